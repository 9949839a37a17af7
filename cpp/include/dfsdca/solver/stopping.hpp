// When to pay for a certificate, and what it means. Only a certificate ends a solve.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "dfsdca/solver/options.hpp"
#include "dfsdca/solver/tuning.hpp"

namespace dfsdca {

class Stopping {
 public:
  explicit Stopping(const Options& options)
      : tol_(options.tol), correction_(options.estimate_factor) {}

  /// A certificate costs about an epoch, so it waits until the running estimate promises success,
  /// or until enough epochs have passed that a wrong estimate would cost more.
  bool due(double epochs, double estimate) const {
    const double patience = tuning::certificate_wait + checked_at_ * tuning::certificate_wait_share;
    return !std::isfinite(estimate) || epochs - checked_at_ >= patience ||
           (tol_ > 0 && corrected(estimate) <= tol_);
  }

  /// The estimate, times the factor by which it missed the last certificate.
  double corrected(double estimate) const { return estimate * correction_; }

  /// The status that this certificate ends the solve with, if any.
  std::optional<Status> verdict(double epochs, double estimate, const Certificate& certificate) {
    checked_at_ = epochs;
    if (estimate > 0 && std::isfinite(estimate)) correction_ = certificate.error / estimate;
    if (std::isnan(certificate.error)) return Status::diverged;
    if (tol_ > 0 && certificate.error <= tol_) return Status::converged;
    return std::nullopt;
  }

 private:
  double tol_;
  double checked_at_ = 0;
  double correction_;
};

}  // namespace dfsdca

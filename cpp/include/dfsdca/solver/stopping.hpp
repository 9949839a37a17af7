// When to pay for a certificate, and what it means. Only a certificate ends a solve.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "dfsdca/solver/options.hpp"

namespace dfsdca {

class Stopping {
 public:
  explicit Stopping(const Options& options) : tol_(options.tol) {}

  /// A certificate costs about an epoch, so it waits until the running estimate promises success,
  /// or until enough epochs have passed that a wrong estimate would cost more. An estimate that
  /// has nearly arrived is given longer.
  bool due(double epochs, double estimate) const {
    const double waited = epochs - checked_at_;
    const double patience = corrected(estimate) < 300 * tol_ ? 20 : 12;
    return !std::isfinite(estimate) || waited >= patience + checked_at_ / 8 ||
           (tol_ > 0 && corrected(estimate) <= tol_ && waited >= checked_at_ / 32);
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

  /// Whether, near the end, most of the error just judged did not show in the steps. It then lies
  /// in terms that are seldom visited, as it does for a rare class.
  bool error_is_hidden(const Certificate& certificate) const {
    return correction_ > 2.5 && certificate.error < 0.01;
  }

 private:
  double tol_;
  double checked_at_ = 0;
  double correction_ = 1;
};

}  // namespace dfsdca

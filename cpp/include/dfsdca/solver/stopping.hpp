// When a certificate is worth computing, and whether it ends the solve. Nothing else can declare a
// solve converged.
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

  /// Whether a certificate should be computed now. One costs about an epoch, so it waits until the
  /// running estimate is within the tolerance, or until so many epochs have passed that trusting a
  /// wrong estimate would cost more.
  bool due(double epochs, double estimate) const {
    const double patience = tuning::certificate_wait + checked_at_ * tuning::certificate_wait_share;
    return !std::isfinite(estimate) || epochs - checked_at_ >= patience ||
           (tol_ > 0 && corrected(estimate) <= tol_);
  }

  /// Returns the estimate times the factor by which it missed the last certificate.
  double corrected(double estimate) const { return estimate * correction_; }

  /// Takes note of a certificate. Returns the status with which it ends the solve, or nothing if
  /// the solve goes on.
  std::optional<Status> verdict(double epochs, double estimate, const Certificate& certificate) {
    checked_at_ = epochs;
    if (estimate > 0 && std::isfinite(estimate)) correction_ = certificate.error / estimate;
    if (std::isnan(certificate.error)) return Status::diverged;
    if (tol_ > 0 && certificate.error <= tol_) return Status::converged;
    return std::nullopt;
  }

 private:
  double tol_;
  double checked_at_ = 0;  ///< The epoch of the last certificate.
  double correction_;      ///< The last certificate's error divided by its estimate.
};

}  // namespace dfsdca

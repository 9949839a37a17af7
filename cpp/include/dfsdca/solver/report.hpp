// The report of a solve: how it ended, and how good its result is.
#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#include "dfsdca/support/types.hpp"

namespace dfsdca {

/// Facts about one iterate, from a full pass over the terms. NaN means unknown.
struct Certificate {
  double objective = not_a_number;  ///< The objective P(w).
  /// A proven bound on (P(w) - P*) / |P(w)|, or on P(w) - P* for a sum that has no values.
  double gap = not_a_number;
  double error = not_a_number;  ///< What `tol` limits: the gap, or the relative gradient norm.
  /// E |v|^2, the second moment of the paper's next update v = grad phi_i(w) + alpha_i.
  double moment = not_a_number;
};

/// The state after one epoch. Its certificate is all NaN unless one was computed.
struct Record {
  Index epoch = 0;
  double seconds = 0;
  double estimate = not_a_number;  ///< A running guess at the error. It proves nothing.
  Certificate certificate;
};

/// How a solve ended, in order from best to worst. `stopped` means that on_epoch returned false.
enum class Status : std::uint8_t { converged, out_of_epochs, stopped, diverged };

struct Report {
  Status status = Status::out_of_epochs;
  std::vector<Record> history;  ///< The last record always certifies the result.
  bool used_newton = false;     ///< Newton's method did some of the work, and not only SDCA.

  Index epochs() const { return history.back().epoch; }
  const Certificate& certificate() const { return history.back().certificate; }
};

/// Returns bound / |objective|. A bound of zero gives zero even if the objective is zero too.
inline double relative(double bound, double objective) {
  return bound <= 0 ? 0 : bound / std::abs(objective);
}

/// Returns the larger of two errors, or NaN if either is NaN.
inline double worst(double a, double b) { return std::isnan(a) || a > b ? a : b; }

}  // namespace dfsdca

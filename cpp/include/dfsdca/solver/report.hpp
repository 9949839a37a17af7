// What a solve says about itself.
#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#include "dfsdca/support/types.hpp"

namespace dfsdca {

/// Facts about one iterate, from a full pass over the terms. NaN means unknown.
struct Certificate {
  double objective = not_a_number;  ///< P(w).
  double gap = not_a_number;        ///< A proven bound on (P(w) - P*) / |P(w)|.
  double error = not_a_number;      ///< What `tol` limits: the gap, or the relative gradient norm.
  double moment = not_a_number;     ///< E |v|^2, the second moment of the next update.
};

/// One epoch. Its certificate is all NaN unless one was computed.
struct Record {
  Index epoch = 0;
  double seconds = 0;
  double estimate = not_a_number;  ///< A running guess at the error. It proves nothing.
  Certificate certificate;
};

/// From best to worst.
enum class Status : std::uint8_t { converged, out_of_epochs, stopped, diverged };

struct Report {
  Status status = Status::out_of_epochs;
  std::vector<Record> history;  ///< The last record always certifies the result.
  bool used_newton = false;     ///< Newton's method did some of the work, and not only SDCA.

  Index epochs() const { return history.back().epoch; }
  const Certificate& certificate() const { return history.back().certificate; }
};

/// bound / |objective|, where a bound of zero proves an objective of zero optimal.
inline double relative(double bound, double objective) {
  return bound <= 0 ? 0 : bound / std::abs(objective);
}

/// The larger of two errors, or NaN if either is.
inline double worst(double a, double b) { return std::isnan(a) || a > b ? a : b; }

}  // namespace dfsdca

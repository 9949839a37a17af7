// A caller's finite sum, with every answer checked, and a guess at its smoothness.
#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <string>
#include <vector>

#include "dfsdca/sum/concept.hpp"
#include "dfsdca/support/random.hpp"
#include "dfsdca/support/threads.hpp"

namespace dfsdca {

/// A term's gradient or value was NaN or infinite.
struct NotFinite : std::invalid_argument {
  NotFinite(const std::string& what, Index term)
      : std::invalid_argument("the " + what + " of term " + std::to_string(term) +
                              " is not finite") {}
};

template <FiniteSum Sum>
class Terms {
 public:
  Terms(Sum& sum, Interrupt& interrupt) : sum_(sum), interrupt_(interrupt) {}

  Index size() const { return sum_.terms(); }
  Index dimension() const { return sum_.dimension(); }

  bool has_value() const {
    if constexpr (requires { sum_.has_value(); }) {
      return sum_.has_value();
    } else {
      return FiniteSumWithValue<Sum>;
    }
  }

  void gradient(Index i, const Vector& w, Vector& out) {
    if (++calls_ % 8 == 0) interrupt_.check();
    sum_.gradient(i, w, out);
    if (!std::isfinite(out.squaredNorm())) throw NotFinite("gradient", i);
  }

  /// NaN if the sum has none.
  double value(Index i, const Vector& w) {
    if constexpr (FiniteSumWithValue<Sum>) {
      if (has_value()) {
        const double x = sum_.value(i, w);
        if (!std::isfinite(x)) throw NotFinite("value", i);
        return x;
      }
    }
    return not_a_number;
  }

  /// How fast each term's gradient changes near w, by power iteration on differences. It is a
  /// local guess, so the solver must be ready to back off.
  std::vector<double> probe_smoothness(const Vector& w, Random random) {
    const double radius = 1e-4 * std::max(1.0, w.norm());
    std::vector<double> smoothness(size(), 0);
    Vector here(w.size());
    Vector change(w.size());
    Vector nearby(w.size());
    for (Index i = 0; i < size(); ++i) {
      gradient(i, w, here);
      for (double& x : change) x = random.unit() - 0.5;
      for (int round = 0; round < 2 && change.norm() > 0; ++round) {
        nearby = w + radius * change.normalized();
        gradient(i, nearby, change);
        change -= here;
        smoothness[i] = std::max(smoothness[i], change.norm() / radius);
      }
    }
    return smoothness;
  }

 private:
  Sum& sum_;
  Interrupt& interrupt_;
  Index calls_ = 0;
};

}  // namespace dfsdca

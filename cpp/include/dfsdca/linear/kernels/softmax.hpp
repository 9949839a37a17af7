// The loss of softmax regression, l(z) = log sum_k exp(z_k) - z_label, with a lane for each class.
//
// A row's targets y are +1 in the lane of its label and -1 in the others. Its pseudo-duals are
// a = e - p, where e is 1 at the label and 0 elsewhere, and p is a probability distribution.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>

#include "dfsdca/linear/kernels/softmax_step.hpp"
#include "dfsdca/linear/problem/any_loss.hpp"

namespace dfsdca {

class Softmax final : public AnyLoss {
 public:
  Softmax()
      : AnyLoss({.coupled = true,
                 .smoothness = SoftmaxStep<double>::smoothness,
                 .models_probability = true}) {}

  void evaluate(Quantity quantity, const LossInput& in, double* out) const override {
    for (Index at = 0; at < in.rows * in.width; at += in.width) {
      const Row row{in.width, in.a + at, in.z + at, in.y + at, in.c + at, out + at};
      const Index label = std::find(row.y, row.y + in.width, 1.0) - row.y;
      if (row.c[label] == 0) {
        std::fill_n(row.out, in.width, 0);
      } else if (quantity == Quantity::curvature) {
        // This is the Hessian's diagonal, p (1 - p).
        row.set(
            [&](Index k) { return abs(load<T>(row.a + k)) * max(1 - abs(load<T>(row.a + k)), 0); });
      } else if (quantity == Quantity::feasible) {
        // The other classes' probabilities are clipped at zero, and scaled to a sum of at most 1.
        const double other_mass =
            row.set([&](Index k) { return row.others(k, max(-load<T>(row.a + k), 0)); });
        row.scale(-1 / std::max(other_mass, 1.0));
        row.out[label] = std::min(other_mass, 1.0);
      } else if (quantity == Quantity::conjugate) {
        // The conjugate is the negative entropy, sum_k p_k log p_k.
        const double sum =
            row.set([&](Index k) { return x_log_x(row.others(k, -load<T>(row.a + k))); });
        row.set_only(label, sum + (1 - row.a[label]) * log_one_plus(-row.a[label]));
      } else {
        evaluate_scores(quantity, row, label);
      }
    }
  }

  /// Returns the logarithm of the class's share of the rows, which is (1 + mean) / 2.
  double null_score(double mean) const override {
    return mean <= -1 ? -certain_score : std::log((1 + mean) / 2);
  }

  std::unique_ptr<DualStep<float>> dual_step(const StepSetup<float>& setup) const override {
    return std::make_unique<SoftmaxStep<float>>(setup);
  }

  std::unique_ptr<DualStep<double>> dual_step(const StepSetup<double>& setup) const override {
    return std::make_unique<SoftmaxStep<double>>(setup);
  }

 private:
  using T = Pack<double>;

  /// The arrays of one row, each of `width` lanes.
  struct Row {
    Index width;
    const double* a;
    const double* z;
    const double* y;
    const double* c;
    double* out;

    /// Returns x for the pack of lanes from k on, with zero in the label's lane and in lanes of
    /// zero weight.
    T others(Index k, T x) const { return if_less(load<T>(y + k) * load<T>(c + k), 0, x, 0); }

    /// Fills `out` with formula(k) for each pack of lanes, and returns the sum of `out`.
    template <class Formula>
    double set(const Formula& formula) const {
      T sum = 0;
      for (Index k = 0; k < width; k += lanes_of<T>) {
        const T x = formula(k);
        store(out + k, x);
        sum = sum + x;
      }
      return sum_of(sum);
    }

    void scale(double factor) const {
      set([&](Index k) { return load<T>(out + k) * factor; });
    }

    /// Writes x to one lane of `out`, and zero to the others.
    void set_only(Index lane, double x) const {
      std::fill_n(out, width, 0);
      out[lane] = x;
    }
  };

  /// Evaluates the quantities that depend on the scores: the value, the derivative and its
  /// negative. The scores are taken relative to the largest, so that no exponential overflows.
  static void evaluate_scores(Quantity quantity, const Row& row, Index label) {
    const double label_score = row.z[label];
    T lead = 0;
    for (Index k = 0; k < row.width; k += lanes_of<T>) {
      lead = max(lead, row.others(k, load<T>(row.z + k) - label_score));
    }
    // `top` is how far the best class leads the label, and is zero if the label is the best.
    const double top = max_of(lead);
    const double other_mass = row.set([&](Index k) {
      return row.others(k, bounded_exp(load<T>(row.z + k) - (label_score + top)));
    });
    if (quantity == Quantity::value) {
      row.set_only(label, top + std::log1p(std::expm1(-top) + other_mass));
    } else {
      const double total = std::exp(-top) + other_mass;
      const double sign = quantity == Quantity::derivative ? 1 : -1;
      row.scale(sign / total);
      row.out[label] = -sign * other_mass / total;
    }
  }
};

}  // namespace dfsdca

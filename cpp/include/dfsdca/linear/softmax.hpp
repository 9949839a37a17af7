// Softmax regression: l(z) = log sum_k exp(z_k) - z_label, with a lane for each class.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>

#include "dfsdca/linear/any_loss.hpp"
#include "dfsdca/linear/sweep/softmax_step.hpp"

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
        row.set(
            [&](Index k) { return abs(load<T>(row.a + k)) * max(1 - abs(load<T>(row.a + k)), 0); });
      } else if (quantity == Quantity::feasible) {
        const double wrong =
            row.set([&](Index k) { return row.others(k, max(-load<T>(row.a + k), 0)); });
        row.scale(-1 / std::max(wrong, 1.0));
        row.out[label] = std::min(wrong, 1.0);
      } else if (quantity == Quantity::conjugate) {
        const double sum =
            row.set([&](Index k) { return x_log_x(row.others(k, -load<T>(row.a + k))); });
        row.only(label, sum + (1 - row.a[label]) * log_one_plus(-row.a[label]));
      } else {
        evaluate_scores(quantity, row, label);
      }
    }
  }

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

  struct Row {
    Index width;
    const double* a;
    const double* z;
    const double* y;
    const double* c;
    double* out;

    /// x in the lanes of the other classes, and zero in the label's and those of weight zero.
    T others(Index k, T x) const { return if_less(load<T>(y + k) * load<T>(c + k), 0, x, 0); }

    /// Fills `out` and returns its sum.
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

    void only(Index lane, double x) const {
      std::fill_n(out, width, 0);
      out[lane] = x;
    }
  };

  static void evaluate_scores(Quantity quantity, const Row& row, Index label) {
    const double own = row.z[label];
    T lead = 0;
    for (Index k = 0; k < row.width; k += lanes_of<T>) {
      lead = max(lead, row.others(k, load<T>(row.z + k) - own));
    }
    const double top = max_of(lead);
    const double wrong = row.set(
        [&](Index k) { return row.others(k, bounded_exp(load<T>(row.z + k) - (own + top))); });
    if (quantity == Quantity::value) {
      row.only(label, top + std::log1p(std::expm1(-top) + wrong));
    } else {
      const double total = std::exp(-top) + wrong;
      const double sign = quantity == Quantity::derivative ? 1 : -1;
      row.scale(sign / total);
      row.out[label] = -sign * wrong / total;
    }
  }
};

}  // namespace dfsdca

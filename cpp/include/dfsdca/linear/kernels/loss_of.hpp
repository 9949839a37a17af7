// A scalar loss of loss/ behind the AnyLoss interface.
#pragma once

#include <cmath>
#include <memory>
#include <stdexcept>
#include <type_traits>

#include "dfsdca/linear/kernels/separable_step.hpp"
#include "dfsdca/linear/problem/any_loss.hpp"

namespace dfsdca {

/// Applies the scalar loss L to each output on its own.
template <Loss L>
class LossOf final : public AnyLoss {
 public:
  /// Throws std::invalid_argument if the loss's parameter is out of range.
  explicit LossOf(const L& loss = {}) : AnyLoss(traits_of(loss)), loss_(loss) {}

  void evaluate(Quantity quantity, const LossInput& in, double* out) const override {
    using T = std::conditional_t<VectorisedLoss<L>, Pack<double>, double>;
    for (Index at = 0; at < in.rows * in.width; at += lanes_of<T>) {
      const L loss = loss_in_lane(loss_, in.residual_scales, at % in.width);
      const T a = load<T>(in.a + at);
      const T z = load<T>(in.z + at);
      const T y = load<T>(in.y + at);
      T result = not_a_number;
      if (quantity == Quantity::value) result = loss.value(z, y);
      if (quantity == Quantity::derivative) result = loss.derivative(z, y);
      if (quantity == Quantity::curvature) result = loss.curvature(a, z, y);
      if constexpr (SolvableLoss<L>) {
        if (quantity == Quantity::proximal) result = loss.solve(a, z, T(0), y);
      } else {
        if (quantity == Quantity::proximal) result = -loss.derivative(z, y);
      }
      if constexpr (ConvexLoss<L>) {
        if (quantity == Quantity::feasible) result = loss.feasible(a, y);
        if (quantity == Quantity::conjugate) result = loss.conjugate(a, y);
      }
      store(out + at, result);
    }
  }

  /// Finds the score at which the derivative of the mean loss is zero, from the link or else by
  /// bisection.
  double null_score(double mean) const override {
    if (traits().link == Link::log) return mean > 0 ? std::log(mean) : score_of_zero_mean();
    if (traits().link == Link::logit)
      return clamp(std::log(mean) - std::log1p(-mean), -certain_score, certain_score);
    constexpr bool classifies = L::task == Task::classification;
    if (classifies && std::abs(mean) >= 1) return mean * certain_score;
    // The best constant for a bounded loss is infinite, where no gradient would lead away from it.
    if (classifies && !ConvexLoss<L>) return 0;
    constexpr int most_halvings = 100;  // This narrows the interval beyond a double's precision.
    double high = std::abs(mean) + certain_score;
    double low = -high;
    for (int halvings = 0; halvings < most_halvings; ++halvings) {
      const double z = halvings == 0 ? mean : (low + high) / 2;
      const double slope = classifies ? (1 + mean) * loss_.derivative(z, 1.0) +
                                            (1 - mean) * loss_.derivative(z, -1.0)
                                      : loss_.derivative(z, mean);
      if (slope == 0) return z;
      if (slope > 0) {
        high = z;
      } else {
        low = z;
      }
    }
    return low;
  }

  std::unique_ptr<DualStep<float>> dual_step(
      [[maybe_unused]] const StepSetup<float>& setup) const override {
    if constexpr (LossInFloats<L>) {
      return std::make_unique<SeparableStep<L, Pack<float>>>(loss_, setup);
    } else {
      throw std::logic_error("this loss has no step in floats");
    }
  }

  std::unique_ptr<DualStep<double>> dual_step(const StepSetup<double>& setup) const override {
    if constexpr (VectorisedLoss<L>) {
      if (setup.alpha->width() > 1)
        return std::make_unique<SeparableStep<L, Pack<double>>>(loss_, setup);
    }
    return std::make_unique<SeparableStep<L, double>>(loss_, setup);
  }

 private:
  /// Under a log link, targets of zero are fitted best by a score of minus infinity. This returns a
  /// finite score at which their loss is exactly zero too.
  double score_of_zero_mean() const {
    constexpr double lowest_score = -1e100;
    double z = -certain_score;
    while (loss_.value(z, 0.0) > 0 && z > lowest_score) z *= 2;
    return z;
  }

  L loss_;
};

}  // namespace dfsdca

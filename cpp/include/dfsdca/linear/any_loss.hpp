// A loss chosen at run time, applied to whole batches of rows.
#pragma once

#include <cmath>
#include <cstdint>
#include <memory>

#include "dfsdca/linear/sweep/dual_step.hpp"
#include "dfsdca/loss/traits.hpp"

namespace dfsdca {

/// The functions of loss/concept.hpp. `proximal` is solve() at q = 0, or -l' for a loss without
/// one.
enum class Quantity : std::uint8_t { value, derivative, curvature, feasible, conjugate, proximal };

/// Arrays of rows x width, with room to round their length up to a whole Pack.
struct LossInput {
  Index rows = 0;
  Index width = 1;
  const double* a = nullptr;
  const double* z = nullptr;
  const double* y = nullptr;
  const double* c = nullptr;
};

class AnyLoss {
 public:
  AnyLoss(const AnyLoss&) = delete;
  AnyLoss& operator=(const AnyLoss&) = delete;
  virtual ~AnyLoss() = default;

  const LossTraits& traits() const { return traits_; }
  virtual void evaluate(Quantity quantity, const LossInput& in, double* out) const = 0;

  /// A good intercept for w = 0, given the mean target. It is the best one if the target is
  /// constant.
  virtual double null_score(double mean) const = 0;

  virtual std::unique_ptr<DualStep<float>> dual_step(const StepSetup<float>& setup) const = 0;
  virtual std::unique_ptr<DualStep<double>> dual_step(const StepSetup<double>& setup) const = 0;

 protected:
  explicit AnyLoss(const LossTraits& traits) : traits_(traits) {}

 private:
  LossTraits traits_;
};

/// The same loss on each output.
template <Loss L>
class LossOf final : public AnyLoss {
 public:
  explicit LossOf(const L& loss = {}) : AnyLoss(traits_of(loss)), loss_(loss) {}

  void evaluate(Quantity quantity, const LossInput& in, double* out) const override {
    using T = Pack<double>;
    for (Index at = 0; at < in.rows * in.width; at += lanes_of<T>) {
      const T a = load<T>(in.a + at);
      const T z = load<T>(in.z + at);
      const T y = load<T>(in.y + at);
      T result = not_a_number;
      if (quantity == Quantity::value) result = loss_.value(z, y);
      if (quantity == Quantity::derivative) result = loss_.derivative(z, y);
      if (quantity == Quantity::curvature) result = loss_.curvature(a, z, y);
      if constexpr (SolvableLoss<L>) {
        if (quantity == Quantity::proximal) result = loss_.solve(a, z, T(0), y);
      } else {
        if (quantity == Quantity::proximal) result = -loss_.derivative(z, y);
      }
      if constexpr (ConvexLoss<L>) {
        if (quantity == Quantity::feasible) result = loss_.feasible(a, y);
        if (quantity == Quantity::conjugate) result = loss_.conjugate(a, y);
      }
      store(out + at, result);
    }
  }

  double null_score(double mean) const override {
    constexpr bool classifies = L::task == Task::classification;
    if (classifies && std::abs(mean) >= 1) return mean * certain_score;
    if (classifies && !ConvexLoss<L>) return 0;  // Its best constant is infinite, where it is flat.
    double high = std::abs(mean) + certain_score;
    double low = -high;
    for (int halvings = 0; halvings < 100; ++halvings) {
      const double z = halvings == 0 ? mean : (low + high) / 2;
      const double slope = classifies ? (1 + mean) * loss_.derivative(z, 1.0) +
                                            (1 - mean) * loss_.derivative(z, -1.0)
                                      : loss_.derivative(z, mean);
      if (slope == 0) return z;
      (slope > 0 ? high : low) = z;
    }
    return low;
  }

  std::unique_ptr<DualStep<float>> dual_step(const StepSetup<float>& setup) const override {
    return std::make_unique<SeparableStep<L, Pack<float>>>(loss_, setup);
  }

  std::unique_ptr<DualStep<double>> dual_step(const StepSetup<double>& setup) const override {
    if (setup.alpha->width() == 1) return std::make_unique<SeparableStep<L, double>>(loss_, setup);
    return std::make_unique<SeparableStep<L, Pack<double>>>(loss_, setup);
  }

 private:
  L loss_;
};

}  // namespace dfsdca

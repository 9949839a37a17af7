// The interface through which the solver uses a loss that is chosen at run time. LossOf and Softmax
// in kernels/ implement it.
#pragma once

#include <cstdint>
#include <memory>

#include "dfsdca/loss/traits.hpp"

namespace dfsdca {

template <class Real>
class DualStep;
template <class Real>
struct StepSetup;

/// Which function of loss/concept.hpp to evaluate. `proximal` is the pseudo-dual that suits the
/// score: solve() at q = 0, or -l' for a loss without solve(). Python passes these by number.
enum class Quantity : std::uint8_t { value, derivative, curvature, feasible, conjugate, proximal };

/// Rounding a length up to a multiple of this makes it a whole number of Packs on any processor.
inline constexpr Index pack_padding = 16;

/// The arguments of a loss for some rows: pseudo-duals a, scores z, targets y and sample weights c.
/// Each is an array of rows x width, and must have room to round its length up to a whole Pack.
/// Only softmax reads c.
struct LossInput {
  Index rows = 0;
  Index width = 1;
  const double* a = nullptr;
  const double* z = nullptr;
  const double* y = nullptr;
  const double* c = nullptr;
  const double* residual_scales = nullptr;  ///< One for each lane, or null for ones.
};

/// Each virtual call works on a batch of rows, so that its cost is negligible.
class AnyLoss {
 public:
  AnyLoss(const AnyLoss&) = delete;
  AnyLoss& operator=(const AnyLoss&) = delete;
  virtual ~AnyLoss() = default;

  const LossTraits& traits() const { return traits_; }
  /// Writes the quantity for each row and lane to `out`, which is shaped like the input's arrays.
  /// The values are not multiplied by the sample weights.
  virtual void evaluate(Quantity quantity, const LossInput& in, double* out) const = 0;

  /// Returns a good intercept for the null model w = 0, given the mean target. It is the best
  /// intercept if the target is constant.
  virtual double null_score(double mean) const = 0;

  /// Returns the object that steps this loss's pseudo-duals during one sweep, on one thread. The
  /// first may be called only if the traits have `steps_in_floats`.
  virtual std::unique_ptr<DualStep<float>> dual_step(const StepSetup<float>& setup) const = 0;
  virtual std::unique_ptr<DualStep<double>> dual_step(const StepSetup<double>& setup) const = 0;

 protected:
  explicit AnyLoss(const LossTraits& traits) : traits_(traits) {}

 private:
  LossTraits traits_;
};

}  // namespace dfsdca

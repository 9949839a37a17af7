// The step of the pseudo-duals for outputs that are independent of each other.
#pragma once

#include <cmath>
#include <concepts>
#include <utility>

#include "dfsdca/linear/kernels/dual_step.hpp"
#include "dfsdca/loss/concept.hpp"

namespace dfsdca {

/// The step of Step::curvature. Returns the new pseudo-dual a' and the curvature there.
///
/// a' lies between a and u = -l'(z), and solves a' = -l'(z + q (a' - a)), where q is how far the
/// score moves when a moves by 1. For a convex loss, that is the exact coordinate step of SDCA.
template <Loss L, class T>
DFSDCA_INLINE std::pair<T, T> curvature_step(const L& loss, T a, T z, T q, T y) {
  if constexpr (SolvableLoss<L>) {
    const T next = loss.solve(a, z, q, y);
    return {next, loss.curvature(next, z + q * (next - a), y)};
  } else {
    // Without a closed form, the equation is solved by two secant steps. As the score moves, -l'
    // runs from u to a', so the curvature is taken halfway between those two. If that overstates
    // the curvature, the step falls short, which is safe. Neither step needs another exponential.
    const T u = -loss.derivative(z, y);
    const T first = a + (u - a) / (1 + q * loss.curvature(0.5 * (u + a), z, y));
    const T h = loss.curvature(0.5 * (u + first), z, y);
    return {a + (u - a) / (1 + q * h), h};
  }
}

/// Steps each lane on its own. For a vectorised loss, T is double for one output and a Pack for
/// several. For any other, T is always double, and the lanes are stepped in turn.
template <Loss L, class T>
class SeparableStep final : public DualStep<RealOf<T>> {
  using Real = RealOf<T>;
  using Base = DualStep<Real>;

 public:
  SeparableStep(const L& loss, const StepSetup<Real>& setup) : Base(setup), loss_(loss) {}

  bool step(Index i) override {
    const StepSetup<Real>& setup = this->setup();
    const Index width = VectorisedLoss<L> && std::same_as<T, double> ? 1 : setup.alpha->width();
    const Index used = VectorisedLoss<L> ? width : setup.targets->range().size();
    setup.targets->load(i, width, this->line(Base::y_line, width), this->line(Base::c_line, width));
    Real* alpha = setup.alpha->data() + i * width;
    Real* lines = this->line(0, width);
    const T gain = this->gain();
    const T damping = this->damping();
    const T copies = setup.copies;
    T stiffness = 0;
    T weight = 0;
    T moved = 0;
    for (Index k = 0; k < used; k += lanes_of<T>) {
      const typename Base::template LanePack<T> lane{lines + k, width};
      const T a = load<T>(alpha + k);
      const T y = lane[Base::y_line];
      const L loss = loss_in_lane(loss_, setup.residual_scales, k);
      const auto [next, h] = next_alpha(loss, a, lane.score(gain), lane.sensitivity() * damping, y);
      weight = max(weight, lane[Base::c_line]);
      moved = moved + abs(lane[Base::c_line] * (next - a));
      stiffness = max(stiffness, lane.commit(next - a, h, copies));
      store(alpha + k, next);
    }
    this->note_stiffness(i, max_of(stiffness), max_of(weight));
    return sum_of(moved) != 0;
  }

 private:
  /// Returns the new pseudo-dual, and the curvature by which its step was sized.
  DFSDCA_INLINE std::pair<T, T> next_alpha(const L& loss, T a, T z, T q, T y) const {
    const StepRule* rule = this->setup().rule;
    if (rule == nullptr) return curvature_step(loss, a, z, q, y);
    // The paper's update: alpha_i -= beta (grad phi_i(w) + alpha_i).
    const T h = std::isfinite(loss.smoothness()) ? loss.smoothness() : 1;
    const T beta = rule->beta(q * h);
    return {a - beta * (loss.derivative(z, y) + a), h};
  }

  L loss_;
};

}  // namespace dfsdca

// The step of the pseudo-duals for softmax regression, whose classes move together.
//
// The pseudo-duals of a row are a = e - p, where e is 1 at the label and 0 elsewhere, and p is a
// distribution that tends to s = softmax(z). The label's entry is always computed as minus the sum
// of the others, which stays accurate when p is nearly certain. Lanes of zero weight take no part.
#pragma once

#include "dfsdca/linear/kernels/dual_step.hpp"
#include "dfsdca/support/exp_log.hpp"

namespace dfsdca {

template <class Real>
class SoftmaxStep final : public DualStep<Real> {
  using T = Pack<Real>;
  using Base = DualStep<Real>;
  using LanePack = typename Base::template LanePack<T>;
  static constexpr Index s_line = Base::scratch_line;           // s, up to a factor.
  static constexpr Index beta_line = Base::scratch_line + 1;    // Each class's step size.
  static constexpr Index p_line = Base::scratch_line + 2;       // The distribution p.
  static constexpr Index half_q_line = Base::scratch_line + 3;  // Half of the damped q.

 public:
  using Base::Base;

  bool step(Index i) override {
    const StepSetup<Real>& setup = this->setup();
    const Index width = setup.alpha->width();
    setup.targets->load(i, width, this->line(Base::y_line, width), this->line(Base::c_line, width));
    Real* alpha = (*setup.alpha)[i];
    Real* lines = this->line(0, width);
    const StepRule* rule = setup.rule;
    const auto for_lanes = [&](const auto& body) {
      for (Index k = 0; k < width; k += lanes_of<T>) body(LanePack{lines + k, width}, k);
    };

    // Load p and the scores, and find the largest score.
    T top = -1e30;
    T weight = 0;
    const T gain = this->gain();
    const T half_damping = 0.5 * this->damping();
    for_lanes([&](const LanePack& lane, Index k) {
      const T z = if_less(0, lane[Base::c_line], lane.score(gain), -1e30);
      top = max(top, z);
      weight = max(weight, lane[Base::c_line]);
      lane.set(half_q_line, lane.sensitivity() * half_damping);
      lane.set(p_line, max(max(lane[Base::y_line], 0) - load<T>(alpha + k), 0));
      lane.set(s_line, z);
    });
    if (max_of(weight) == 0) {
      this->note_stiffness(i, 0, 0);
      return false;
    }
    // Exponentiate the scores relative to the largest, so that none overflows.
    top = max_of(top);
    T total = 0;
    for_lanes([&](const LanePack& lane, Index) {
      const T s = if_less(0, lane[Base::c_line], bounded_exp(lane[s_line] - top), 0);
      total = total + s;
      lane.set(s_line, s);
    });

    // Class k moves the share beta_k = 1 / (1 + q h_k) of the way from p_k to nu s_k, where nu
    // keeps the sum of p at 1. That is a Newton step with the Hessian diag(s) - s s', and yet p
    // stays a distribution. As in curvature_step(), h_k is taken halfway along the step, and it is
    // refined once if that could matter.
    T nu = 1 / sum_of(total);
    const auto choose_steps = [&](const auto& beta_of) {
      T old_mass = 0;
      T new_mass = 0;
      for_lanes([&](const LanePack& lane, Index) {
        const T beta = beta_of(lane, lane[half_q_line], lane[p_line], nu * lane[s_line]);
        old_mass = old_mass + beta * lane[p_line];
        new_mass = new_mass + beta * lane[s_line];
        lane.set(beta_line, beta);
      });
      nu = sum_of(old_mass) / sum_of(new_mass);
    };
    if (rule != nullptr) {
      choose_steps(
          [&](const LanePack&, T half_q, T, T) { return rule->beta(half_q * (2 * smoothness)); });
    } else {
      T largest_refinement = 0;  // It bounds the relative change that refining could make.
      choose_steps([&](const LanePack&, T half_q, T p, T s) {
        largest_refinement = max(largest_refinement, half_q * abs(s - p));
        return 1 / (1 + half_q * (s + p));
      });
      if (max_of(largest_refinement) > tuning::softmax_refinement) {
        choose_steps([](const LanePack& lane, T half_q, T p, T s) {
          return 1 / (1 + half_q * (s + p + lane[beta_line] * (s - p)));
        });
      }
    }

    // Move p, and add up the probability of the classes other than the label.
    T other_mass = 0;
    for_lanes([&](const LanePack& lane, Index) {
      const T p = lane[p_line] + lane[beta_line] * (nu * lane[s_line] - lane[p_line]);
      other_mass = other_mass + if_less(lane[Base::y_line], 0, p, 0);
      lane.set(p_line, p);
    });
    other_mass = sum_of(other_mass);
    // Store the new pseudo-duals.
    T stiffness = 0;
    const T copies = setup.copies;
    for_lanes([&](const LanePack& lane, Index k) {
      const T next = if_less(lane[Base::y_line], 0, -lane[p_line], other_mass);
      const T p = min(0.5 * (lane[p_line] + nu * lane[s_line]), 1);
      const T h = rule == nullptr ? p * (1 - p) : smoothness;
      stiffness = max(stiffness, lane.commit(next - load<T>(alpha + k), h, copies));
      store(alpha + k, next);
    });
    this->note_stiffness(i, max_of(stiffness), 1);
    return true;
  }

  /// The largest eigenvalue that the Hessian diag(s) - s s' can have.
  static constexpr double smoothness = 0.5;
};

}  // namespace dfsdca

// The step of softmax regression, whose classes move together.
//
// The pseudo-duals of a row are a = e - p, where e marks the label and p is a distribution that
// tends to softmax(z). The label's entry is always taken as minus the sum of the others, which
// keeps its digits when p is nearly certain. Lanes of weight zero take no part.
#pragma once

#include "dfsdca/linear/sweep/dual_step.hpp"

namespace dfsdca {

template <class Real>
class SoftmaxStep final : public DualStep<Real> {
  using T = Pack<Real>;
  using Base = DualStep<Real>;
  using Lane = typename Base::template Lane<T>;
  static constexpr Index s_line = Base::scratch_line;         // softmax(z)
  static constexpr Index beta_line = Base::scratch_line + 1;  // The step of each class.
  static constexpr Index p_line = Base::scratch_line + 2;
  static constexpr Index half_q_line = Base::scratch_line + 3;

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
      for (Index k = 0; k < width; k += lanes_of<T>) body(Lane{lines + k, width}, k);
    };

    T top = -1e30;
    T weight = 0;
    const T gain = this->gain();
    const T half_damping = 0.5 * this->damping();
    for_lanes([&](const Lane& lane, Index k) {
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
    top = max_of(top);
    T total = 0;
    for_lanes([&](const Lane& lane, Index) {
      const T s = if_less(0, lane[Base::c_line], bounded_exp(lane[s_line] - top), 0);
      total = total + s;
      lane.set(s_line, s);
    });

    // Class k moves the share beta_k = 1 / (1 + q h_k) of the way from p_k to nu s_k, where nu
    // keeps the sum at one. That is a Newton step with the Hessian diag(s) - s s', yet it stays in
    // the simplex. As in curvature_step, h_k is taken halfway and, if that matters, refined once.
    T nu = 1 / sum_of(total);
    const auto choose = [&](const auto& beta_of) {
      T old_mass = 0;
      T new_mass = 0;
      for_lanes([&](const Lane& lane, Index) {
        const T beta = beta_of(lane, lane[half_q_line], lane[p_line], nu * lane[s_line]);
        old_mass = old_mass + beta * lane[p_line];
        new_mass = new_mass + beta * lane[s_line];
        lane.set(beta_line, beta);
      });
      nu = sum_of(old_mass) / sum_of(new_mass);
    };
    if (rule != nullptr) {
      choose([&](const Lane&, T half_q, T, T) { return rule->beta(half_q * (2 * smoothness)); });
    } else {
      T doubt = 0;  // The most that refining could change a step, relative to it.
      choose([&](const Lane&, T half_q, T p, T s) {
        doubt = max(doubt, half_q * abs(s - p));
        return 1 / (1 + half_q * (s + p));
      });
      if (max_of(doubt) > tuning::softmax_refinement) {
        choose([](const Lane& lane, T half_q, T p, T s) {
          return 1 / (1 + half_q * (s + p + lane[beta_line] * (s - p)));
        });
      }
    }

    T wrong = 0;
    for_lanes([&](const Lane& lane, Index) {
      const T p = lane[p_line] + lane[beta_line] * (nu * lane[s_line] - lane[p_line]);
      wrong = wrong + if_less(lane[Base::y_line], 0, p, 0);
      lane.set(p_line, p);
    });
    wrong = sum_of(wrong);
    T stiffness = 0;
    const T copies = setup.copies;
    for_lanes([&](const Lane& lane, Index k) {
      const T next = if_less(lane[Base::y_line], 0, -lane[p_line], wrong);
      const T p = min(0.5 * (lane[p_line] + nu * lane[s_line]), 1);
      const T h = rule == nullptr ? p * (1 - p) : smoothness;
      stiffness = max(stiffness, lane.commit(next - load<T>(alpha + k), h, copies));
      store(alpha + k, next);
    });
    this->note_stiffness(i, max_of(stiffness), 1);
    return true;
  }

  static constexpr double smoothness = 0.5;
};

}  // namespace dfsdca

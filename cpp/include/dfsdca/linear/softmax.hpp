// Softmax regression: l(z) = log sum_k exp(z_k) - z_label, with a lane for each class.
//
// The pseudo-duals of a row are a = e - p, where e marks the label and p is a distribution that
// tends to softmax(z). The label's entry is always taken as minus the sum of the others, which
// keeps its digits when p is nearly certain. Lanes of weight zero take no part.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>

#include "dfsdca/linear/any_loss.hpp"
#include "dfsdca/linear/stepper.hpp"

namespace dfsdca {

template <class Real>
class SoftmaxStepper final : public Stepper<Real> {
  using T = Pack<Real>;
  using Base = Stepper<Real>;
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
    const T half_caution = 0.5 * this->caution();
    for_lanes([&](const Lane& lane, Index k) {
      const T z = if_less(0, lane[Base::c_line], lane.score(gain), -1e30);
      top = max(top, z);
      weight = max(weight, lane[Base::c_line]);
      lane.set(half_q_line, lane.reach() * half_caution);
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
      if (max_of(doubt) > 0.1) {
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

class Softmax final : public AnyLoss {
 public:
  Softmax() : AnyLoss({.coupled = true, .smoothness = SoftmaxStepper<double>::smoothness}) {}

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

  std::unique_ptr<Stepper<float>> stepper(const StepSetup<float>& setup) const override {
    return std::make_unique<SoftmaxStepper<float>>(setup);
  }

  std::unique_ptr<Stepper<double>> stepper(const StepSetup<double>& setup) const override {
    return std::make_unique<SoftmaxStepper<double>>(setup);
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

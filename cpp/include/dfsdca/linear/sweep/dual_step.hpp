// The half of a step that knows the loss and nothing of storage: from a row's scores to the move
// of its pseudo-duals. One virtual call a row keeps the loss out of the kernels' instantiations.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "dfsdca/linear/sweep/sums.hpp"
#include "dfsdca/linear/targets.hpp"
#include "dfsdca/loss/concept.hpp"
#include "dfsdca/solver/step_rule.hpp"
#include "dfsdca/solver/tuning.hpp"
#include "dfsdca/support/memory.hpp"

namespace dfsdca {

template <class Real>
struct StepSetup {
  const TargetLanes* targets = nullptr;
  Table<Real>* alpha = nullptr;
  std::span<const double> intercept;
  std::span<const double> intercept_metric;  ///< The intercept's entry of the metric M.
  const StepRule* rule = nullptr;            ///< Null for the curvature rule.
  float* stiffness = nullptr;                ///< If not null, receives each row's largest c h q.
  /// With k copies of w stepping at once, each takes its own moves k times over, in place of the
  /// others' that it cannot see, so that the mean of the copies is the true w.
  double copies = 1;
  double damping = 1;      ///< Steps are sized as if q were this many times larger.
  bool from_zero = false;  ///< The sweep starts from w = 0 and calls DualStep::extrapolate.
};

template <class Real>
class DualStep {
 public:
  explicit DualStep(const StepSetup<Real>& setup)
      : setup_(setup), lanes_(line_count, setup.targets->width()), sums_(lanes_.width()) {
    for (Index k = 0; k < lanes_.width(); ++k) {
      lanes_[metric_line][k] = static_cast<Real>(setup.intercept_metric[k]);
    }
    drain();
  }
  DualStep(const DualStep&) = delete;
  DualStep& operator=(const DualStep&) = delete;
  virtual ~DualStep() = default;

  Real* z() { return lanes_[z_line]; }
  Real* q() { return lanes_[q_line]; }
  Real* move() { return lanes_[move_line]; }

  /// Given z() and q() of row i, updates alpha_i and sets move(). False if nothing moved.
  virtual bool step(Index i) = 0;

  DFSDCA_INLINE void prefetch_row(Index i) const {
    prefetch((*setup_.alpha)[i], lanes_.width());
    setup_.targets->prefetch_row(i);
    if (setup_.stiffness != nullptr) prefetch(setup_.stiffness + i);
  }

  /// Adds the running sums, which are short of digits as floats, to the sums.
  void drain() {
    for (Index k = 0; k < lanes_.width(); ++k) {
      SweepSums& lane = sums_[k];
      lane.moved += std::exchange(lanes_[moved_line][k], 0) / setup_.copies;
      lane.noise += std::exchange(lanes_[noise_line][k], 0);
      lane.curvature += std::exchange(lanes_[curvature_line][k], 0);
      lane.squares += std::exchange(lanes_[squares_line][k], 0);
      lane.stiffness += std::exchange(lanes_[stiffness_line][k], 0);
      lanes_[intercept_line][k] = static_cast<Real>(
          setup_.intercept[k] + setup_.intercept_metric[k] * lane.moved * setup_.copies);
    }
  }

  /// In a sweep from zero, w is the work of only the `share` of the rows seen so far, and stepping
  /// on its feeble scores would leave large errors in the early rows. So their scores are scaled up
  /// as if those rows stood for all, as far as the rows stay soft, and their steps are shortened.
  void extrapolate(double share) {
    const double growth = std::min(1 / share, tuning::largest_extrapolation);
    const double stiffness = stiffest(sums_);
    gain_ = stiffness > 0 ? std::clamp(1 / stiffness, 1.0, growth) : 1;
    damping_ = setup_.damping * std::sqrt(growth);
  }

  const std::vector<SweepSums>& sums() const { return sums_; }

 protected:
  enum Line : std::uint8_t {
    z_line,
    q_line,
    move_line,
    y_line,
    c_line,
    intercept_line,
    metric_line,
    moved_line,
    noise_line,
    curvature_line,
    squares_line,
    stiffness_line,
    scratch_line,
    line_count = scratch_line + 4,
  };

  const StepSetup<Real>& setup() const { return setup_; }
  double gain() const { return gain_; }
  double damping() const { return damping_; }
  DFSDCA_INLINE Real* line(Index which, Index width) { return lanes_.data() + which * width; }

  /// A pack of lanes of the row in hand.
  template <class T>
  struct Lane {
    Real* at;
    Index width;
    DFSDCA_INLINE T operator[](Index which) const { return load<T>(at + which * width); }
    DFSDCA_INLINE void set(Index which, T x) const { store(at + which * width, x); }
    DFSDCA_INLINE void add(Index which, T x) const { set(which, (*this)[which] + x); }

    DFSDCA_INLINE T score(T gain) const {
      const Lane& s = *this;
      return gain * s[z_line] + (s[intercept_line] + s[metric_line] * s[moved_line]);
    }

    /// How far the score moves for each unit that alpha does.
    DFSDCA_INLINE T sensitivity() const {
      const Lane& s = *this;
      return s[c_line] * (s[q_line] + s[metric_line]);
    }

    /// Books a change of alpha at curvature h, and returns the row's stiffness.
    DFSDCA_INLINE T commit(T change, T h, T copies) const {
      const Lane& s = *this;
      // Read first, as the compiler must assume that any store changes any line.
      const T move = s[c_line] * change;
      const T weighted = s[c_line] * h;
      const T q = s[q_line];
      const T whole = sensitivity();
      set(move_line, move * copies);
      add(moved_line, move * copies);
      add(noise_line, move * change * whole);
      add(curvature_line, weighted);
      add(squares_line, weighted * weighted);
      add(stiffness_line, weighted * q);
      return h * whole;
    }
  };

  /// A row without weight is marked so that adaptive sampling drops it.
  DFSDCA_INLINE void note_stiffness(Index i, Real stiffness, Real weight) const {
    if (setup_.stiffness == nullptr) return;
    setup_.stiffness[i] = weight > 0 ? static_cast<float>(min(stiffness, 1e20)) : -1.F;
  }

 private:
  StepSetup<Real> setup_;
  double gain_ = 1;
  double damping_ = setup_.damping;
  Table<Real> lanes_;
  std::vector<SweepSums> sums_;
};

/// The curvature rule: the a' between a and u = -l'(z) that solves a' = -l'(z + q (a' - a)).
/// For a convex loss that is the step of exact SDCA. Also returns the curvature there.
template <Loss L, class T>
DFSDCA_INLINE std::pair<T, T> curvature_step(const L& loss, T a, T z, T q, T y) {
  if constexpr (SolvableLoss<L>) {
    const T next = loss.solve(a, z, q, y);
    return {next, loss.curvature(next, z + q * (next - a), y)};
  } else {
    // Two Newton steps. On the way, -l' runs from u to a', so the curvature is taken halfway
    // between those. Where that overstates it the step falls short, which is safe, and neither
    // step needs another exponential.
    const T u = -loss.derivative(z, y);
    const T first = a + (u - a) / (1 + q * loss.curvature(0.5 * (u + a), z, y));
    const T h = loss.curvature(0.5 * (u + first), z, y);
    return {a + (u - a) / (1 + q * h), h};
  }
}

/// Steps outputs that are independent of each other.
template <Loss L, class T>
class SeparableStep final : public DualStep<RealOf<T>> {
  using Real = RealOf<T>;
  using Base = DualStep<Real>;

 public:
  SeparableStep(const L& loss, const StepSetup<Real>& setup) : Base(setup), loss_(loss) {}

  bool step(Index i) override {
    const StepSetup<Real>& setup = this->setup();
    const Index width = std::same_as<T, double> ? 1 : setup.alpha->width();
    setup.targets->load(i, width, this->line(Base::y_line, width), this->line(Base::c_line, width));
    Real* alpha = setup.alpha->data() + i * width;
    Real* lines = this->line(0, width);
    const T gain = this->gain();
    const T damping = this->damping();
    const T copies = setup.copies;
    T stiffness = 0;
    T weight = 0;
    T moved = 0;
    for (Index k = 0; k < width; k += lanes_of<T>) {
      const typename Base::template Lane<T> lane{lines + k, width};
      const T a = load<T>(alpha + k);
      const T y = lane[Base::y_line];
      const auto [next, h] = next_alpha(a, lane.score(gain), lane.sensitivity() * damping, y);
      weight = max(weight, lane[Base::c_line]);
      moved = moved + abs(lane[Base::c_line] * (next - a));
      stiffness = max(stiffness, lane.commit(next - a, h, copies));
      store(alpha + k, next);
    }
    this->note_stiffness(i, max_of(stiffness), max_of(weight));
    return sum_of(moved) != 0;
  }

 private:
  DFSDCA_INLINE std::pair<T, T> next_alpha(T a, T z, T q, T y) const {
    const StepRule* rule = this->setup().rule;
    if (rule == nullptr) return curvature_step(loss_, a, z, q, y);
    // The paper's update: alpha_i -= beta (grad phi_i(w) + alpha_i).
    const T h = std::isfinite(loss_.smoothness()) ? loss_.smoothness() : 1;
    const T beta = rule->beta(q * h);
    return {a - beta * (loss_.derivative(z, y) + a), h};
  }

  L loss_;
};

}  // namespace dfsdca

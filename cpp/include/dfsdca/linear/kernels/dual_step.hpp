// The half of an SDCA step that depends on the loss: from a row's scores to the change of its
// pseudo-duals. The other half, in update.hpp, depends on how X is stored. One virtual call a row
// joins them, so each loss and each storage is compiled once, and not once for each pair.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/linear/kernels/sweep_sums.hpp"
#include "dfsdca/linear/problem/target_lanes.hpp"
#include "dfsdca/solver/step_rule.hpp"
#include "dfsdca/solver/tuning.hpp"
#include "dfsdca/support/pack.hpp"

namespace dfsdca {

/// What the steps of one sweep need, apart from X and the weights.
template <class Real>
struct StepSetup {
  const TargetLanes* targets = nullptr;
  Table<Real>* alpha = nullptr;
  std::span<const double> intercept;         ///< Each lane's intercept when the sweep starts.
  std::span<const double> intercept_metric;  ///< Each lane's metric for the intercept.
  const double* residual_scales = nullptr;   ///< As in LossInput.
  const StepRule* rule = nullptr;  ///< The paper's step sizes, or null for Step::curvature.
  float* stiffness =
      nullptr;  ///< If not null, it receives each row's stiffness in its stiffest lane.
  /// The number of threads that step their own copies of w. Each applies its own moves this many
  /// times over, in place of the others' moves that it cannot see, so the mean of the copies is the
  /// true w.
  double copies = 1;
  /// Steps are sized as if each row's squared norm q were this many times larger. A value below 1
  /// over-relaxes them.
  double damping = 1;
  /// Whether the sweep starts from w = 0, and so calls DualStep::extrapolate.
  bool from_zero = false;
};

/// Steps the pseudo-duals during one sweep on one thread. For each row, the caller writes z() and
/// q(), calls step(), and adds move() times the row, in the metric, to the weights. The intercept
/// is handled here.
template <class Real>
class DualStep {
 public:
  explicit DualStep(const StepSetup<Real>& setup)
      : setup_(setup), workspace_(line_count, setup.targets->width()), sums_(workspace_.width()) {
    for (Index k = 0; k < workspace_.width(); ++k) {
      workspace_[metric_line][k] = static_cast<Real>(setup.intercept_metric[k]);
    }
    flush_sums();
  }
  DualStep(const DualStep&) = delete;
  DualStep& operator=(const DualStep&) = delete;
  virtual ~DualStep() = default;

  /// The row's score x . w in each lane, without the intercept.
  Real* z() { return workspace_[z_line]; }
  /// The row's squared norm sum_j m_j x_j^2 in each lane.
  Real* q() { return workspace_[q_line]; }
  /// The result of the step in each lane: c times the change of a, times StepSetup::copies.
  Real* move() { return workspace_[move_line]; }

  /// Updates the pseudo-duals of row i from z() and q(), and sets move(). Returns false if the
  /// weights need no update.
  virtual bool step(Index i) = 0;

  /// Asks the cache for what step() will read for row i.
  DFSDCA_INLINE void prefetch_row(Index i) const {
    prefetch((*setup_.alpha)[i], workspace_.width());
    setup_.targets->prefetch_row(i);
    if (setup_.stiffness != nullptr) prefetch(setup_.stiffness + i);
  }

  /// Adds the running sums to sums(), and restarts them from zero. They may be floats, which would
  /// lose digits over a whole sweep.
  void flush_sums() {
    for (Index k = 0; k < workspace_.width(); ++k) {
      SweepSums& lane = sums_[k];
      lane.alpha_change += std::exchange(workspace_[alpha_change_line][k], 0) / setup_.copies;
      lane.noise += std::exchange(workspace_[noise_line][k], 0);
      lane.curvature += std::exchange(workspace_[curvature_line][k], 0);
      lane.curvature_squares += std::exchange(workspace_[squares_line][k], 0);
      lane.stiffness += std::exchange(workspace_[stiffness_line][k], 0);
      workspace_[intercept_line][k] = static_cast<Real>(
          setup_.intercept[k] + setup_.intercept_metric[k] * lane.alpha_change * setup_.copies);
    }
  }

  /// Adjusts the steps of a sweep that started from zero and has seen this `share` of its rows.
  ///
  /// At that point w reflects only those rows, so the scores are too small, and stepping on them
  /// would leave large errors in the early rows' pseudo-duals. The scores are therefore multiplied
  /// by up to 1 / share, but by no more than keeps the mean stiffness below 1. The steps are
  /// shortened too.
  void extrapolate(double share) {
    const double growth = std::min(1 / share, tuning::largest_extrapolation);
    const double stiffness = largest_mean_stiffness(sums_);
    gain_ = stiffness > 0 ? std::clamp(1 / stiffness, 1.0, growth) : 1;
    damping_ = setup_.damping * std::sqrt(growth);
  }

  /// Returns each lane's sums up to the last flush_sums().
  const std::vector<SweepSums>& sums() const { return sums_; }

 protected:
  /// The lines of the workspace, each with an entry for each lane.
  enum Line : std::uint8_t {
    z_line,
    q_line,
    move_line,
    y_line,             ///< The row's targets.
    c_line,             ///< The row's sample weights.
    intercept_line,     ///< The intercept at the last flush_sums().
    metric_line,        ///< The intercept's metric.
    alpha_change_line,  ///< This and the next four are the running sums of SweepSums.
    noise_line,
    curvature_line,
    squares_line,
    stiffness_line,
    scratch_line,  ///< The first of four lines that a subclass may use.
    line_count = scratch_line + 4,
  };

  const StepSetup<Real>& setup() const { return setup_; }
  /// Returns the factor by which extrapolate() scales the scores.
  double gain() const { return gain_; }
  double damping() const { return damping_; }
  DFSDCA_INLINE Real* line(Index which, Index width) { return workspace_.data() + which * width; }

  /// A view of one Pack of lanes, in every line of the workspace.
  template <class T>
  struct LanePack {
    Real* at;
    Index width;
    DFSDCA_INLINE T operator[](Index which) const { return load<T>(at + which * width); }
    DFSDCA_INLINE void set(Index which, T x) const { store(at + which * width, x); }
    DFSDCA_INLINE void add(Index which, T x) const { set(which, (*this)[which] + x); }

    /// Returns the row's score, with the intercept as the steps so far have moved it.
    DFSDCA_INLINE T score(T gain) const {
      const LanePack& s = *this;
      return gain * s[z_line] + (s[intercept_line] + s[metric_line] * s[alpha_change_line]);
    }

    /// Returns how far the row's score moves when its pseudo-dual moves by 1.
    DFSDCA_INLINE T sensitivity() const {
      const LanePack& s = *this;
      return s[c_line] * (s[q_line] + s[metric_line]);
    }

    /// Sets move() for this change of the pseudo-dual, and adds the step to the running sums.
    /// Returns the row's stiffness at the curvature h.
    DFSDCA_INLINE T commit(T change, T h, T copies) const {
      const LanePack& s = *this;
      // Everything is read before anything is written, because the compiler must assume that a
      // store can change any line.
      const T move = s[c_line] * change;
      const T weighted = s[c_line] * h;
      const T q = s[q_line];
      const T whole = sensitivity();
      set(move_line, move * copies);
      add(alpha_change_line, move * copies);
      add(noise_line, move * change * whole);
      add(curvature_line, weighted);
      add(squares_line, weighted * weighted);
      add(stiffness_line, weighted * q);
      return h * whole;
    }
  };

  /// Records row i's stiffness for adaptive sampling. A row without weight gets -1, so that it is
  /// not visited again.
  DFSDCA_INLINE void note_stiffness(Index i, Real stiffness, Real weight) const {
    if (setup_.stiffness == nullptr) return;
    setup_.stiffness[i] = weight > 0 ? static_cast<float>(min(stiffness, 1e20)) : -1.F;
  }

 private:
  StepSetup<Real> setup_;
  double gain_ = 1;
  double damping_ = setup_.damping;
  Table<Real> workspace_;
  std::vector<SweepSums> sums_;
};

}  // namespace dfsdca

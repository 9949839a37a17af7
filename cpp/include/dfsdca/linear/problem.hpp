// A linear problem and its solution. For each output (or, with softmax, for all together):
//
//   minimise  F(w, b) = sum_i c_i l(x_i . w + b, y_i) + l2 / 2 |w|^2 + l1 |w|_1
//
// The paper's P is F / sum_i c_i, so its lambda n is l2, and scikit-learn's C is 1 / l2.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "dfsdca/linear/any_loss.hpp"
#include "dfsdca/linear/centring.hpp"
#include "dfsdca/linear/targets.hpp"

namespace dfsdca {

struct Penalty {
  double l2 = 1;
  double l1 = 0;
  bool positive = false;  ///< No weight may be negative.

  /// The slope of the penalty just below zero.
  double l1_below() const { return positive ? infinity : l1; }
  bool kinked() const { return l1 > 0 || positive; }

  double value(double w) const { return 0.5 * l2 * w * w + l1 * std::abs(w); }

  /// The subgradient at w that is nearest to v.
  double slope(double w, double v) const {
    return w == 0 ? std::clamp(v, -l1_below(), l1) : l2 * w + std::copysign(l1, w);
  }
};

struct LinearProblem {
  const Design& x;
  const AnyLoss& loss;
  Targets targets;
  Penalty penalty;
  bool intercept = false;
  Origin origin{};  ///< Set by fit(), if it centres the problem.

  /// Whether a duality gap exists.
  bool provable() const { return loss.traits().convex && (penalty.l2 > 0 || penalty.l1 > 0); }

  void check() const {
    const LossTraits& traits = loss.traits();
    require(x.rows() > 0, "X has no rows");
    require(!x.summary().repeats, "a row of X names a column twice; sum the repeats first");
    targets.check(x.rows());
    require(penalty.l2 >= 0 && penalty.l1 >= 0 && std::isfinite(penalty.l2 + penalty.l1),
            "the penalty must be finite and not negative");
    require(traits.task == Task::regression ||
                std::ranges::all_of(targets.values, [](double y) { return std::abs(y) == 1; }),
            "a classification loss needs targets of -1 and +1");
    require(traits.task == Task::classification || !targets.values.empty(),
            "a regression loss needs numeric targets");
    for (const double y : targets.values) {
      require(y >= traits.lowest_target, traits.lowest_target == 0
                                             ? "y must not be negative for this loss"
                                             : "y has a value that is too small for this loss");
      require(y <= traits.highest_target, "y has a value that is too large for this loss");
    }
    require(!traits.coupled ||
                (targets.outputs > 1 && !targets.labels.empty() &&
                 std::ssize(targets.weights) <= x.rows() && targets.class_weights.empty()),
            "softmax needs one label and at most one weight a row, and two or more outputs");
  }
};

/// Where a fit starts from.
enum class Start : std::uint8_t {
  cold,
  from_alpha,    ///< As in the paper: w follows from alpha.
  from_weights,  ///< alpha follows from the weights and the intercepts.
  from_both,
};

/// One output's weights that are not zero, in no order. With softmax, the first output has the
/// objective and the gap of all.
struct CompactOutput {
  std::vector<std::int32_t> features;
  std::vector<double> weights;  ///< 16-bit floats hold them exactly, unless the limit needed more.
  double objective = 0;         ///< This and the gap are of these very weights.
  double gap = 0;
};

/// Weights that are pruned and rounded as far as `gap_limit` allows, which should be at least
/// twice the fit's tolerance. They are made block by block, so no dense table is ever held.
struct CompactWeights {
  double gap_limit = 5e-3;
  std::vector<CompactOutput> outputs;
};

/// The caller's buffers, which hold the start and receive the result. All are row-major.
struct LinearModel {
  std::span<double> weights;     ///< columns x outputs.
  std::span<double> intercepts;  ///< outputs.
  std::span<double> alpha;       ///< rows x outputs, or empty to keep none.
  Start start = Start::cold;
  /// If not null, it receives the weights. `weights` may then be empty, unless it holds the start.
  CompactWeights* compact = nullptr;

  void check(const LinearProblem& problem) const {
    const Index outputs = problem.targets.outputs;
    const bool reads_alpha = start == Start::from_alpha || start == Start::from_both;
    require(
        (std::ssize(weights) == problem.x.columns() * outputs ||
         (weights.empty() && compact != nullptr && start == Start::cold)) &&
            std::ssize(intercepts) == outputs &&
            (std::ssize(alpha) == problem.x.rows() * outputs || (alpha.empty() && !reads_alpha)),
        "the model's arrays do not match the problem's shape");
    require(compact == nullptr || (compact->gap_limit >= 0 && problem.x.columns() < Index{1} << 31),
            "compact weights need a limit that is not negative, and fewer than 2^31 features");
  }
};

}  // namespace dfsdca

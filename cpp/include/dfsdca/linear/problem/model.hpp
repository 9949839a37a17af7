// The caller's arrays for the solution of a linear problem.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "dfsdca/linear/problem/problem.hpp"

namespace dfsdca {

/// Which arrays of a LinearModel a fit starts from.
enum class Start : std::uint8_t {
  cold,          ///< None: it starts from w = 0.
  from_alpha,    ///< The pseudo-duals, from which w is computed as in the paper.
  from_weights,  ///< The weights and the intercepts, from which the pseudo-duals are computed.
  from_both,     ///< The weights, the intercepts and the pseudo-duals.
};

/// Those weights of one output that are not zero, in no particular order. With softmax, the first
/// output carries the objective and the gap of all the classes.
struct CompactOutput {
  std::vector<std::int32_t> features;
  /// The weight of each of `features`. 16-bit floats hold these exactly, unless the gap limit
  /// called for more precision.
  std::vector<double> weights;
  /// The objective P and the relative gap at the weights as they are stored here.
  double objective = 0;
  double gap = 0;
};

/// Weights that are pruned and rounded as far as `gap_limit` allows. That limit should be at least
/// twice the fit's tolerance. The weights are made block by block, so a dense table of all the
/// outputs never exists.
struct CompactWeights {
  double gap_limit = 5e-3;
  std::vector<CompactOutput> outputs;
};

/// Rows to score under a classifier that has not trained on them. That classifier is fitted only
/// until the estimate of its gap is within `tol`.
struct HeldOutRows {
  Order rows;
  std::span<double> scores;  ///< Receives the scores, as rows x outputs.
  double tol = 0;

  /// Throws std::invalid_argument unless the problem is a classification that has these rows.
  void check(const LinearProblem& problem) const {
    const Targets& y = problem.targets;
    require(y.values.empty() && std::ssize(y.weights) <= problem.x.rows() &&
                std::ssize(scores) == std::ssize(rows) * y.outputs &&
                std::ranges::all_of(rows, [&](SampleIndex i) { return i < problem.x.rows(); }),
            "the held-out rows and their scores do not match the problem");
  }
};

/// The caller's buffers, which hold the start and receive the result. All are row-major.
struct LinearModel {
  std::span<double> weights;     ///< columns x outputs.
  std::span<double> intercepts;  ///< One for each output.
  std::span<double> alpha;       ///< rows x outputs, or empty to keep none.
  Start start = Start::cold;
  /// If not null, it receives the weights. `weights` may then be empty, unless it holds the start.
  CompactWeights* compact = nullptr;
  /// If not null, a cold fit of a convex loss first leaves these rows out and scores them, and then
  /// goes on with all the rows.
  const HeldOutRows* held_out = nullptr;

  /// Throws std::invalid_argument unless the arrays have the shapes that the problem and the start
  /// need.
  void check(const LinearProblem& problem) const {
    const Index outputs = problem.targets.outputs;
    const bool reads_alpha = start == Start::from_alpha || start == Start::from_both;
    const bool needs_weights = compact == nullptr || start != Start::cold;
    const bool weights_match =
        std::ssize(weights) == problem.x.columns() * outputs || (weights.empty() && !needs_weights);
    const bool alpha_matches =
        std::ssize(alpha) == problem.x.rows() * outputs || (alpha.empty() && !reads_alpha);
    require(weights_match && alpha_matches && std::ssize(intercepts) == outputs,
            "the model's arrays do not match the problem's shape");
    require(compact == nullptr || (compact->gap_limit >= 0 && problem.x.columns() < Index{1} << 31),
            "compact weights need a limit that is not negative, and fewer than 2^31 features");
    if (held_out == nullptr) return;
    held_out->check(problem);
    require(start == Start::cold && problem.loss.traits().convex,
            "rows can be held out only from a cold fit of a convex loss");
  }
};

}  // namespace dfsdca

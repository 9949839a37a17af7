// A preconditioner for Newton's system that factors the Hessian on the stiffest columns and keeps
// only its diagonal on the others. Here a weight's stiffness is its curvature from the rows divided
// by its curvature from the penalty.
//
// The intercept is always among the factored columns, which has the effect of centring them.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/linear/newton/gram.hpp"
#include "dfsdca/linear/newton/hessian.hpp"

namespace dfsdca {

class ColumnPreconditioner {
 public:
  FactoringCost cost;
  /// Whether the classes of softmax are factored as one matrix. Otherwise each has its own.
  bool together = false;

  /// Chooses as many columns as can be factored in `allowance` nanoseconds, but factors nothing
  /// yet. `diagonal` is the diagonal of the rows' part of the Hessian.
  ColumnPreconditioner(const Block& block, const Hessian& hessian, const LaneMatrix& diagonal,
                       double allowance)
      : block_(block),
        hessian_(hessian),
        classes_(block.targets.range().size()),
        stiffness_(diagonal.cwiseQuotient(hessian.ridge).topLeftCorner(block.columns(), classes_)),
        columns_(stiffest_first(stiffness_.rowwise().maxCoeff())) {
    const auto k = static_cast<double>(classes_);
    const Index weights =
        (stiffness_.array() > tuning::least_factored_stiffness).count() + classes_;
    if (classes_ > 1 && weights <= largest_side(1)) {
      joint_cost_ =
          k * (k + 1) / 2 * gram_cost(block, std::ssize(columns_) + 1) + cholesky_cost(weights);
    }
    together = joint_cost_ <= allowance;
    cost = keep_affordable(
        columns_, largest_side(together ? 1 : classes_), allowance, [&](Index count) {
          return together ? joint_cost_
                          : k * (gram_cost(block, count + 1) + cholesky_cost(count + 1));
        });
    columns_.push_back(block.columns());
  }

  /// Whether a larger allowance would factor the classes together.
  bool could_join() const { return !together && joint_cost_ < infinity; }

  /// Factors the chosen columns. `diagonal` is as in the constructor.
  ApproximateInverse invert(const LaneMatrix& diagonal) const {
    std::vector<FactoredWeights> parts;
    double entries = 0;
    for (Index first = 0; first < classes_; first += together ? classes_ : 1) {
      parts.push_back(factor({first, together ? classes_ : first + 1}));
      entries += std::pow(static_cast<double>(parts.back().weights.size()), 2);
    }
    auto apply = [total = LaneMatrix(diagonal + hessian_.ridge),
                  parts = std::move(parts)](const LaneMatrix& residual) {
      LaneMatrix found = residual.cwiseQuotient(total);
      for (const auto& [weights, factors] : parts) {
        Eigen::VectorXd part(std::ssize(weights));
        for (Index at = 0; at < part.size(); ++at) part[at] = residual.data()[weights[at]];
        part = factors.solve(part);
        for (Index at = 0; at < part.size(); ++at) found.data()[weights[at]] = part[at];
      }
      return found;
    };
    return {std::move(apply), cost.taken, entries / 2, cost.complete};
  }

 private:
  /// The factors of the Hessian on some of the weights.
  struct FactoredWeights {
    std::vector<Index> weights;  ///< The positions of those weights in a LaneMatrix.
    CholeskyFactors factors;
  };

  /// Factors the Hessian on the stiff weights of these classes.
  FactoredWeights factor(Range classes) const {
    const Index size = std::ssize(columns_);
    std::vector<Index> place(block_.columns(), -1);
    for (Index at = 0; at + 1 < size; ++at) place[columns_[at]] = at;
    std::vector<Index> weights;
    std::vector<Index> places;     // The place of each weight's column in columns_.
    std::vector<Index> starts{0};  // Where each class begins in `weights`.
    for (Index k = classes.first; k < classes.last; ++k) {
      for (Index at = 0; at < size; ++at) {
        if (at + 1 < size && !(stiffness_(columns_[at], k) > tuning::least_factored_stiffness))
          continue;
        weights.push_back(columns_[at] * block_.width() + k);
        places.push_back(at);
      }
      starts.push_back(std::ssize(weights));
    }
    Eigen::MatrixXd whole = Eigen::MatrixXd::Zero(starts.back(), starts.back());
    for (Index k = 0; k < classes.size(); ++k) {
      for (Index l = 0; l <= k; ++l) {
        const Eigen::MatrixXd sums = hessian_block(classes.first + k, classes.first + l, place);
        for (Index s = starts[l]; s < starts[l + 1]; ++s) {
          for (Index r = std::max(s, starts[k]); r < starts[k + 1]; ++r) {
            // Only the lower triangle of `sums` is filled.
            const double sum = sums(std::max(places[r], places[s]), std::min(places[r], places[s]));
            whole(r, s) = l == k ? sum : -sum;
          }
        }
      }
    }
    for (Index at = 0; at < whole.rows(); ++at) whole(at, at) += hessian_.ridge.data()[weights[at]];
    return {std::move(weights), CholeskyFactors(std::move(whole))};
  }

  /// Returns the block of the rows' part of the Hessian between classes k and l, on the chosen
  /// columns. For k != l it returns the negative of that block, since a Gram matrix needs weights
  /// that are not negative.
  Eigen::MatrixXd hessian_block(Index k, Index l, std::span<const Index> place) const {
    const auto row = [&](Index i, double* tail) {
      *tail = block_.problem.intercept ? 1 : 0;
      const double shared = hessian_.p.size() > 0 ? hessian_.p(i, k) * hessian_.p(i, l) : 0;
      return k == l ? hessian_.h(i, k) - shared : shared;
    };
    return weighted_gram(block_.problem.x, block_.interrupt, place, std::ssize(columns_), 1, row);
  }

  const Block& block_;
  const Hessian& hessian_;
  Index classes_;
  LaneMatrix stiffness_;          ///< The stiffness of each weight, as columns x classes.
  std::vector<Index> columns_;    ///< The chosen columns in order, and then the intercept's.
  double joint_cost_ = infinity;  ///< The cost of factoring the classes together.
};

}  // namespace dfsdca

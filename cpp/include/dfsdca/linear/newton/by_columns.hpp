// An approximate inverse that factors the Hessian on the stiffest columns. The intercept is always
// among them, which centres them by the curvature.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "dfsdca/linear/newton/hessian.hpp"

namespace dfsdca {

class StiffColumns {
 public:
  FactoringCost cost;
  bool together = false;  ///< The classes of softmax make one matrix, rather than one each.

  /// `diagonal` is that of the rows' part of the Hessian.
  StiffColumns(const Block& block, const Hessian& hessian, const Lines& diagonal, double allowance)
      : block_(block),
        hessian_(hessian),
        classes_(block.targets.range().size()),
        stiffness_(diagonal.cwiseQuotient(hessian.ridge).topLeftCorner(block.columns(), classes_)),
        columns_(stiff_first(stiffness_.rowwise().maxCoeff())) {
    const auto k = static_cast<double>(classes_);
    const Index weights =
        (stiffness_.array() > tuning::least_factored_stiffness).count() + classes_;
    joint_cost_ =
        classes_ == 1 || weights > largest_side(1)
            ? infinity
            : k * (k + 1) / 2 * gram_cost(block, std::ssize(columns_) + 1) + cholesky_cost(weights);
    together = joint_cost_ <= allowance;
    cost = afford(columns_, largest_side(together ? 1 : classes_), allowance, [&](Index count) {
      return together ? joint_cost_ : k * (gram_cost(block, count + 1) + cholesky_cost(count + 1));
    });
    columns_.push_back(block.columns());
  }

  /// Whether a larger allowance would put the classes together.
  bool could_join() const { return !together && joint_cost_ < infinity; }

  Inverse invert(const Lines& diagonal) const {
    std::vector<Part> parts;
    double entries = 0;
    for (Index first = 0; first < classes_; first += together ? classes_ : 1) {
      parts.push_back(factor({first, together ? classes_ : first + 1}));
      entries += std::pow(static_cast<double>(parts.back().weights.size()), 2);
    }
    auto apply = [total = Lines(diagonal + hessian_.ridge),
                  parts = std::move(parts)](const Lines& residual) {
      Lines found = residual.cwiseQuotient(total);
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
  struct Part {
    std::vector<Index> weights;  ///< Their places in a table.
    Factors factors;
  };

  /// The Hessian on the stiff weights of these classes.
  Part factor(Range classes) const {
    const Index size = std::ssize(columns_);
    std::vector<Index> place(block_.columns(), -1);
    for (Index at = 0; at + 1 < size; ++at) place[columns_[at]] = at;
    std::vector<Index> weights;
    std::vector<Index> places;  // Of their columns.
    std::vector<Index> starts{0};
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
        const Eigen::MatrixXd sums = between(classes.first + k, classes.first + l, place);
        for (Index s = starts[l]; s < starts[l + 1]; ++s) {
          for (Index r = std::max(s, starts[k]); r < starts[k + 1]; ++r) {
            whole(r, s) = (l == k ? 1 : -1) *
                          sums(std::max(places[r], places[s]), std::min(places[r], places[s]));
          }
        }
      }
    }
    for (Index at = 0; at < whole.rows(); ++at) whole(at, at) += hessian_.ridge.data()[weights[at]];
    return {std::move(weights), Factors(std::move(whole))};
  }

  /// The rows' part between two classes, but for its sign.
  Eigen::MatrixXd between(Index k, Index l, std::span<const Index> place) const {
    const auto row = [&](Index i, double* tail) {
      *tail = block_.problem.intercept ? 1 : 0;
      const double shared = hessian_.p.size() > 0 ? hessian_.p(i, k) * hessian_.p(i, l) : 0;
      return k == l ? hessian_.h(i, k) - shared : shared;
    };
    return gram(block_.problem.x, block_.interrupt, place, std::ssize(columns_), 1, row);
  }

  const Block& block_;
  const Hessian& hessian_;
  Index classes_;
  Lines stiffness_;
  std::vector<Index> columns_;  ///< With the intercept's last.
  double joint_cost_;
};

}  // namespace dfsdca

// A problem with its columns centred (see centring.hpp). Its targets are shifted too if the loss
// depends only on the residual.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "dfsdca/linear/problem/centring.hpp"
#include "dfsdca/linear/problem/problem.hpp"

namespace dfsdca {

/// Owns the centred form of a problem, which must outlive it. It cannot be copied or moved, because
/// the problem that get() returns refers to its other members.
class CentredProblem {
 public:
  /// If centring is not `wanted`, or nothing needs it, get() equals the given problem.
  CentredProblem(const LinearProblem& given, bool wanted) {
    const auto weights = given.targets.weights;
    const double weight = weights.empty() ? 1 : std::ranges::max(weights) + 1e-300;
    const double ridge = given.penalty.l2 / weight / static_cast<double>(given.x.rows());
    std::vector<double> shifts = wanted ? column_shifts(given.x, ridge) : std::vector<double>();
    if (!shifts.empty()) x_.emplace(given.x, std::move(shifts));
    if (wanted && given.loss.traits().depends_on_residual) shift_targets(given.targets);
    problem_ = std::make_unique<LinearProblem>(LinearProblem{
        x_ ? *x_ : given.x, given.loss, given.targets, given.penalty, given.intercept});
    if (x_) problem_->origin.columns = x_->shifts();
    if (!y_.empty()) {
      problem_->targets.values = y_;
      problem_->origin.targets = y_shifts_;
    }
  }
  CentredProblem(const CentredProblem&) = delete;
  CentredProblem& operator=(const CentredProblem&) = delete;
  ~CentredProblem() = default;

  const LinearProblem& get() const { return *problem_; }

 private:
  /// Subtracts its first target from each output whose targets all lie within half of that value.
  /// The subtraction is then exact. Other outputs are left as they are.
  void shift_targets(const Targets& targets) {
    const Index outputs = targets.outputs;
    y_shifts_.assign(targets.values.begin(), targets.values.begin() + outputs);
    for (Index at = 0; at < std::ssize(targets.values); at += outputs) {
      for (Index k = 0; k < outputs; ++k) {
        double& shift = y_shifts_[k];
        if (std::abs(targets.values[at + k] - shift) > std::abs(shift) / 2) shift = 0;
      }
    }
    if (std::ranges::all_of(y_shifts_, [](double shift) { return shift == 0; })) return;
    y_.assign(targets.values.begin(), targets.values.end());
    for (Index at = 0; at < std::ssize(y_); ++at) y_[at] -= y_shifts_[at % outputs];
  }

  std::optional<CentredDesign> x_;
  std::vector<double> y_;
  std::vector<double> y_shifts_;
  std::unique_ptr<LinearProblem> problem_;
};

}  // namespace dfsdca

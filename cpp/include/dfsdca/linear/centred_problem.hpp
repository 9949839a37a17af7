// A problem with its columns centred (centring.hpp), and its targets too if only residuals matter.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "dfsdca/linear/problem.hpp"

namespace dfsdca {

/// It cannot be moved, as the problem refers to its other parts.
class CentredProblem {
 public:
  /// If not `wanted`, or not needed, it is the problem as given.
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
    if (!y_.empty()) problem_->targets.values = y_, problem_->origin.targets = y_shifts_;
  }
  CentredProblem(const CentredProblem&) = delete;
  CentredProblem& operator=(const CentredProblem&) = delete;
  ~CentredProblem() = default;

  const LinearProblem& get() const { return *problem_; }

 private:
  /// Targets within a factor of two of their shift lose no digit by it.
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

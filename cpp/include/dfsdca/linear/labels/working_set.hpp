// One-vs-rest for rare labels and a loss that is flat beyond the margin. Nearly every negative row
// then has no loss and no pseudo-dual, so a block is solved on a working set of rows, and a quick
// pass over the others finds those that belong in it.
//
// The result is exact. With zero for the other rows, the working set's pseudo-duals are feasible
// for the whole problem and give the same lower bound, and the pass gives the other rows' loss.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <iterator>
#include <limits>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "dfsdca/linear/labels/subproblem.hpp"

namespace dfsdca {

/// All the rows, with neighbours of equal length together. The end of a short row is then no
/// mispredicted branch, and the reads of several rows overlap.
inline std::vector<SampleIndex> rows_by_length(const Design& x) {
  std::vector<SampleIndex> rows(x.rows());
  std::iota(rows.begin(), rows.end(), SampleIndex{0});
  for (Index first = 0; first < x.rows(); first += 1024) {
    std::ranges::sort(std::span(rows).subspan(first, std::min<Index>(1024, x.rows() - first)), {},
                      [&](SampleIndex i) { return std::pair(x.length(i), i); });
  }
  return rows;
}

class WorkingSet {
 public:
  WorkingSet(const LinearProblem& problem, Range labels, Order all_rows, const Options& options,
             Interrupt& interrupt)
      : problem_(problem),
        labels_(labels),
        all_rows_(all_rows),
        options_(options),
        round_options_(options),
        interrupt_(interrupt),
        map_(problem.x.columns()),
        inside_(problem.x.rows(), 0),
        top_(problem.x.rows()) {}

  /// Nothing if too many of the rows turn out to matter. `positives` has those of the block's
  /// labels.
  std::optional<Report> solve(std::span<const SampleIndex> positives, Goal goal) {
    const auto started = Clock::now();
    const auto n = static_cast<double>(problem_.x.rows());
    std::vector<SampleIndex> rows = first_rows(positives);
    if (tuning::rows_per_positive * static_cast<double>(kept_) > tuning::largest_working_share * n)
      return std::nullopt;
    std::vector<Index> sources;
    bool proves = false;
    double steps = 0;
    for (int round = 0; round < tuning::most_rounds; ++round) {
      if (rows.empty() || static_cast<double>(rows.size()) > tuning::largest_working_share * n)
        break;
      // Early rounds stop on the estimate alone, as their rows are about to change.
      round_options_.tol =
          proves ? options_.tol / 2 : std::max(tuning::rough_accuracy, options_.tol);
      auto next =
          std::make_unique<Subproblem>(problem_, labels_, std::move(rows), kept_, map_, interrupt_);
      solver_ = std::make_unique<LinearSolver>(next->block, round_options_, solver_.get(), sources);
      sub_ = std::move(next);
      Report report = solver_->solve(proves ? goal : Goal::estimate);
      steps += static_cast<double>(report.epochs() * sub_->block.rows());
      if (report.status != Status::converged) break;

      solved_ = std::make_unique<Solved>(solver_->solved());
      solved_->columns = map_.columns;
      solved_->numbers = map_.numbers;
      if (proves && goal == Goal::estimate) return report;
      const PerLane outside = screen(solved_->w, proves);
      if (proves) {
        const Certificate certificate = extend(outside);
        const std::chrono::duration<double> seconds = Clock::now() - started;
        const Record record{static_cast<Index>(std::ceil(steps / n)), seconds.count(),
                            certificate.error, certificate};
        if (certificate.error <= options_.tol)
          return Report{Status::converged, {record}, report.used_newton};
      }
      proves = proves || (round > 0 && std::isfinite(outside[0]));
      rows = next_rows(sources);
    }
    return std::nullopt;
  }

  const Solved& solved() const { return *solved_; }

 private:
  double weight(Index i) const {
    return problem_.targets.weights.empty() ? 1 : problem_.targets.weights[i];
  }

  /// The positives and a sample of the rest. These `kept_` rows never leave. Empty if no row is
  /// sure to be a negative of every label, without which a label could look constant.
  std::vector<SampleIndex> first_rows(std::span<const SampleIndex> positives) {
    std::vector<SampleIndex> rows;
    const auto add = [&](SampleIndex i) {
      if (std::exchange(inside_[i], 1) == 0) rows.push_back(i);
    };
    std::ranges::for_each(positives, add);
    kept_ = std::ssize(rows) + 1;
    Random random(options_.seed + labels_.first);
    for (Index draws = std::min<Index>(tuning::first_negatives, problem_.x.rows() / 16); draws > 0;
         --draws) {
      if (const Index i = random.below(problem_.x.rows()); weight(i) > 0)
        add(static_cast<SampleIndex>(i));
    }
    if (std::ssize(rows) < kept_) rows.clear();
    return rows;
  }

  /// Finds the rows outside that are near the margin, and returns each lane's loss on them, or
  /// infinity if they are many. Floats find them, and any that may have a loss are scored again.
  PerLane screen(const MixedTable& w, bool with_loss) {
    const Block& block = sub_->block;
    const Index width = round_up(block.width(), 16);
    Table<float> padded;
    if (!w.is_narrow() || width != block.width()) {
      padded = Table<float>(block.columns(), width);
      for_each_weight(w, [&](Index j, Index k, double x) { padded[j][k] = static_cast<float>(x); });
    }
    const Table<float>& narrow = padded.empty() ? w.narrow : padded;
    float largest = Eigen::Map<const Eigen::ArrayXf>(narrow.data(), narrow.size()).abs().maxCoeff();
    std::vector<float> b(width, -1e30F);
    for (Index k = 0; k < labels_.size(); ++k) {
      if (block.targets.is_on(k))
        largest = std::max(largest, std::abs(b[k] = static_cast<float>(solved_->b[k])));
    }
    // A proof needs only the rows outside. If it fails, those inside go by their last scores.
    near_.resize(all_rows_.size());
    Index count = 0;
    for (const SampleIndex i : all_rows_)
      near_[count] = i, count += Index{!with_loss || inside_[i] == 0};
    for (Index first = 0; first < count; first += 4096) {
      interrupt_.check();
      problem_.x.top_scores(Order(near_).subspan(first, std::min<Index>(4096, count - first)),
                            {map_.numbers.data(), narrow.data(), b.data(), width}, largest,
                            top_.data());
    }
    count = 0;
    for (SampleIndex i = 0; i < top_.size(); ++i)
      near_[count] = i, count += Index{is_near(i)} & Index{inside_[i] == 0};
    near_.resize(count);
    std::vector<SampleIndex> doubtful;
    std::ranges::copy_if(near_, std::back_inserter(doubtful),
                         [&](SampleIndex i) { return !(top_[i] <= -margin()); });
    if (std::ssize(doubtful) > block.rows()) return PerLane(block.width(), infinity);
    return with_loss ? w.visit([&](const auto& table) { return loss_of(doubtful, table); })
                     : PerLane(block.width(), 0);
  }

  double margin() const { return problem_.loss.traits().flat_margin; }
  bool is_near(SampleIndex i) const { return !(top_[i] <= -(1 + tuning::near_margin) * margin()); }

  template <class Real>
  PerLane loss_of(Order rows, const Table<Real>& w) const {
    const Index width = w.width();
    PerLane totals(width, 0);
    RowCopies copies;
    problem_.x.copy(rows, copies);
    RowBuffer buffer(problem_.loss, 1, width);
    buffer.rows = {0, 1};
    const TargetLanes targets(problem_.targets, problem_.x.rows(), labels_, width);
    for (std::size_t t = 0; t < rows.size(); ++t) {
      solved_->score(copies, static_cast<Index>(t), w, buffer.z());
      targets.load(rows[t], width, buffer.y(), buffer.c());
      const double* losses = buffer.weigh(buffer.evaluate(Quantity::value, buffer.scratch()));
      for (Index k = 0; k < width; ++k) totals[k] += losses[k];
    }
    return totals;
  }

  /// Makes solved_, which has the working set's certificate, speak of the whole problem.
  Certificate extend(const PerLane& outside) {
    double rest = 0;
    for (Index i = 0; i < problem_.x.rows(); ++i) rest += inside_[i] == 0 ? weight(i) : 0;
    const auto factors = sub_->block.problem.targets.class_weights;
    Bounds& bounds = solved_->bounds;
    Certificate certificate{.objective = 0, .gap = 0, .error = 0};
    for (Index k = 0; k < labels_.size(); ++k) {
      if (outside[k] != 0)
        bounds.gap[k] = 1 - (1 - bounds.gap[k]) / (1 + outside[k] / bounds.objective[k]) + 1e-15;
      bounds.objective[k] += outside[k];
      solved_->total_weight[k] += rest * (factors.empty() ? 1 : factors[2 * k]);
      certificate.objective += bounds.objective[k] / solved_->total_weight[k];
      certificate.error = certificate.gap = worst(certificate.gap, bounds.gap[k]);
    }
    solved_->outside_loss = [this](const MixedTable& w) { return screen(w, true); };
    return certificate;
  }

  /// The rows that have a pseudo-dual or are near the margin, with only the worst of the new ones.
  /// `sources` gets the place of each in the last working set, or -1.
  std::vector<SampleIndex> next_rows(std::vector<Index>& sources) {
    std::vector<SampleIndex> rows;
    sources.clear();
    for (Index at = 0; at < std::ssize(sub_->rows); ++at) {
      const SampleIndex i = sub_->rows[at];
      inside_[i] = at < kept_ || is_near(i) || solver_->has_pseudo_dual(at);
      if (inside_[i] != 0) rows.push_back(i), sources.push_back(at);
    }
    const auto most =
        static_cast<Index>(tuning::working_set_growth * static_cast<double>(rows.size()));
    std::erase_if(near_, [&](SampleIndex i) { return !(weight(i) > 0); });
    // A sample of the near rows gives the least score that enters.
    const Index stride = 1 + std::min<Index>(std::ssize(near_), most) / 256;
    std::vector<float> sample;
    for (Index at = 0; at < std::ssize(near_); at += stride) {
      if (!std::isnan(top_[near_[at]])) sample.push_back(top_[near_[at]]);
    }
    float least = -std::numeric_limits<float>::infinity();
    if (most / stride < std::ssize(sample)) {
      std::ranges::nth_element(sample, sample.begin() + most / stride, std::greater());
      least = sample[most / stride];
    }
    Index ties = most / 2;
    for (const SampleIndex i : near_) {
      if (top_[i] < least || (top_[i] == least && --ties < 0)) continue;
      rows.push_back(i), sources.push_back(-1), inside_[i] = 1;
    }
    return rows;
  }

  const LinearProblem& problem_;
  Range labels_;
  Order all_rows_;
  const Options& options_;
  Options round_options_;
  Interrupt& interrupt_;
  ColumnMap map_;
  std::vector<std::uint8_t> inside_;
  std::vector<float> top_;  ///< A bound on each row's largest score.
  std::vector<SampleIndex> near_;
  Index kept_ = 0;
  std::unique_ptr<Subproblem> sub_;
  std::unique_ptr<LinearSolver> solver_;
  std::unique_ptr<Solved> solved_;
};

}  // namespace dfsdca

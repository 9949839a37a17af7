// One-vs-rest on working sets, for rare labels and a loss that is zero beyond the margin.
//
// Nearly every negative row then has no loss and no pseudo-dual. So a block is solved on a working
// set of a few rows, and a quick pass over the other rows, called screening, finds those that
// should join the set. Such rounds repeat until the gap of the whole problem is small.
//
// The result is exact. With zeros for the other rows, the working set's pseudo-duals are feasible
// for the whole problem and give the same lower bound, and screening gives the other rows' loss.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <functional>
#include <iterator>
#include <limits>
#include <memory>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/linear/labels/subproblem.hpp"
#include "dfsdca/linear/solver.hpp"

namespace dfsdca {

/// Returns the numbers of all the rows, sorted by length within windows of neighbours. In that
/// order the processor predicts where each short row ends, so the reads of several rows overlap.
inline std::vector<SampleIndex> rows_by_length(const Design& x) {
  std::vector<SampleIndex> rows(x.rows());
  std::iota(rows.begin(), rows.end(), SampleIndex{0});
  constexpr Index window = 1024;  // Small enough that the reads of X stay nearly sequential.
  for (Index first = 0; first < x.rows(); first += window) {
    std::ranges::sort(std::span(rows).subspan(first, std::min<Index>(window, x.rows() - first)), {},
                      [&](SampleIndex i) { return std::pair(x.length(i), i); });
  }
  return rows;
}

/// Solves one block of labels. `all_rows` comes from rows_by_length(). All the arguments of the
/// constructor must outlive this object.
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

  /// Solves the block, whose labels have the positive rows `positives`. Returns nothing if too many
  /// rows turn out to matter or a round fails to converge, and the caller must then solve the block
  /// on all the rows.
  std::optional<Report> solve(std::span<const SampleIndex> positives, StopOn stop_on) {
    const auto started = Clock::now();
    const auto n = static_cast<double>(problem_.x.rows());
    std::vector<SampleIndex> rows = first_rows(positives);
    if (tuning::rows_per_positive * static_cast<double>(permanent_rows_) >
        tuning::largest_working_share * n)
      return std::nullopt;
    std::vector<Index> sources;
    bool is_final = false;
    double steps = 0;
    for (int round = 0; round < tuning::most_rounds; ++round) {
      if (rows.empty() || static_cast<double>(rows.size()) > tuning::largest_working_share * n)
        break;
      // Early rounds stop on a rough estimate, as their rows are about to change. The final rounds
      // solve to half of the tolerance, which leaves the other half for the rows outside.
      round_options_.tol =
          is_final ? options_.tol / 2 : std::max(tuning::rough_accuracy, options_.tol);
      auto next = std::make_unique<Subproblem>(problem_, labels_, std::move(rows), permanent_rows_,
                                               map_, interrupt_);
      solver_ = std::make_unique<LinearSolver>(next->block, round_options_, solver_.get(), sources);
      subproblem_ = std::move(next);
      Report report = solver_->solve(is_final ? stop_on : StopOn::estimate);
      steps += static_cast<double>(report.epochs() * subproblem_->block.rows());
      if (report.status != Status::converged) break;

      solved_ = std::make_unique<SolvedBlock>(solver_->solved());
      solved_->columns = map_.columns;
      solved_->numbers = map_.numbers;
      if (is_final && stop_on == StopOn::estimate) return report;
      const PerLane outside = screen(solved_->w, is_final);
      if (is_final) {
        const Certificate certificate = extend_certificate(outside);
        const std::chrono::duration<double> seconds = Clock::now() - started;
        const Record record{static_cast<Index>(std::ceil(steps / n)), seconds.count(),
                            certificate.error, certificate};
        if (certificate.error <= options_.tol)
          return Report{Status::converged, {record}, report.used_newton};
      }
      is_final = is_final || (round > 0 && std::isfinite(outside[0]));
      rows = next_rows(sources);
    }
    return std::nullopt;
  }

  /// Returns the result, after solve() has returned a report.
  const SolvedBlock& solved() const { return *solved_; }

 private:
  /// Screening checks for an interrupt after each batch of this many rows.
  static constexpr Index screening_batch_rows = 4096;
  /// The score that a row needs to join the set is estimated from about this many rows.
  static constexpr Index threshold_sample = 256;

  double weight(Index i) const {
    return problem_.targets.weights.empty() ? 1 : problem_.targets.weights[i];
  }

  /// Returns the first working set: the positive rows, and then a random sample of the others.
  ///
  /// The positives and the first of the others never leave the set, and permanent_rows_ counts
  /// them. That one row is negative for every label, so no label can look constant. The result is
  /// empty if the sample has no such row.
  std::vector<SampleIndex> first_rows(std::span<const SampleIndex> positives) {
    std::vector<SampleIndex> rows;
    const auto add = [&](SampleIndex i) {
      if (std::exchange(inside_[i], 1) == 0) rows.push_back(i);
    };
    std::ranges::for_each(positives, add);
    permanent_rows_ = std::ssize(rows) + 1;
    Random random(options_.seed + labels_.first);
    const Index draws = std::min<Index>(tuning::first_negatives,
                                        problem_.x.rows() / tuning::rows_per_first_negative);
    for (Index draw = 0; draw < draws; ++draw) {
      if (const Index i = random.below(problem_.x.rows()); weight(i) > 0)
        add(static_cast<SampleIndex>(i));
    }
    if (std::ssize(rows) < permanent_rows_) rows.clear();
    return rows;
  }

  /// Sets top_[i] to an upper bound on the largest score of each of the `rows` under the weights w.
  void bound_scores(const MixedTable& w, Order rows) {
    const Block& block = subproblem_->block;
    // The kernel takes floats in exactly 16 or 32 lanes.
    const Index width = round_up(block.width(), 16);
    Table<float> padded;
    if (!w.holds_floats() || width != block.width()) {
      padded = Table<float>(block.columns(), width);
      for_each_weight(w, [&](Index j, Index k, double x) { padded[j][k] = static_cast<float>(x); });
    }
    const Table<float>& float_weights = padded.empty() ? w.floats : padded;
    float largest = Eigen::Map<const Eigen::ArrayXf>(float_weights.data(), float_weights.size())
                        .abs()
                        .maxCoeff();
    // A lane that is switched off gets an intercept so low that it never has the largest score.
    std::vector<float> b(width, -1e30F);
    for (Index k = 0; k < labels_.size(); ++k) {
      if (!block.targets.is_on(k)) continue;
      b[k] = static_cast<float>(solved_->b[k]);
      largest = std::max(largest, std::abs(b[k]));
    }
    const MappedWeights mapped{
        .lines = map_.numbers.data(), .w = float_weights.data(), .b = b.data(), .width = width};
    for (Index first = 0; first < std::ssize(rows); first += screening_batch_rows) {
      interrupt_.check();
      const Index count = std::min<Index>(screening_batch_rows, std::ssize(rows) - first);
      problem_.x.top_scores(rows.subspan(first, count), mapped, largest, top_.data());
    }
  }

  /// Lists in near_ the rows outside the set that are near the margin or inside it.
  ///
  /// Returns infinity in each lane if more rows may have a loss than the set holds. Otherwise it
  /// returns each lane's exact loss on the rows outside if `with_loss` is set, and zeros if not.
  PerLane screen(const MixedTable& w, bool with_loss) {
    const Block& block = subproblem_->block;
    // near_ first lists the rows to score. A proof needs only those outside the set. If it fails,
    // the rows inside are judged by their last scores. Neither loop has a branch to mispredict.
    near_.resize(all_rows_.size());
    Index count = 0;
    for (const SampleIndex i : all_rows_) {
      near_[count] = i;
      count += Index{!with_loss || inside_[i] == 0};
    }
    bound_scores(w, Order(near_).first(count));
    count = 0;
    for (SampleIndex i = 0; i < top_.size(); ++i) {
      near_[count] = i;
      count += Index{is_near(i)} & Index{inside_[i] == 0};
    }
    near_.resize(count);

    // The bounds come from floats, so the rows that may have a loss are scored again in doubles.
    std::vector<SampleIndex> doubtful;
    std::ranges::copy_if(near_, std::back_inserter(doubtful),
                         [&](SampleIndex i) { return !(top_[i] <= -margin()); });
    if (std::ssize(doubtful) > block.rows()) return PerLane(block.width(), infinity);
    return with_loss ? w.visit([&](const auto& table) { return loss_of(doubtful, table); })
                     : PerLane(block.width(), 0);
  }

  double margin() const { return problem_.loss.traits().flat_margin; }
  /// Whether row i, as a negative, is near the margin or inside it for some label. A score of NaN
  /// counts as near.
  bool is_near(SampleIndex i) const { return !(top_[i] <= -(1 + tuning::near_margin) * margin()); }

  /// Returns each lane's weighted loss on these rows of the whole problem.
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

  /// Extends the certificate in solved_ from the working set to the whole problem, given each
  /// lane's loss on the rows `outside`. The lower bound stays, and the objective grows by that
  /// loss.
  Certificate extend_certificate(const PerLane& outside) {
    double outside_weight = 0;
    for (Index i = 0; i < problem_.x.rows(); ++i) outside_weight += inside_[i] == 0 ? weight(i) : 0;
    const auto factors = subproblem_->block.problem.targets.class_weights;
    Bounds& bounds = solved_->bounds;
    Certificate certificate{.objective = 0, .gap = 0, .error = 0};
    for (Index k = 0; k < labels_.size(); ++k) {
      if (outside[k] != 0)
        bounds.gap[k] = 1 - (1 - bounds.gap[k]) / (1 + outside[k] / bounds.objective[k]) + 1e-15;
      bounds.objective[k] += outside[k];
      solved_->total_weight[k] += outside_weight * (factors.empty() ? 1 : factors[2 * k]);
      certificate.objective += bounds.objective[k] / solved_->total_weight[k];
      certificate.gap = worst(certificate.gap, bounds.gap[k]);
      certificate.error = certificate.gap;
    }
    solved_->outside_loss = [this](const MixedTable& w) { return screen(w, true); };
    return certificate;
  }

  /// Returns the next working set. A row stays if it has a pseudo-dual or is near the margin. The
  /// rows of near_ join, but if they are many, only those with the highest scores do. `sources`
  /// receives each row's place in the last working set, or -1 for a new row.
  std::vector<SampleIndex> next_rows(std::vector<Index>& sources) {
    std::vector<SampleIndex> rows;
    sources.clear();
    for (Index at = 0; at < std::ssize(subproblem_->rows); ++at) {
      const SampleIndex i = subproblem_->rows[at];
      inside_[i] = at < permanent_rows_ || is_near(i) || solver_->has_pseudo_dual(at);
      if (inside_[i] == 0) continue;
      rows.push_back(i);
      sources.push_back(at);
    }
    const auto most =
        static_cast<Index>(tuning::working_set_growth * static_cast<double>(rows.size()));
    std::erase_if(near_, [&](SampleIndex i) { return !(weight(i) > 0); });
    // A sample of the near rows gives the score above which about `most` of them lie.
    const Index stride = 1 + std::min<Index>(std::ssize(near_), most) / threshold_sample;
    std::vector<float> sample;
    for (Index at = 0; at < std::ssize(near_); at += stride) {
      if (!std::isnan(top_[near_[at]])) sample.push_back(top_[near_[at]]);
    }
    float least = -std::numeric_limits<float>::infinity();
    if (most / stride < std::ssize(sample)) {
      std::ranges::nth_element(sample, sample.begin() + most / stride, std::greater());
      least = sample[most / stride];
    }
    // Many rows can share that very score, so only a limited number of those join.
    Index ties = most / 2;
    for (const SampleIndex i : near_) {
      if (top_[i] < least || (top_[i] == least && --ties < 0)) continue;
      rows.push_back(i);
      sources.push_back(-1);
      inside_[i] = 1;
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
  std::vector<std::uint8_t> inside_;  ///< Whether each row of the problem is in the set.
  std::vector<float> top_;            ///< An upper bound on each row's largest score.
  std::vector<SampleIndex> near_;     ///< The candidates to join, from the last screening.
  Index permanent_rows_ = 0;          ///< How many leading rows never leave the set.
  std::unique_ptr<Subproblem> subproblem_;
  std::unique_ptr<LinearSolver> solver_;
  std::unique_ptr<SolvedBlock> solved_;
};

}  // namespace dfsdca

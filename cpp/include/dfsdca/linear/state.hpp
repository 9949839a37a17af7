// A block of a linear problem under the epoch driver.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <utility>
#include <vector>

#include "dfsdca/linear/fallback.hpp"
#include "dfsdca/linear/forecast.hpp"
#include "dfsdca/linear/iterate.hpp"
#include "dfsdca/linear/pacing.hpp"
#include "dfsdca/linear/rescue.hpp"
#include "dfsdca/linear/stepping.hpp"
#include "dfsdca/linear/warm_start.hpp"
#include "dfsdca/solver/driver.hpp"

namespace dfsdca {

class LinearState {
 public:
  LinearState(Block& block, const LinearModel& model, const Options& options)
      : block_(block),
        model_(model),
        options_(options),
        targets_(summarise_targets(block)),
        iterate_(block,
                 model.start == Start::cold && floats_suffice(block, options, targets_[0].weight)),
        stepping_(block, options, model.start == Start::cold),
        pacing_(options.tol, iterate_.u.is_narrow(), block.columns() > block.rows(),
                block.threads()),
        momenta_(block.groups(), Momentum(/*brake=*/2)) {
    for (Index k = 0; k < block.targets.range().size() && block.problem.intercept; ++k) {
      iterate_.intercept.place(k, block.problem.loss.null_score(targets_[k].mean), 0);
      // The intercept alone fits a constant target, at infinity if need be.
      if (targets_[k].constant) block.targets.switch_off(k);
    }
    null_scores_.assign(iterate_.intercept.values().begin(), iterate_.intercept.values().end());
    if (may_accelerate() && options.step == Step::curvature && options.tol > 0) {
      rescue_at_ = rescue_epoch(block, options.max_epochs);
    }
  }

  Index terms() const { return block_.rows(); }
  std::span<const float> stiffness() const { return stepping_.stiffness(); }
  void publish() const { iterate_.publish(model_); }

  std::optional<Certificate> start() {
    if (!block_.problem.provable()) first_gradient_ = bounds().gradient;
    anchored_ = block_.problem.penalty.l2 == 0 || options_.acceleration == Acceleration::on;
    std::optional<Certificate> certificate;
    if (model_.start == Start::from_weights || model_.start == Start::from_both) {
      iterate_.adopt(read_model(block_, model_, iterate_.intercept.values()));
      certificate = summarise(bounds());
      if (certificate->error <= options_.tol && options_.tol > 0) return certificate;
      survey(true);
      anchored_ |= may_accelerate() && stiffest(lanes_) > 3;
      reconcile(iterate_, anchored_, stepping_.by_smoothness());
    } else {
      if (model_.start == Start::from_alpha) {
        iterate_.alpha.wide = gather(block_, model_.alpha, block_.rows());
        iterate_.follow_alpha();
      }
      if (anchored_) iterate_.refresh_anchors(stepping_.by_smoothness());
      if (block_.problem.intercept) survey(options_.paper_step());
    }
    pacing_.refreshed(certificate ? 1 : 0, infinity);
    stepping_.size_steps(iterate_, targets_[0].weight);
    return certificate;
  }

  void sweep(Order order) {
    steps_ += static_cast<double>(order.size());
    lanes_ = stepping_.sweep(iterate_, order);
    groups_.assign(block_.groups(), {});
    strains_.assign(block_.groups(), {});
    iterate_.anchors.survey(iterate_.u.wide, strains_);
    for (Index k = 0; k < block_.targets.range().size(); ++k) {
      iterate_.intercept.survey(k, strains_[block_.group_of(k)].motion);
      groups_[block_.group_of(k)] += lanes_[k];
    }
    estimate_ = forecast_(iterate_, groups_, strains_);
  }

  double estimate() const { return estimate_; }

  Certificate certify() {
    if (epochs_ >= rescue_at_) rescue();
    Certificate certificate = summarise(bounds());
    const auto objective = [&](const Bounds& found) { return summarise(found).objective; };
    if (anchored_ && !moved_ && fallback_(iterate_, certificate, null_scores_, objective)) {
      certificate = summarise(bounds());
      moved_ = true;
      for (Momentum& momentum : momenta_) momentum.restart();
      pacing_.retreated(epochs_);
    }
    unjudged_ = certificate;
    return certificate;
  }

  void advance(double epochs) {
    epochs_ = epochs;
    const std::optional<Certificate> failed = std::exchange(unjudged_, std::nullopt);
    if (std::exchange(moved_, false)) {
      anchored_ = true;
      reconcile(iterate_, anchored_, stepping_.by_smoothness());
      stepping_.size_steps(iterate_, targets_[0].weight);
      return;
    }
    if (failed && pacing_.stalled(epochs, *failed)) back_off();
    if (!pacing_.move_due()) return;
    move_centres();

    const bool take_up = !anchored_ && may_accelerate() &&
                         pacing_.wants_anchors(epochs, estimate_, stiffest(lanes_));
    const bool out_of_digits = epochs > 100 || (failed && estimate_ < 1e-3 * failed->error);
    if (take_up || (anchored_ && pacing_.refresh_due(epochs))) {
      anchored_ = true;
      iterate_.refresh_anchors(stepping_.by_smoothness());
      pacing_.refreshed(epochs, block_.problem.penalty.l1 > 0 ? 30 : infinity);
      stepping_.size_steps(iterate_, targets_[0].weight);
    } else if (iterate_.u.is_narrow() && out_of_digits) {
      iterate_.follow_alpha();
    }
  }

 private:
  bool may_accelerate() const { return options_.acceleration != Acceleration::off; }

  Bounds bounds() {
    // Each plain step in doubles rounds w once, and nothing else comes between w and alpha.
    const double drift = 8 * std::numeric_limits<double>::epsilon() * steps_;
    const bool tied = model_.start == Start::cold && options_.step == Step::curvature &&
                      block_.problem.provable() && !block_.problem.intercept &&
                      !iterate_.anchors.active() && !iterate_.u.is_narrow() && !moved_;
    return iterate_.at_point([&](Point point) {
      if (tied && drift < options_.tol / 100) point.drift = drift;
      return dfsdca::certify(block_, point, options_.certify_every_epoch);
    });
  }

  Certificate summarise(const Bounds& found) const {
    Certificate certificate{.objective = 0, .gap = 0, .error = 0};
    for (Index g = 0; g < block_.groups(); ++g) {
      certificate.objective += found.objective[g] / targets_[g].weight;
      certificate.gap = worst(certificate.gap, found.gap[g]);
      certificate.error = worst(certificate.error, error_of(found, g, g));
    }
    if (options_.certify_every_epoch) certificate.moment = found.moment / targets_[0].weight;
    return certificate;
  }

  /// The error of group g, which is entry `at` of the bounds.
  double error_of(const Bounds& found, Index at, Index g) const {
    if (block_.problem.provable()) return found.gap[at];
    if (!std::isfinite(found.objective[at])) return not_a_number;
    return found.gradient[at] / (first_gradient_[g] > 0 ? first_gradient_[g] : 1);
  }

  /// Stands in for a sweep's tallies before there has been one. At w = 0 it can do without X.
  void survey(bool read_rows) {
    Pass pass{.alpha = &iterate_.alpha, .intercept = iterate_.intercept.values()};
    if (read_rows) pass.w = iterate_.anchors.view(iterate_.u.wide);
    lanes_ = survey_curvature(block_, pass, stepping_.by_smoothness()).tallies;
    for (Index k = 0; k < block_.width() && block_.problem.intercept; ++k)
      iterate_.intercept.tune(k, lanes_[k]);
  }

  void move_centres() {
    PerLane theta(block_.groups(), 0);
    // The more threads share the rows, the shorter their steps, and the more the sweeps lag.
    const auto lag = static_cast<double>(std::max<Index>(block_.threads() - 1, 1));
    for (Index g = 0; g < block_.groups() && may_accelerate(); ++g) {
      theta[g] =
          momenta_[g].next(strains_[g].motion, groups_[g].noise, lag * groups_[g].mean_stiffness());
    }
    iterate_.anchors.move_centres(iterate_.u.wide, theta);
    for (Index k = 0; k < block_.targets.range().size() && block_.problem.intercept; ++k) {
      if (!options_.paper_step()) iterate_.intercept.tune(k, lanes_[k]);
      iterate_.intercept.move_centre(k, theta[block_.group_of(k)]);
    }
  }

  void back_off() {
    for (Momentum& momentum : momenta_) momentum.restart();
    if (!block_.traits().convex) stepping_.shorten_steps();
  }

  void rescue() {
    Snapshot model = iterate_.snapshot();
    for (Index g = 0; g < block_.groups(); ++g) {
      if (!block_.traits().coupled && !block_.targets.is_on(g)) continue;
      rescue_group(block_, g, model, null_scores_, options_.tol,
                   [&](const Bounds& found) { return error_of(found, 0, g); });
    }
    iterate_.adopt(std::move(model));
    moved_ = true;
    rescue_at_ = 4 * epochs_;
  }

  Block& block_;
  LinearModel model_;
  const Options& options_;
  std::vector<TargetSummary> targets_;
  Iterate iterate_;
  Stepping stepping_;
  Forecast forecast_;
  Pacing pacing_;
  Fallback fallback_;
  std::vector<Momentum> momenta_;
  PerLane null_scores_;
  PerLane first_gradient_;
  double steps_ = 0;
  double epochs_ = 0;
  double rescue_at_ = infinity;
  bool anchored_ = false;
  bool moved_ = false;                   ///< By other means than a sweep, since the last advance.
  std::optional<Certificate> unjudged_;  ///< One that failed since the last advance.

  // From the last sweep.
  std::vector<Tally> lanes_;
  std::vector<Tally> groups_;
  std::vector<Strain> strains_;
  double estimate_ = 0;
};

}  // namespace dfsdca

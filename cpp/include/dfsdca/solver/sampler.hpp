// The order in which terms are visited, one sweep at a time.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "dfsdca/solver/options.hpp"
#include "dfsdca/solver/tuning.hpp"
#include "dfsdca/support/random.hpp"

namespace dfsdca {

/// Draws the sweeps of one solve over n terms, as Options::sampling says.
class Sampler {
 public:
  Sampler(Index n, const Options& options)
      : n_(n),
        mode_(options.sampling),
        given_(options.order),
        budget_(mode_ == Sampling::given ? std::ssize(given_)
                                         : n * std::min(options.max_epochs, most_epochs)),
        random_(options.seed) {}

  /// Whether all the steps that the options allow have been drawn.
  bool exhausted() const { return steps_ >= budget_; }

  /// Returns the number of steps drawn so far, divided by n.
  double epochs() const { return static_cast<double>(steps_) / static_cast<double>(n_); }

  /// Returns the terms of the next sweep, in a view that lasts until the next call.
  ///
  /// `stiffness` has a number for each term. Importance sampling needs it in proportion to the
  /// term's smoothness constant, and adaptive sampling to its present curvature. The other kinds of
  /// sampling ignore it.
  Order next(std::span<const float> stiffness) {
    const Order sweep = mode_ == Sampling::given
                            ? given_.subspan(steps_, std::min(n_, budget_ - steps_))
                            : draw(stiffness);
    const Order order = sweep.first(std::min<Index>(std::ssize(sweep), budget_ - steps_));
    steps_ += std::ssize(order);
    return order;
  }

 private:
  /// A cap on max_epochs that keeps the count of steps, n * epochs, from overflowing.
  static constexpr Index most_epochs = Index{1} << 30;
  /// Adaptive sampling visits a term when its credit reaches this, and so overflows a byte.
  static constexpr int credit_per_visit = 256;
  /// The mean priority of the terms is estimated from about this many of them.
  static constexpr Index priority_sample = 2048;

  /// Fills order_ with a random sweep, and returns the part of it that is used.
  Order draw(std::span<const float> stiffness) {
    order_.resize(n_);
    if (mode_ == Sampling::uniform) {
      for (SampleIndex& i : order_) i = static_cast<SampleIndex>(random_.below(n_));
      return order_;
    }
    if (mode_ == Sampling::importance) {
      draw_by_importance(stiffness);
      return order_;
    }
    // The first sweep visits every term, since no stiffness is known before it.
    const bool adaptive = mode_ == Sampling::adaptive;
    Index count = adaptive && steps_ >= n_ ? select_due_terms(stiffness) : 0;
    if (count == 0) {
      std::iota(order_.begin(), order_.end(), SampleIndex{0});
      count = n_;
    }
    if (adaptive && static_cast<double>(n_) > tuning::local_shuffle_rows) {
      shuffle_in_runs(count);
    } else {
      shuffle(std::span(order_).first(count));
    }
    return Order(order_).first(count);
  }

  /// The Fisher-Yates shuffle. Unlike std::shuffle, it gives the same order on every platform.
  void shuffle(std::span<SampleIndex> terms) {
    for (Index k = std::ssize(terms) - 1; k > 0; --k) {
      std::swap(terms[k], terms[random_.below(k + 1)]);
    }
  }

  /// Shuffles the first `count` terms of order_ so that neighbours are visited at about the same
  /// time. That matters when the terms are so many that their pseudo-duals and targets miss the
  /// cache.
  ///
  /// Short runs of consecutive terms are shuffled as units, and then the terms within each window
  /// are shuffled. On rows sorted by label this takes a few percent more epochs, and each epoch is
  /// a fifth cheaper.
  void shuffle_in_runs(Index count) {
    constexpr Index run = 8;
    constexpr Index window = 2048;
    const Index runs = count / run;
    for (Index k = runs - 1; k > 0; --k) {
      const Index other = random_.below(k + 1);
      if (other != k)
        std::swap_ranges(&order_[k * run], &order_[k * run] + run, &order_[other * run]);
    }
    for (Index first = 0; first < count; first += window) {
      shuffle(std::span(order_).subspan(first, std::min(window, count - first)));
    }
  }

  /// Fills order_ with independent draws of probability p_i = (L_i + mean L) / (2 n mean L), where
  /// L_i is the term's smoothness constant.
  void draw_by_importance(std::span<const float> stiffness) {
    const double mean =
        std::accumulate(stiffness.begin(), stiffness.end(), 1e-300) / static_cast<double>(n_);
    cumulative_.resize(n_);
    double total = 0;
    for (Index i = 0; i < n_; ++i) {
      total += stiffness[i] + mean;
      cumulative_[i] = total;
    }
    for (SampleIndex& i : order_) {
      const auto found = std::ranges::upper_bound(cumulative_, random_.unit() * total);
      i = static_cast<SampleIndex>(std::min<Index>(found - cumulative_.begin(), n_ - 1));
    }
  }

  /// Returns a pseudo-random number between -1/2 and 1/2 for term i, by a multiplicative hash. Each
  /// odd `salt` gives an unrelated set of numbers.
  static float jitter(SampleIndex i, SampleIndex salt) {
    return static_cast<float>(static_cast<std::int32_t>((i + 1) * salt)) * 0x1p-32F;
  }

  /// Adaptive sampling. Writes the terms that are due to the front of order_, and returns their
  /// count.
  ///
  /// The gradient of a term of low curvature hardly changes between sweeps, so the term can be left
  /// out of some. In each sweep a term earns credit at a rate that grows with its stiffness, and it
  /// is due when the credit reaches credit_per_visit. The lowest rate bounds how stale a term can
  /// get. A term of negative stiffness is never due.
  ///
  /// Regular waits between visits leave less error than the irregular waits of random draws. But
  /// terms of equal rate would then stay in fixed groups, and such groups agree on a shared
  /// feature, such as the intercept, only very slowly. So each term's earnings are jittered.
  Index select_due_terms(std::span<const float> stiffness) {
    if (credit_.empty()) {
      // The terms that came first in the first sweep start with the most credit.
      credit_.resize(n_);
      for (Index rank = 0; rank < credit_per_visit; ++rank) {
        for (Index t = n_ * rank / credit_per_visit, last = n_ * (rank + 1) / credit_per_visit;
             t < last; ++t) {
          credit_[order_[t]] = static_cast<std::uint8_t>(credit_per_visit - 1 - rank);
        }
      }
    }
    // A term's priority is its stiffness to the power 3/4.
    const auto priority = [](float s) { return std::sqrt(std::abs(s) * std::sqrt(std::abs(s))); };
    const Index stride = std::max<Index>(1, n_ / priority_sample) | 1;
    double total = 0;
    double sampled = 1e-30;
    for (Index i = 0; i < n_; i += stride) {
      if (stiffness[i] < 0) continue;
      total += priority(stiffness[i]);
      ++sampled;
    }
    const auto rate_per_priority =
        static_cast<float>(tuning::mean_visit_rate / std::clamp(total / sampled, 1e-20, 1.0));
    const SampleIndex salt = static_cast<SampleIndex>(random_.bits()) | 1U;

    // The first loop marks the terms that are due, and the second gathers them. They are separate
    // so that the first can be vectorised.
    std::uint8_t* __restrict credits = credit_.data();
    SampleIndex* __restrict order = order_.data();
    const Index n = n_;
    for (Index i = 0; i < n; ++i) {
      const float rate =
          std::min(float{credit_per_visit},
                   tuning::lowest_visit_rate + priority(stiffness[i]) * rate_per_priority);
      const float earned = rate + std::min(rate, credit_per_visit - rate) *
                                      jitter(static_cast<SampleIndex>(i), salt);
      const int credit = credits[i] + static_cast<int>(stiffness[i] < 0 ? 0 : earned);
      credits[i] = static_cast<std::uint8_t>(credit);
      order[i] = static_cast<SampleIndex>(credit >= credit_per_visit);
    }
    Index count = 0;
    for (Index i = 0; i < n; ++i) {
      const SampleIndex due = order[i];
      order[count] = static_cast<SampleIndex>(i);
      count += due;
    }
    return count;
  }

  Index n_;
  Sampling mode_;
  Order given_;
  Index budget_;  ///< The number of steps that the options allow.
  Index steps_ = 0;
  Random random_;
  std::vector<SampleIndex> order_;
  std::vector<double> cumulative_;    ///< The running sums of importance sampling's weights.
  std::vector<std::uint8_t> credit_;  ///< Each term's credit in adaptive sampling.
};

}  // namespace dfsdca

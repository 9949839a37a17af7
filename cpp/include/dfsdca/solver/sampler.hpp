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

class Sampler {
 public:
  Sampler(Index n, const Options& options)
      : n_(n),
        mode_(options.sampling),
        given_(options.order),
        budget_(mode_ == Sampling::given ? std::ssize(given_)
                                         : n * std::min(options.max_epochs, Index{1} << 30)),
        random_(options.seed) {}

  bool exhausted() const { return steps_ >= budget_; }

  /// Steps so far, in units of n.
  double epochs() const { return static_cast<double>(steps_) / static_cast<double>(n_); }

  /// The next sweep. `stiffness` holds a number per term, in proportion to its smoothness constant
  /// for importance sampling and to its present curvature for adaptive sampling.
  Order next(std::span<const float> stiffness) {
    Order order;
    if (mode_ == Sampling::given) {
      order = given_.subspan(steps_, std::min(n_, budget_ - steps_));
    } else {
      order_.resize(n_);
      Index count = n_;
      if (mode_ == Sampling::uniform) {
        for (SampleIndex& i : order_) i = static_cast<SampleIndex>(random_.below(n_));
      } else if (mode_ == Sampling::importance) {
        draw_by_importance(stiffness);
      } else {
        count = mode_ == Sampling::adaptive && steps_ >= n_ ? thin(stiffness) : 0;
        if (count == 0) {
          std::iota(order_.begin(), order_.end(), SampleIndex{0});
          count = n_;
        }
        if (mode_ == Sampling::adaptive && static_cast<double>(n_) > tuning::local_shuffle_rows) {
          shuffle_in_runs(count);
        } else {
          shuffle(std::span(order_).first(count));
        }
      }
      order = Order(order_).first(std::min(count, budget_ - steps_));
    }
    steps_ += std::ssize(order);
    return order;
  }

 private:
  void shuffle(std::span<SampleIndex> terms) {
    for (Index k = std::ssize(terms) - 1; k > 0; --k) {
      std::swap(terms[k], terms[random_.below(k + 1)]);
    }
  }

  /// With so many terms that their own tables miss the cache, neighbours are best visited at about
  /// the same time. Short runs of them are shuffled, and then the terms within each window. On rows
  /// sorted by label that costs a few epochs in a hundred, and each is a fifth cheaper.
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

  /// p_i = (L_i + mean L) / (2 n mean L).
  void draw_by_importance(std::span<const float> stiffness) {
    const double mean =
        std::accumulate(stiffness.begin(), stiffness.end(), 1e-300) / static_cast<double>(n_);
    cumulative_.resize(n_);
    double total = 0;
    for (Index i = 0; i < n_; ++i) cumulative_[i] = total += stiffness[i] + mean;
    for (SampleIndex& i : order_) {
      const auto found = std::ranges::upper_bound(cumulative_, random_.unit() * total);
      i = static_cast<SampleIndex>(std::min<Index>(found - cumulative_.begin(), n_ - 1));
    }
  }

  /// Between -1/2 and 1/2, and unrelated from one odd salt to the next.
  static float jitter(SampleIndex i, SampleIndex salt) {
    return static_cast<float>(static_cast<std::int32_t>((i + 1) * salt)) * 0x1p-32F;
  }

  /// A flat term's gradient hardly changes between sweeps, so it can sit some out. Each term earns
  /// credit at a rate that grows with its stiffness, and is visited when that overflows a byte.
  /// The lowest rate bounds how stale a term can get. Negative stiffness means never.
  ///
  /// Even waits leave less error than a shuffle's uneven ones. But terms of equal rate would stay
  /// in fixed groups, which settle their differences over a shared feature, such as the intercept,
  /// only very slowly. So each term's earnings are jittered.
  Index thin(std::span<const float> stiffness) {
    if (credit_.empty()) {  // Those that came first in the first sweep are due first.
      credit_.resize(n_);
      for (Index rank = 0; rank < 256; ++rank) {
        for (Index t = n_ * rank / 256, last = n_ * (rank + 1) / 256; t < last; ++t) {
          credit_[order_[t]] = static_cast<std::uint8_t>(255 - rank);
        }
      }
    }
    const auto merit = [](float s) { return std::sqrt(std::abs(s) * std::sqrt(std::abs(s))); };
    const Index stride = std::max<Index>(1, n_ / 2048) | 1;
    double total = 0;
    double counted = 1e-30;
    for (Index i = 0; i < n_; i += stride) {
      if (stiffness[i] < 0) continue;
      total += merit(stiffness[i]);
      ++counted;
    }
    const auto unit =
        static_cast<float>(tuning::mean_visit_rate / std::clamp(total / counted, 1e-20, 1.0));
    const SampleIndex salt = static_cast<SampleIndex>(random_.bits()) | 1U;

    // Two loops, so that the first can be vectorised. It marks the terms that are due.
    std::uint8_t* __restrict credits = credit_.data();
    SampleIndex* __restrict order = order_.data();
    const Index n = n_;
    for (Index i = 0; i < n; ++i) {
      const float rate = std::min(256.F, tuning::lowest_visit_rate + merit(stiffness[i]) * unit);
      const float earned =
          rate + std::min(rate, 256 - rate) * jitter(static_cast<SampleIndex>(i), salt);
      const int credit = credits[i] + static_cast<int>(stiffness[i] < 0 ? 0 : earned);
      credits[i] = static_cast<std::uint8_t>(credit);
      order[i] = static_cast<SampleIndex>(credit >= 256);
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
  Index budget_;
  Index steps_ = 0;
  Random random_;
  std::vector<SampleIndex> order_;
  std::vector<double> cumulative_;
  std::vector<std::uint8_t> credit_;
};

}  // namespace dfsdca

// The solver's only way to call a caller's finite sum. It gives every kind of sum the same batched
// interface, and checks that every result is finite.
//
// A batched sum is asked for batches of at most two lengths, because a library such as JAX compiles
// its code anew for each length. Any other batch is padded with repeats of its last term.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <string>
#include <vector>

#include "dfsdca/sum/concept.hpp"
#include "dfsdca/sum/tuning.hpp"
#include "dfsdca/support/threads.hpp"

namespace dfsdca {

/// Thrown when a term's gradient or value is NaN or infinite.
struct NotFinite : std::invalid_argument {
  NotFinite(const std::string& what, Index term)
      : std::invalid_argument("the " + what + " of term " + std::to_string(term) +
                              " is not finite") {}
};

/// Returns the length, of at most `limit`, that cuts `count` items into the fewest pieces and
/// leaves the last piece as nearly full as it can be.
inline Index even_length(Index count, Index limit) {
  const Index pieces = (count + limit - 1) / limit;
  return (count + pieces - 1) / pieces;
}

/// Wraps a sum, which must outlive this object.
template <FiniteSum Sum>
class Terms {
 public:
  Terms(Sum& sum, Interrupt& interrupt) : sum_(sum), interrupt_(interrupt) {
    // The gradients of a batch should stay in the cache.
    constexpr Index cached_entries = Index{1} << 16;
    if (is_batched())
      long_length_ = std::min(size(), std::max<Index>(8, cached_entries / dimension()));
    short_length_ = long_length_;
  }

  Interrupt& interrupt() const { return interrupt_; }

  Index size() const { return sum_.terms(); }
  Index dimension() const { return sum_.dimension(); }

  /// Whether the terms have values. A sum's own has_value() may decide that at run time.
  bool has_value() const {
    if constexpr (requires { sum_.has_value(); }) {
      return sum_.has_value();
    } else {
      return FiniteSumWithValue<Sum>;
    }
  }

  /// Whether the sum computes several gradients in one call. It too may decide that at run time.
  bool is_batched() const {
    if constexpr (requires { sum_.is_batched(); }) {
      return sum_.is_batched();
    } else {
      return BatchedFiniteSum<Sum>;
    }
  }

  /// The most terms to ask for at once.
  Index batch_limit() const { return long_length_; }

  /// Chooses the two lengths for sweeps that step on this many terms at a time. Single terms leave
  /// the other length for whole passes, and mini-batches leave it for the groups of a probe.
  void fit_lengths_to(Index batch) {
    short_length_ = std::min<Index>(batch, tuning::sum::probe_group);
    if (batch > 1) long_length_ = batch;
  }

  /// Calls body(batch) on consecutive batches of at most batch_limit() terms, which cover the sum.
  template <class Body>
  void in_batches(const Body& body) const {
    std::vector<SampleIndex> batch;
    for (Index first = 0; first < size(); first += batch_limit()) {
      batch.resize(std::min(batch_limit(), size() - first));
      std::iota(batch.begin(), batch.end(), static_cast<SampleIndex>(first));
      body(Order(batch));
    }
  }

  /// Writes the gradient at w of each term of the batch to a column of `out`, which it resizes.
  /// Throws NotFinite, naming the first term at fault.
  void gradients(Order batch, const Vector& w, Eigen::MatrixXd& out) {
    // A check reads the clock, which would slow cheap single terms if it were made at every call.
    if (batch.size() > 1 || ++calls_ % 8 == 0) interrupt_.check();
    const Order asked = padded(batch);
    out.resize(w.size(), std::ssize(asked));
    if constexpr (BatchedFiniteSum<Sum>) {
      if (is_batched()) sum_.gradients(asked, w, out);
    }
    if (asked.size() > batch.size()) out.conservativeResize(Eigen::NoChange, std::ssize(batch));
    if (!is_batched()) {
      for (Index k = 0; k < out.cols(); ++k) sum_.gradient(batch[k], w, out.col(k));
    }
    if (std::isfinite(out.squaredNorm())) return;
    Index k = 0;
    while (k + 1 < out.cols() && std::isfinite(out.col(k).squaredNorm())) ++k;
    throw NotFinite("gradient", batch[k]);
  }

  /// Returns the sum of the batch's values at w, or NaN if the terms have no values. Throws
  /// NotFinite, naming the first term at fault.
  double value(Order batch, const Vector& w) {
    if (!has_value()) return not_a_number;
    values_.resize(std::ssize(batch));
    if constexpr (requires { sum_.values(batch, w, values_); }) {
      const Order asked = padded(batch);
      values_.resize(std::ssize(asked));
      sum_.values(asked, w, values_);
      values_.conservativeResize(std::ssize(batch));
    } else if constexpr (FiniteSumWithValue<Sum>) {
      for (Index k = 0; k < values_.size(); ++k) values_[k] = sum_.value(batch[k], w);
    }
    for (Index k = 0; k < values_.size(); ++k) {
      if (!std::isfinite(values_[k])) throw NotFinite("value", batch[k]);
    }
    return values_.sum();
  }

 private:
  /// Returns the batch at one of the two lengths, in a view that lasts until the next call.
  Order padded(Order batch) {
    const Index length = std::ssize(batch) <= short_length_ ? short_length_ : long_length_;
    if (!is_batched() || std::ssize(batch) >= length) return batch;
    padded_.assign(batch.begin(), batch.end());
    padded_.resize(length, batch.back());
    return padded_;
  }

  Index short_length_ = 1;
  Index long_length_ = 1;
  std::vector<SampleIndex> padded_;
  Vector values_;
  Sum& sum_;
  Interrupt& interrupt_;
  Index calls_ = 0;
};

}  // namespace dfsdca

// Estimates of the terms' curvature near one point, from finite differences of their gradients. The
// estimates hold only near that point, so the solver must be ready to shorten its steps.
//
// A term with a bounded gradient g, such as Huber's loss, is flat far from its minimum, and a probe
// there sees none of the curvature that a step will meet. Yet the term must bend in the direction
// of g if it is bounded below. So a probe can add h g g' to each term's Hessian. The solver raises
// this allowance h for hidden curvature whenever its steps prove too long.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "dfsdca/sum/regulariser.hpp"
#include "dfsdca/sum/terms.hpp"
#include "dfsdca/sum/tuning.hpp"
#include "dfsdca/support/random.hpp"

namespace dfsdca {

/// Lipschitz constants of the gradients, in the norm whose square is sum_j scales_j w_j^2.
struct Smoothness {
  Vector scales;
  std::vector<double> terms;  ///< The constant L_i of each term.
  double average = 0;         ///< The constant of the terms' mean, which only mini-batches need.
};

template <FiniteSum Sum>
class CurvatureProbe {
 public:
  /// Draws the random sample of terms that the estimates use. The arguments must outlive the probe.
  CurvatureProbe(Terms<Sum>& terms, const Regulariser& regulariser, const Vector& w,
                 std::uint64_t seed, double hidden_curvature)
      : terms_(terms),
        regulariser_(regulariser),
        w_(w),
        hidden_curvature_(hidden_curvature),
        random_(seed),
        sample_(terms.size()) {
    std::iota(sample_.begin(), sample_.end(), SampleIndex{0});
    const Index count =
        std::min(terms.size(), std::max<Index>(tuning::sum::probe_sample, 4 * w.size()));
    Random order(seed);
    for (Index k = 0; k < count; ++k)
      std::swap(sample_[k], sample_[k + order.below(terms.size() - k)]);
    sample_.resize(count);
  }

  /// Returns a diagonal preconditioner under which the rows of the terms' Hessians have equal mean
  /// squares, by Bradley and Murray's stochastic equilibration. Returns all ones instead unless the
  /// largest scale is more than `least_spread` times the smallest.
  Vector scales(double least_spread) {
    Vector scales = Vector::Ones(w_.size());
    for (int round = 0; round < tuning::sum::equilibration_rounds; ++round) {
      Vector squares = Vector::Zero(w_.size());
      in_groups(sample_, group_size(), [&](Order group) {
        squares += hessian_products(group, random_direction(scales), hidden_curvature_)
                       .rowwise()
                       .squaredNorm();
      });
      const auto seen = squares.array() > 0;
      if (!seen.any()) break;
      // The new scales are sqrt(scales * squares), divided by their geometric mean. A variable in
      // which no curvature was seen gets a scale of one.
      const Eigen::ArrayXd logs =
          seen.select(0.5 * (scales.array().log() + squares.array().log()), 0);
      scales =
          seen.select(logs - logs.sum() / static_cast<double>(seen.count()), 0).max(-40.0).exp();
    }
    return scales.maxCoeff() > least_spread * scales.minCoeff() ? scales : Vector::Ones(w_.size());
  }

  /// Estimates the smoothness constants in the norm that `scales` defines.
  Smoothness smoothness(const Vector& scales, bool convex_terms) {
    Smoothness found{scales, std::vector<double>(terms_.size(), 0)};
    if (!terms_.is_batched()) {
      for (SampleIndex i = 0; i < terms_.size(); ++i)
        found.terms[i] = power_iteration({&i, 1}, scales, 2, hidden_curvature_);
      return found;
    }
    // All the terms of a batch are evaluated at one point, so they cannot each have a power
    // iteration. One product y = H s with a shared random direction s serves instead.
    const Vector metric = scales.cwiseInverse();
    double squares = 0;
    const auto measure = [&](Order group) {
      const Vector s = random_direction(scales);
      const Eigen::MatrixXd& y = hessian_products(group, s, hidden_curvature_);
      for (Index k = 0; k < y.cols(); ++k) {
        const double square = y.col(k).cwiseAbs2().dot(metric);
        squares += square;
        // |y|^2 / (y . s) is exact for a term that is curved in one direction only, and is never
        // too large for a convex term. The small addends keep the quotient finite.
        found.terms[group[k]] =
            square / (std::abs(y.col(k).dot(s)) + 1e-3 * std::sqrt(square) + 1e-300);
      }
    };
    if (convex_terms) {
      terms_.in_batches(measure);
    } else {
      in_groups(sample_, group_size(), measure);
      std::ranges::fill(found.terms, std::sqrt(squares / static_cast<double>(sample_.size())));
    }
    // The sample is cut to whole batches, as a last short one would be padded.
    const Index count = std::ssize(sample_);
    const Index batch = std::min(count, terms_.batch_limit());
    const Order whole_batches = Order(sample_).first(count - count % batch);
    // Few terms bend at once, so the hidden curvature adds little to that of their mean.
    found.average = power_iteration(whole_batches, scales, tuning::sum::power_iterations, 0);
    return found;
  }

  /// Returns the allowance for hidden curvature that would alone give the terms a mean stiffness of
  /// one under this metric, or zero if they have no gradient.
  double hidden_curvature_to_match(const Vector& metric) {
    double squares = 0;
    Eigen::MatrixXd gradients;
    in_groups(sample_, terms_.batch_limit(), [&](Order group) {
      terms_.gradients(group, w_, gradients);
      squares += gradients.rowwise().squaredNorm().dot(metric);
    });
    const double mean = squares / static_cast<double>(sample_.size());
    return mean > 0 ? static_cast<double>(terms_.size()) / mean : 0;
  }

 private:
  /// The number of terms that share a random direction.
  Index group_size() const {
    constexpr Index usual = tuning::sum::probe_group;
    return terms_.is_batched() ? std::min(usual, terms_.batch_limit()) : usual;
  }

  /// Calls body(group) on consecutive pieces of `all` that have at most `size` terms.
  template <class Body>
  static void in_groups(Order all, std::size_t size, const Body& body) {
    for (std::size_t at = 0; at < all.size(); at += size)
      body(all.subspan(at, std::min(size, all.size() - at)));
  }

  /// Returns a random vector s in which each s_j sqrt(scales_j) has mean 0 and variance 1.
  Vector random_direction(const Vector& scales) {
    Vector s = scales.cwiseSqrt().cwiseInverse();
    for (double& x : s) x *= std::sqrt(12.0) * (random_.unit() - 0.5);
    return s;
  }

  /// Returns a column for each term of the group: its Hessian times s, by a finite difference
  /// between two points within the bounds, and with this allowance for hidden curvature. The next
  /// call overwrites the result.
  const Eigen::MatrixXd& hessian_products(Order group, const Vector& s, double hidden) {
    const double radius =
        tuning::sum::probe_radius * std::max(1.0, w_.lpNorm<Eigen::Infinity>()) / s.norm();
    const Vector from =
        w_.cwiseMax(regulariser_.lower - radius * s).cwiseMin(regulariser_.upper - radius * s);
    if (!std::ranges::equal(group, base_terms_) || regulariser_.clamp(from) != base_point_) {
      base_terms_.assign(group.begin(), group.end());
      terms_.gradients(group, base_point_ = regulariser_.clamp(from), base_gradients_);
    }
    terms_.gradients(group, regulariser_.clamp(from + radius * s), products_);
    products_ = (products_ - base_gradients_) / radius;
    for (Index k = 0; k < products_.cols() && hidden > 0; ++k)
      products_.col(k) += hidden * base_gradients_.col(k).dot(s) * base_gradients_.col(k);
    return products_;
  }

  /// Estimates the smoothness constant of the mean of the group's terms, which is the largest
  /// absolute eigenvalue of its scaled Hessian.
  double power_iteration(Order group, const Vector& scales, int rounds, double hidden) {
    const auto norm = [&](const Vector& x) { return std::sqrt(x.cwiseAbs2().dot(scales)); };
    double largest = 0;
    Vector s = random_direction(scales);
    for (int round = 0; round < rounds && norm(s) > 0; ++round) {
      Vector next = Vector::Zero(s.size());
      s /= norm(s);
      in_groups(group, terms_.batch_limit(),
                [&](Order some) { next += hessian_products(some, s, hidden).rowwise().sum(); });
      s = next.cwiseQuotient(scales) / static_cast<double>(group.size());
      largest = std::max(largest, norm(s));
    }
    return largest;
  }

  Terms<Sum>& terms_;
  const Regulariser& regulariser_;
  const Vector& w_;
  double hidden_curvature_;
  Random random_;
  std::vector<SampleIndex> sample_;
  /// The near end of the last finite difference, which the next one can often use again.
  std::vector<SampleIndex> base_terms_;
  Vector base_point_;
  Eigen::MatrixXd base_gradients_;
  Eigen::MatrixXd products_;
};

}  // namespace dfsdca

// Guesses at the terms' curvature near a point, from differences of their gradients. They are
// local, so the solver must be ready to back off.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "dfsdca/solver/tuning.hpp"
#include "dfsdca/sum/regulariser.hpp"
#include "dfsdca/sum/terms.hpp"
#include "dfsdca/support/random.hpp"

namespace dfsdca {

/// Smoothness constants in the norm sum_j scales_j w_j^2.
struct Smoothness {
  Vector scales;
  std::vector<double> terms;
  double average = 0;  ///< Of the terms' mean. Only mini-batches need it.
};

template <FiniteSum Sum>
class Probe {
 public:
  Probe(Terms<Sum>& terms, const Regulariser& box, const Vector& w, std::uint64_t seed)
      : terms_(terms), box_(box), w_(w), random_(seed), sample_(terms.size()) {
    std::iota(sample_.begin(), sample_.end(), SampleIndex{0});
    const Index count = std::min(terms.size(), std::max<Index>(tuning::probe_sample, 4 * w.size()));
    Random order(seed);
    for (Index k = 0; k < count; ++k)
      std::swap(sample_[k], sample_[k + order.below(terms.size() - k)]);
    sample_.resize(count);
  }

  /// Scales that give the rows of the terms' Hessians equal mean squares, by Bradley and Murray's
  /// stochastic equilibration. All ones, unless they differ by more than the factor `worth`.
  Vector scales(double worth) {
    Vector scales = Vector::Ones(w_.size());
    for (int round = 0; round < tuning::equilibration_rounds; ++round) {
      Vector squares = Vector::Zero(w_.size());
      in_groups(sample_, tuning::probe_group, [&](Order group) {
        squares += changes(group, direction(scales)).rowwise().squaredNorm();
      });
      const auto seen = squares.array() > 0;
      if (!seen.any()) break;
      const Eigen::ArrayXd logs =
          seen.select(0.5 * (scales.array().log() + squares.array().log()), 0);
      scales =
          seen.select(logs - logs.sum() / static_cast<double>(seen.count()), 0).max(-40.0).exp();
    }
    return scales.maxCoeff() > worth * scales.minCoeff() ? scales : Vector::Ones(w_.size());
  }

  Smoothness smoothness(const Vector& scales, bool convex_terms) {
    Smoothness found{scales, std::vector<double>(terms_.size(), 0)};
    if (!terms_.is_batched()) {
      for (SampleIndex i = 0; i < terms_.size(); ++i)
        found.terms[i] = power_iteration({&i, 1}, scales, 2);
      return found;
    }
    // A batch's terms share a point, so they cannot each have their own iteration.
    const Vector metric = scales.cwiseInverse();
    double squares = 0;
    const auto measure = [&](Order group) {
      const Vector s = direction(scales);
      const Eigen::MatrixXd& y = changes(group, s);
      for (Index k = 0; k < y.cols(); ++k) {
        const double square = y.col(k).cwiseAbs2().dot(metric);
        squares += square;
        // Exact for a term that is curved in one direction, and never too large for a convex one.
        found.terms[group[k]] =
            square / (std::abs(y.col(k).dot(s)) + 1e-3 * std::sqrt(square) + 1e-300);
      }
    };
    if (convex_terms) {
      terms_.in_batches(measure);
    } else {
      in_groups(sample_, tuning::probe_group, measure);
      std::ranges::fill(found.terms, std::sqrt(squares / static_cast<double>(sample_.size())));
    }
    found.average = power_iteration(sample_, scales, tuning::power_iterations);
    return found;
  }

 private:
  template <class Body>
  static void in_groups(Order all, std::size_t size, const Body& body) {
    for (std::size_t at = 0; at < all.size(); at += size)
      body(all.subspan(at, std::min(size, all.size() - at)));
  }

  /// Of unit mean square in each scaled coordinate.
  Vector direction(const Vector& scales) {
    Vector s = scales.cwiseSqrt().cwiseInverse();
    for (double& x : s) x *= std::sqrt(12.0) * (random_.unit() - 0.5);
    return s;
  }

  /// Each term's Hessian times s, from points within the bounds.
  const Eigen::MatrixXd& changes(Order group, const Vector& s) {
    const double radius =
        tuning::probe_radius * std::max(1.0, w_.lpNorm<Eigen::Infinity>()) / s.norm();
    const Vector from = w_.cwiseMax(box_.lower - radius * s).cwiseMin(box_.upper - radius * s);
    const auto inside = [&](const Vector& x) {
      return Vector(x.cwiseMax(box_.lower).cwiseMin(box_.upper));
    };
    if (!std::ranges::equal(group, base_terms_) || inside(from) != base_point_) {
      base_terms_.assign(group.begin(), group.end());
      terms_.gradients(group, base_point_ = inside(from), base_);
    }
    terms_.gradients(group, inside(from + radius * s), changes_);
    return changes_ = (changes_ - base_) / radius;
  }

  /// The smoothness of the mean of these terms.
  double power_iteration(Order group, const Vector& scales, int rounds) {
    const auto norm = [&](const Vector& x) { return std::sqrt(x.cwiseAbs2().dot(scales)); };
    double largest = 0;
    Vector s = direction(scales);
    for (int round = 0; round < rounds && norm(s) > 0; ++round) {
      Vector next = Vector::Zero(s.size());
      s /= norm(s);
      in_groups(group, terms_.batch_limit(),
                [&](Order some) { next += changes(some, s).rowwise().sum(); });
      s = next.cwiseQuotient(scales) / static_cast<double>(group.size());
      largest = std::max(largest, norm(s));
    }
    return largest;
  }

  Terms<Sum>& terms_;
  const Regulariser& box_;
  const Vector& w_;
  Random random_;
  std::vector<SampleIndex> sample_;
  std::vector<SampleIndex> base_terms_;
  Vector base_point_;
  Eigen::MatrixXd base_;
  Eigen::MatrixXd changes_;
};

}  // namespace dfsdca

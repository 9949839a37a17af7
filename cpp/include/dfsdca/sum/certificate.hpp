// The proof of how far a point is from the optimum of a general finite sum.
//
// If the terms' average is convex then P is lambda-strongly convex, and so
//
//   P(w) - P* <= |grad P(w)|^2 / (2 lambda).
//
// This bound needs no dual problem, and holds however non-convex the single terms are. With an L1
// term or bounds, the shortest subgradient takes the gradient's place. It fails if a variable is
// not penalised, since P is then not known to be strongly convex.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "dfsdca/solver/report.hpp"
#include "dfsdca/sum/regulariser.hpp"
#include "dfsdca/sum/terms.hpp"

namespace dfsdca {

/// A point, with what one pass over the terms found there.
struct SumPoint {
  Vector w;
  Vector mean_gradient;  ///< The gradient of the terms' mean, without the regulariser's.
  double gradient_norm = not_a_number;  ///< The length of the shortest subgradient of P.
  Certificate certificate;

  double objective() const { return certificate.objective; }
};

template <FiniteSum Sum>
class SumCertifier {
 public:
  /// The terms and the regulariser must outlive this object. error_at() explains `strict`.
  SumCertifier(Terms<Sum>& terms, const Regulariser& regulariser, Convexity convexity, bool strict)
      : terms_(terms),
        regulariser_(regulariser),
        convex_with_ridge_(convexity != Convexity::none && regulariser.lambda > 0),
        provable_(convex_with_ridge_ && regulariser.penalises_all()),
        strict_(strict) {}

  /// Whether the error is a proven relative gap, and not a relative gradient norm.
  bool has_relative_gap() const { return provable_ && terms_.has_value(); }

  /// Certifies w in one pass over the terms. The gap is relative if the terms have values, and
  /// absolute if not. The moment is left unset. Each batch's gradients are shown to
  /// visit(first term, gradients).
  template <class Visit>
  SumPoint operator()(const Vector& w, const Visit& visit) {
    const auto n = static_cast<double>(terms_.size());
    Eigen::MatrixXd gradients;
    Vector sum = Vector::Zero(w.size());
    double values = 0;
    double squares = 0;
    terms_.in_batches([&](Order batch) {
      terms_.gradients(batch, w, gradients);
      values += terms_.value(batch, w);
      for (Index k = 0; k < gradients.cols(); ++k) sum += gradients.col(k);
      squares += gradients.squaredNorm();
      visit(Index{batch[0]}, gradients);
    });
    SumPoint point{.w = w, .mean_gradient = sum / n, .certificate = {}};
    const Vector descent = -(point.mean_gradient + regulariser_.ridge.cwiseProduct(w));
    point.gradient_norm = (descent - regulariser_.nearest_subgradient(w, descent)).norm();
    if (std::isnan(first_gradient_)) first_gradient_ = point.gradient_norm;

    Certificate& found = point.certificate;
    found.objective = values / n + regulariser_.value(w);
    found.error = error_at(point.gradient_norm, w, found.objective);
    if (provable_) {
      // The bound allows for the rounding error of the computed gradient.
      const double rounding = 4 * std::numeric_limits<double>::epsilon() * std::sqrt(squares / n);
      found.gap = bound_at(point.gradient_norm + rounding);
      if (terms_.has_value()) found.error = found.gap = relative(found.gap, found.objective);
    }
    return point;
  }

  /// Returns the error that w would have with this gradient norm and objective.
  ///
  /// Without a relative gap, that is the norm divided by the first one. On a badly conditioned
  /// problem the ratio can be tiny far from the optimum. So a strict certifier also wants the bound
  /// to be small beside |P|, or without values beside the regulariser, which is at most P if no
  /// term is negative.
  double error_at(double gradient, const Vector& w, double objective) const {
    if (has_relative_gap()) return relative(bound_at(gradient), objective);
    if (!strict_ || !convex_with_ridge_) return relative_gradient(gradient);
    const double size = terms_.has_value() ? objective : regulariser_.value(w);
    // The cap keeps the error finite at w = 0.
    constexpr double largest = 1e30;
    return worst(relative_gradient(gradient),
                 std::min(relative(bound_at(gradient), size), largest));
  }

  /// Returns this norm of a gradient, divided by the norm that the first certificate found.
  double relative_gradient(double gradient) const { return relative(gradient, first_gradient_); }

  /// Returns the slope of P at `point`, as it is reached along `direction`.
  double slope(const SumPoint& point, const Vector& direction) const {
    return point.mean_gradient.dot(direction) + regulariser_.slope_into(point.w, direction);
  }

  /// Returns the slope of P at `point`, as it is left along `direction`.
  double slope_from(const SumPoint& point, const Vector& direction) const {
    return -slope(point, -direction);
  }

  /// Returns an upper bound on P(to) - P(from) that needs no values, and holds if P is convex.
  ///
  /// The slope of a convex function only rises along a segment, so the slope at the end of each
  /// piece bounds the change over that piece. The first piece is halved, at the cost of a pass,
  /// until the bound is not positive or a few passes have failed to make it so.
  double largest_rise(const Vector& from, const SumPoint& to) {
    constexpr int most_halvings = 6;
    const Vector direction = to.w - from;
    double length = 1;
    double first_slope = slope(to, direction);
    double later_pieces = 0;
    for (int k = 0; k < most_halvings && first_slope * length + later_pieces > 0; ++k) {
      length /= 2;
      later_pieces += first_slope * length;
      const auto ignore = [](Index, const Eigen::MatrixXd&) {};
      first_slope =
          slope((*this)(regulariser_.clamp(from + length * direction), ignore), direction);
    }
    return first_slope * length + later_pieces;
  }

 private:
  double bound_at(double gradient) const { return gradient * gradient / (2 * regulariser_.lambda); }

  Terms<Sum>& terms_;
  const Regulariser& regulariser_;
  bool convex_with_ridge_;
  bool provable_;
  bool strict_;
  double first_gradient_ = not_a_number;
};

}  // namespace dfsdca

// The outer loop's proximal term for the features: 1/2 sum_j kappa_j (w_j - centre_j)^2.
//
// With v = sum_i c_i a_i x_i and the metric m_j = 1 / (l2 + kappa_j), the sweeps keep
//
//   u_j = m_j (v_j + kappa_j centre_j),   w_j = shrink(u_j, l1 m_j).
//
// A feature with kappa_j > 0 is anchored. Choosing l2 + kappa_j in proportion to the Hessian's
// diagonal both accelerates the method and makes it blind to the scales of the features.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "dfsdca/linear/curvature.hpp"
#include "dfsdca/solver/momentum.hpp"

namespace dfsdca {

/// The t in l2 + kappa_j = max(l2, t H_j): the smallest at which the rows' stiffnesses, which sum
/// to sum_j H_j / (l2 + kappa_j), average about a half.
///
/// The outer loop slows as t grows. Under a `ridge` penalty, stiff rows do little harm where there
/// are more features than rows, so t is capped at `ridge_cap`. Otherwise nothing would pull back
/// a weight that overshoots while the sweeps lag, and the iterates would run away.
inline double anchor_strength(const std::vector<double>& diagonal, double l2, bool ridge,
                              double ridge_cap, double rows, double stiff_rows) {
  double high = ridge ? ridge_cap : 100;
  double low = l2 > 0 ? 1e-20 : 1e-10;
  for (int halvings = 0; halvings < 9; ++halvings) {
    const double t = std::sqrt(low * high);
    double held = 0;
    for (const double h : diagonal) held += min(t * h / l2, 1);
    const bool too_stiff = held / t > 0.5 * rows || t * rows < 1;
    (too_stiff && (!ridge || held < 0.7 * stiff_rows) ? low : high) = t;
  }
  return high;
}

/// How the anchored features of one group stand after a sweep.
struct Strain {
  Motion motion;
  double squares = 0;  ///< sum (kappa (w - centre))^2, which is the squared gradient of F.
  double largest = 0;  ///< max |kappa (w - centre)|.
};

class Anchors {
 public:
  explicit Anchors(const Block& block) : block_(block), penalty_(block.problem.penalty) {
    for (Index k = 0; k < block.width(); ++k) classes_ += block.targets.is_on(k) ? 1 : 0;
  }

  bool active() const { return !m_.empty(); }

  /// An L1 penalty needs the table m even before any feature is anchored.
  void prepare() {
    m_ = Table<double>(block_.columns(), block_.width());
    m_.fill(penalty_.l2 > 0 ? 1 / penalty_.l2 : 1);
  }

  /// For a caller that runs the outer loop itself.
  void impose(Table<double> metric) { m_ = std::move(metric); }

  /// Makes the next choice hold the weights harder than the last, and later ones let go more
  /// slowly.
  void tighten() {
    tightened_ = true;
    loosening_ = std::min(std::sqrt(loosening_), 0.5);
    for (Index at = 0; at < m_.size(); ++at) m_.data()[at] *= loosening_ / 10;
  }

  /// Forgets the centres, but not the metric.
  void release() { anchors_.clear(); }

  WeightsView<double> view(Table<double>& u) const {
    if (!active()) return {.u = u.data(), .width = u.width(), .scale = 1 / penalty_.l2};
    return {u.data(), u.width(), penalty_.l1 > 0 ? Metric::shrinking : Metric::diagonal,
            1,        m_.data(), penalty_.l1};
  }

  double weight(const Table<double>& u, Index at) const {
    return active() ? shrink(u.data()[at], penalty_.l1 * m_.data()[at]) : u.data()[at];
  }

  double metric(Index at) const { return m_.data()[at]; }

  /// Splits u into v and the centres, which are the weights themselves where there is no anchor.
  std::pair<Table<double>, Table<double>> split(const Table<double>& u) const {
    Table<double> v(u.rows(), u.width());
    Table<double> centres(u.rows(), u.width());
    for (Index at = 0; at < u.size(); ++at) {
      v.data()[at] = active() ? u.data()[at] / m_.data()[at] : u.data()[at] * penalty_.l2;
      centres.data()[at] = weight(u, at);
    }
    for (const Anchor& anchor : anchors_) {
      v.data()[anchor.at] -= anchor.kappa * anchor.centre;
      centres.data()[anchor.at] = anchor.centre;
    }
    return {std::move(v), std::move(centres)};
  }

  /// Chooses kappa from the Hessian's diagonal.
  void choose(Curvature curvature, const Table<double>& v, const Table<double>& centres) {
    if (!active()) prepare();
    auto& [tallies, stiff_rows, diagonal] = curvature;
    const Index width = block_.width();
    std::vector<double> strength(2 * width, 0);
    for (Index k = 0; k < block_.targets.range().size(); ++k) {
      block_.interrupt.check();
      strengths(diagonal, v, centres, k, tallies[k].curved_rows(), stiff_rows[k], &strength[2 * k]);
    }

    const std::vector<Anchor> old = std::exchange(anchors_, {});
    auto kept = old.begin();
    for (Index j = 0; j < block_.columns(); ++j) {
      for (Index k = 0; k < block_.targets.range().size(); ++k) {
        const Index at = j * width + k;
        const double t = strength[2 * k + Index{dormant(v, centres, at)}];
        double stiffness = std::max(penalty_.l2, t * diagonal[j][k]);
        // A metric that loosened abruptly would throw the weights far.
        if (chosen_ || stiffness == 0)
          stiffness = std::max({stiffness, loosening_ / m_[j][k], 1e-200});
        m_[j][k] = 1 / stiffness;
        if (stiffness == penalty_.l2) continue;
        while (kept != old.end() && kept->at < at) ++kept;
        const double previous =
            kept != old.end() && kept->at == at ? kept->previous : centres[j][k];
        anchors_.push_back(
            {at, stiffness - penalty_.l2, centres[j][k], previous, block_.group_of(k)});
      }
    }
    chosen_ = true;
  }

  /// The inverse of split.
  void join(const Table<double>& v, Table<double>& u) const {
    for (Index at = 0; at < u.size(); ++at) {
      u.data()[at] = v.data()[at] * (active() ? m_.data()[at] : 1 / penalty_.l2);
    }
    for (const Anchor& anchor : anchors_) {
      u.data()[anchor.at] += m_.data()[anchor.at] * anchor.kappa * anchor.centre;
    }
  }

  void survey(const Table<double>& u, std::vector<Strain>& groups) const {
    for (const Anchor& anchor : anchors_) {
      const double w = weight(u, anchor.at);
      const double slope = anchor.kappa * (w - anchor.centre);
      Strain& strain = groups[anchor.group];
      strain.motion.add(anchor.kappa, w, anchor.centre, anchor.previous);
      strain.squares += slope * slope;
      strain.largest = max(strain.largest, std::abs(slope));
    }
  }

  void move_centres(Table<double>& u, const PerLane& theta) {
    Index feature_end = 0;
    double shift = 0;
    for (Anchor& anchor : anchors_) {
      if (anchor.at >= feature_end) {
        shift = drift(u, anchor.at / u.width());
        feature_end = round_up(anchor.at + 1, u.width());
      }
      const double w = weight(u, anchor.at) - shift;
      const double centre = w + theta[anchor.group] * (w - anchor.previous);
      u.data()[anchor.at] += m_.data()[anchor.at] * anchor.kappa * (centre - anchor.centre);
      anchor.centre = centre;
      anchor.previous = w;
    }
  }

 private:
  struct Anchor {
    Index at;  ///< In the tables.
    double kappa;
    double centre;
    double previous;
    Index group;
  };

  /// Under an L1 penalty, a weight that is zero and far from waking.
  bool dormant(const Table<double>& v, const Table<double>& centres, Index at) const {
    return centres.data()[at] == 0 && std::abs(v.data()[at]) < 0.8 * penalty_.l1;
  }

  /// Softmax is flat along "add one vector to every class", where unequal kappas would push the
  /// iterates and only the penalty would bring them back. Under an L2 penalty the best such
  /// vector is known, so the centres take it at once.
  double drift(const Table<double>& u, Index feature) const {
    if (!block_.traits().coupled || penalty_.l1 > 0) return 0;
    return block_.total(0, u[feature]) / classes_;
  }

  /// Lane k's t for waking and for dormant features.
  void strengths(const Table<double>& diagonal, const Table<double>& v,
                 const Table<double>& centres, Index k, double rows, double stiff_rows,
                 double* t) const {
    std::vector<double> waking;
    double sleepers = 0;
    for (Index j = 0; j < diagonal.rows(); ++j) {
      const double h = diagonal[j][k];
      if (!(h > 0)) continue;
      if (dormant(v, centres, j * diagonal.width() + k)) {
        ++sleepers;
      } else {
        waking.push_back(h);
      }
    }
    const bool ridge = penalty_.l2 > 0 && penalty_.l1 == 0 && !tightened_;
    // Threads that share the rows make each as many times stiffer, which hurts where X is tall.
    // The root splits that cost between the sweeps and the outer loop.
    const Index stiffer = block_.columns() < block_.rows() ? block_.threads() : 1;
    const double ridge_cap = 0.1 * std::sqrt(static_cast<double>(stiffer));
    t[0] = anchor_strength(waking, penalty_.l2, ridge, ridge_cap, rows, stiff_rows);
    // Dormant features do not move, so holding them hard costs nothing and spares the steps.
    t[1] = std::max(t[0], 4 * sleepers / rows);
  }

  const Block& block_;
  Penalty penalty_;
  Table<double> m_;
  std::vector<Anchor> anchors_;
  double classes_ = 0;
  double loosening_ = 0.05;  ///< The least factor by which a choice may change l2 + kappa.
  bool chosen_ = false;
  bool tightened_ = false;  ///< The L2 penalty has proved too weak to count on.
};

}  // namespace dfsdca

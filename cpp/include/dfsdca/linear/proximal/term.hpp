// The proximal term that the outer loop adds for the weights: 1/2 sum_j kappa_j (w_j - centre_j)^2.
//
// With v = sum_i c_i a_i x_i and the metric m_j = 1 / (l2 + kappa_j), the sweeps keep
//
//   u_j = m_j (v_j + kappa_j centre_j),   w_j = shrink(u_j, l1 m_j).
//
// Only a weight with kappa_j > 0 has a proximal centre. Choosing l2 + kappa_j in proportion to the
// Hessian's diagonal both accelerates the method and makes it insensitive to the scales of the
// features.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "dfsdca/linear/proximal/preconditioner.hpp"
#include "dfsdca/solver/momentum.hpp"

namespace dfsdca {

/// How far one group's weights are from their centres after a sweep.
struct ProximalResidual {
  Motion motion;
  double squares = 0;  ///< sum (kappa (w - centre))^2, which estimates |grad F|^2.
  double largest = 0;  ///< max |kappa (w - centre)|.
};

/// Holds the metric and the centres of a block. An argument `at` is a position in a table of
/// columns x width.
class ProximalTerm {
 public:
  explicit ProximalTerm(const Block& block) : block_(block), penalty_(block.problem.penalty) {
    for (Index k = 0; k < block.width(); ++k) classes_ += block.targets.is_on(k) ? 1 : 0;
  }

  /// Whether the metric is stored as a table. Until it is, it is 1 / l2 everywhere.
  bool active() const { return !m_.empty(); }

  /// Stores the metric as a table, with every kappa zero. A penalty with a kink needs the table
  /// even then.
  void prepare() {
    m_ = Table<double>(block_.columns(), block_.width());
    m_.fill(penalty_.l2 > 0 ? 1 / penalty_.l2 : 1);
  }

  /// Sets the metric directly, for a caller that runs the outer loop itself.
  void set_metric(Table<double> metric) { m_ = std::move(metric); }

  /// Responds to a divergence. The next choose() makes l2 + kappa at least tuning::tightening times
  /// larger, and later ones lower it more slowly than before. It rescales the metric, so u must be
  /// set afresh afterwards.
  void tighten() {
    tightened_ = true;
    loosening_ = std::min(std::sqrt(loosening_), 0.5);
    for (Index at = 0; at < m_.size(); ++at) m_.data()[at] *= loosening_ / tuning::tightening;
  }

  /// Forgets the centres, but keeps the metric.
  void drop_centres() {
    centres_.clear();
    moving_.clear();
  }

  /// Returns u and the metric in the form that the row kernels take.
  WeightsView<double> view(Table<double>& u) const {
    if (!active()) return {.u = u.data(), .width = u.width(), .scale = 1 / penalty_.l2};
    return {.u = u.data(),
            .width = u.width(),
            .metric = penalty_.has_kink() ? Metric::shrinking : Metric::diagonal,
            .m = m_.data(),
            .l1 = penalty_.l1,
            .l1_below = penalty_.l1_below()};
  }

  /// Returns the weight w that an entry of u stands for.
  double weight(const Table<double>& u, Index at) const {
    if (!active()) return u.data()[at];
    return shrink(u.data()[at], penalty_.l1 * metric(at), penalty_.l1_below() * metric(at));
  }

  double metric(Index at) const { return m_.data()[at]; }

  /// Returns v and the centres, from which u is made. A weight that has no centre is returned as
  /// its own centre.
  std::pair<Table<double>, Table<double>> split(const Table<double>& u) const {
    Table<double> v(u.rows(), u.width());
    Table<double> centres(u.rows(), u.width());
    for (Index at = 0; at < u.size(); ++at) {
      v.data()[at] = active() ? u.data()[at] / m_.data()[at] : u.data()[at] * penalty_.l2;
      centres.data()[at] = weight(u, at);
    }
    for (const Centre& centre : centres_) {
      v.data()[centre.at] -= centre.kappa * centre.value;
      centres.data()[centre.at] = centre.value;
    }
    return {std::move(v), std::move(centres)};
  }

  /// Chooses every kappa from the Hessian's diagonal, and takes the centres of the weights whose
  /// kappa is positive. `v` and `centres` come from split(), and join() must follow.
  void choose(Curvature curvature, const Table<double>& v, const Table<double>& centres) {
    if (!active()) prepare();
    auto& [sums, diagonal] = curvature;
    const Index width = block_.width();
    std::vector<Scales> scales(width);
    for (Index k = 0; k < block_.targets.range().size(); ++k) {
      block_.interrupt.check();
      scales[k] = choose_scales(diagonal, v, centres, k, sums[k].effective_rows());
    }

    const std::vector<Centre> old = std::exchange(centres_, {});
    centres_.reserve(old.size());
    moving_.clear();
    auto kept = old.begin();
    for (Index j = 0; j < block_.columns(); ++j) {
      for (Index k = 0; k < block_.targets.range().size(); ++k) {
        const Index at = j * width + k;
        const double t = inactive(v, centres, at) ? scales[k].inactive : scales[k].active;
        double total = std::max(penalty_.l2, t * diagonal[j][k]);
        // l2 + kappa may fall only gradually, because a sudden fall would make the weight jump.
        if (chosen_ || total == 0) total = std::max({total, loosening_ / m_[j][k], 1e-200});
        m_[j][k] = 1 / total;
        if (total == penalty_.l2) continue;
        // A weight that already had a centre keeps its previous value, and so its momentum.
        while (kept != old.end() && kept->at < at) ++kept;
        const double previous =
            kept != old.end() && kept->at == at ? kept->previous : centres[j][k];
        centres_.push_back({at, total - penalty_.l2, centres[j][k], previous, block_.group_of(k)});
      }
    }
    chosen_ = true;
  }

  /// Computes u from v and the stored centres. It is the inverse of split().
  void join(const Table<double>& v, Table<double>& u) const {
    for (Index at = 0; at < u.size(); ++at) {
      u.data()[at] = v.data()[at] * (active() ? m_.data()[at] : 1 / penalty_.l2);
    }
    for (const Centre& centre : centres_) {
      u.data()[centre.at] += m_.data()[centre.at] * centre.kappa * centre.value;
    }
  }

  /// Adds each weight's distance from its centre to the residual of its group. It also lists the
  /// centres that move_centres() must visit, since under an L1 penalty most stay at zero.
  void add_residuals(const Table<double>& u, std::vector<ProximalResidual>& groups) {
    moving_.resize(centres_.size());
    std::size_t count = 0;
    for (Centre& centre : centres_) {
      moving_[count] = &centre;
      const double size = std::abs(centre.value) + std::abs(centre.previous);
      count += std::size_t{!penalty_.has_kink() || size + std::abs(weight(u, centre.at)) != 0};
    }
    moving_.resize(count);
    for (const Centre* moving : moving_) {
      const Centre& centre = *moving;
      const double w = weight(u, centre.at);
      const double slope = centre.kappa * (w - centre.value);
      ProximalResidual& residual = groups[centre.group];
      residual.motion.add(centre.kappa, w, centre.value, centre.previous);
      residual.squares += slope * slope;
      residual.largest = max(residual.largest, std::abs(slope));
    }
  }

  /// Moves each centre to w + theta (w - previous w), with the theta of its group, and updates u to
  /// match. add_residuals() must have run since the last sweep.
  void move_centres(Table<double>& u, const PerLane& theta) {
    Index feature_end = 0;
    double shift = 0;
    const bool shifts = block_.traits().coupled && !penalty_.has_kink();
    for (Centre* moving : moving_) {
      Centre& centre = *moving;
      if (shifts && centre.at >= feature_end) {
        shift = common_shift(u, centre.at / u.width());
        feature_end = round_up(centre.at + 1, u.width());
      }
      const double w = weight(u, centre.at) - shift;
      const double next = w + theta[centre.group] * (w - centre.previous);
      u.data()[centre.at] += m_.data()[centre.at] * centre.kappa * (next - centre.value);
      centre.value = next;
      centre.previous = w;
    }
  }

 private:
  struct Centre {
    Index at;  ///< The weight's position in the tables.
    double kappa;
    double value;     ///< The centre itself.
    double previous;  ///< The weight when the centre last moved.
    Index group;
  };

  /// The preconditioner's t for the two kinds of weight in one lane.
  struct Scales {
    double active = 0;
    double inactive = 0;
  };

  /// Whether the L1 penalty holds this weight at zero, with a gradient well short of moving it.
  bool inactive(const Table<double>& v, const Table<double>& centres, Index at) const {
    const double gradient = penalty_.positive ? v.data()[at] : std::abs(v.data()[at]);
    return centres.data()[at] == 0 && gradient < tuning::inactive_share * penalty_.l1;
  }

  /// Returns the mean of a feature's weights over the classes of softmax.
  ///
  /// Adding the same number to all of them does not change the loss. Unequal kappas push the
  /// weights in that direction, and only the penalty would slowly bring them back. Under an L2
  /// penalty the best mean is zero, so the centres subtract the mean at once.
  double common_shift(const Table<double>& u, Index feature) const {
    return block_.total(0, u[feature]) / classes_;
  }

  /// Returns the scales of lane k, which has this effective number of rows.
  Scales choose_scales(const Table<double>& diagonal, const Table<double>& v,
                       const Table<double>& centres, Index k, double rows) const {
    std::vector<double> active_diagonal;
    double inactive_count = 0;
    for (Index j = 0; j < diagonal.rows(); ++j) {
      const double h = diagonal[j][k];
      if (!(h > 0)) continue;
      if (inactive(v, centres, j * diagonal.width() + k)) {
        ++inactive_count;
      } else {
        active_diagonal.push_back(h);
      }
    }
    const bool ridge = penalty_.l2 > 0 && penalty_.l1 == 0 && !tightened_;
    // Sharing the rows among k threads makes each row k times stiffer, which hurts where X has more
    // rows than columns. Raising the cap by sqrt(k) splits that cost between the sweeps and the
    // outer loop.
    const Index stiffer = block_.columns() < block_.rows() ? block_.threads() : 1;
    const double ridge_cap = tuning::largest_ridge_scale * std::sqrt(static_cast<double>(stiffer));
    const double t = preconditioner_scale(active_diagonal, penalty_.l2, ridge, ridge_cap, rows);
    // Inactive weights do not move, so a large kappa costs them nothing and makes the rows less
    // stiff.
    return {.active = t,
            .inactive = std::max(t, inactive_count / tuning::inactive_stiffness / rows)};
  }

  const Block& block_;
  Penalty penalty_;
  Table<double> m_;              ///< The metric, as columns x width.
  std::vector<Centre> centres_;  ///< They are in ascending order of position.
  std::vector<Centre*> moving_;  ///< The centres that move_centres() must visit.
  double classes_ = 0;           ///< The number of lanes that are on.
  /// One choice may multiply l2 + kappa by no less than this.
  double loosening_ = tuning::loosening;
  bool chosen_ = false;     ///< Whether choose() has run.
  bool tightened_ = false;  ///< Whether the L2 penalty has proved too weak to prevent divergence.
};

}  // namespace dfsdca

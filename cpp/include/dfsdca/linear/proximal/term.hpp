// The outer loop's proximal term for the features: 1/2 sum_j kappa_j (w_j - centre_j)^2.
//
// With v = sum_i c_i a_i x_i and the metric m_j = 1 / (l2 + kappa_j), the sweeps keep
//
//   u_j = m_j (v_j + kappa_j centre_j),   w_j = shrink(u_j, l1 m_j).
//
// Only a feature with kappa_j > 0 has a centre. Choosing l2 + kappa_j in proportion to the
// Hessian's diagonal both accelerates the method and makes it blind to the scales of the features.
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
  double squares = 0;  ///< sum (kappa (w - centre))^2, which is the squared gradient of F.
  double largest = 0;  ///< max |kappa (w - centre)|.
};

class ProximalTerm {
 public:
  explicit ProximalTerm(const Block& block) : block_(block), penalty_(block.problem.penalty) {
    for (Index k = 0; k < block.width(); ++k) classes_ += block.targets.is_on(k) ? 1 : 0;
  }

  bool active() const { return !m_.empty(); }

  /// An L1 penalty needs the table m even while every kappa is zero.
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
    for (Index at = 0; at < m_.size(); ++at) m_.data()[at] *= loosening_ / tuning::tightening;
  }

  /// Forgets the centres, but not the metric.
  void release() { centres_.clear(), moving_.clear(); }

  WeightsView<double> view(Table<double>& u) const {
    if (!active()) return {.u = u.data(), .width = u.width(), .scale = 1 / penalty_.l2};
    return {u.data(),
            u.width(),
            penalty_.kinked() ? Metric::shrinking : Metric::diagonal,
            1,
            m_.data(),
            penalty_.l1,
            penalty_.l1_below()};
  }

  double weight(const Table<double>& u, Index at) const {
    if (!active()) return u.data()[at];
    return shrink(u.data()[at], penalty_.l1 * metric(at), penalty_.l1_below() * metric(at));
  }

  double metric(Index at) const { return m_.data()[at]; }

  /// Splits u into v and the centres, which are the weights themselves where kappa is zero.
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

  /// Chooses kappa from the Hessian's diagonal.
  void choose(Curvature curvature, const Table<double>& v, const Table<double>& centres) {
    if (!active()) prepare();
    auto& [sums, diagonal] = curvature;
    const Index width = block_.width();
    std::vector<double> scale(2 * width, 0);
    for (Index k = 0; k < block_.targets.range().size(); ++k) {
      block_.interrupt.check();
      choose_scales(diagonal, v, centres, k, sums[k].curved_rows(), &scale[2 * k]);
    }

    const std::vector<Centre> old = std::exchange(centres_, {});
    centres_.reserve(old.size());
    moving_.clear();
    auto kept = old.begin();
    for (Index j = 0; j < block_.columns(); ++j) {
      for (Index k = 0; k < block_.targets.range().size(); ++k) {
        const Index at = j * width + k;
        const double t = scale[2 * k + Index{inactive(v, centres, at)}];
        double total = std::max(penalty_.l2, t * diagonal[j][k]);
        // A metric that loosened abruptly would throw the weights far.
        if (chosen_ || total == 0) total = std::max({total, loosening_ / m_[j][k], 1e-200});
        m_[j][k] = 1 / total;
        if (total == penalty_.l2) continue;
        while (kept != old.end() && kept->at < at) ++kept;
        const double previous =
            kept != old.end() && kept->at == at ? kept->previous : centres[j][k];
        centres_.push_back({at, total - penalty_.l2, centres[j][k], previous, block_.group_of(k)});
      }
    }
    chosen_ = true;
  }

  /// The inverse of split.
  void join(const Table<double>& v, Table<double>& u) const {
    for (Index at = 0; at < u.size(); ++at) {
      u.data()[at] = v.data()[at] * (active() ? m_.data()[at] : 1 / penalty_.l2);
    }
    for (const Centre& centre : centres_) {
      u.data()[centre.at] += m_.data()[centre.at] * centre.kappa * centre.value;
    }
  }

  /// It also lists the centres that move_centres() must visit. Under an L1 penalty most rest at
  /// zero.
  void add_residuals(const Table<double>& u, std::vector<ProximalResidual>& groups) {
    moving_.resize(centres_.size());
    std::size_t count = 0;
    for (Centre& centre : centres_) {
      moving_[count] = &centre;
      const double size = std::abs(centre.value) + std::abs(centre.previous);
      count += std::size_t{!penalty_.kinked() || size + std::abs(weight(u, centre.at)) != 0};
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

  void move_centres(Table<double>& u, const PerLane& theta) {
    Index feature_end = 0;
    double shift = 0;
    const bool shifts = block_.traits().coupled && !penalty_.kinked();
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
    Index at;  ///< In the tables.
    double kappa;
    double value;
    double previous;
    Index group;
  };

  /// Under an L1 penalty, a weight that is zero and far from moving.
  bool inactive(const Table<double>& v, const Table<double>& centres, Index at) const {
    const double pull = penalty_.positive ? v.data()[at] : std::abs(v.data()[at]);
    return centres.data()[at] == 0 && pull < tuning::inactive_share * penalty_.l1;
  }

  /// Softmax is flat along "add one vector to every class", where unequal kappas would push the
  /// iterates and only the penalty would bring them back. Under an L2 penalty the best such
  /// vector is known, so the centres take it at once.
  double common_shift(const Table<double>& u, Index feature) const {
    return block_.total(0, u[feature]) / classes_;
  }

  /// Lane k's t for active and for inactive features.
  void choose_scales(const Table<double>& diagonal, const Table<double>& v,
                     const Table<double>& centres, Index k, double rows, double* t) const {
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
    // Threads that share the rows make each as many times stiffer, which hurts where X is tall.
    // The root splits that cost between the sweeps and the outer loop.
    const Index stiffer = block_.columns() < block_.rows() ? block_.threads() : 1;
    const double ridge_cap = tuning::largest_ridge_scale * std::sqrt(static_cast<double>(stiffer));
    t[0] = preconditioner_scale(active_diagonal, penalty_.l2, ridge, ridge_cap, rows);
    // Inactive features do not move, so holding them hard costs nothing and spares the steps.
    t[1] = std::max(t[0], inactive_count / tuning::inactive_stiffness / rows);
  }

  const Block& block_;
  Penalty penalty_;
  Table<double> m_;
  std::vector<Centre> centres_;
  std::vector<Centre*> moving_;
  double classes_ = 0;
  double loosening_ =
      tuning::loosening;  ///< The least factor by which a choice may change l2 + kappa.
  bool chosen_ = false;
  bool tightened_ = false;  ///< The L2 penalty has proved too weak to count on.
};

}  // namespace dfsdca

// A matrix of rows/ behind the Design interface. The loops over its rows are compiled here, once
// for each type of matrix.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>
#include <functional>
#include <memory>
#include <utility>

#include "dfsdca/linear/kernels/update.hpp"
#include "dfsdca/linear/problem/design.hpp"

namespace dfsdca {

/// A Design over CsrRows or DenseRows. It only views their arrays, which must outlive it.
template <class Rows>
class DesignOf final : public Design {
 public:
  /// Checks the rows, and throws std::invalid_argument if they are malformed or not finite. `poll`
  /// is as in Options.
  explicit DesignOf(const Rows& x, Index threads = 1, std::function<void()> poll = {})
      : DesignOf(x, checked(x, threads, std::move(poll))) {}

  /// Skips the check, for rows that are known to be valid.
  DesignOf(const Rows& x, Summary summary)
      : Design(x.rows(), x.columns, x.stored(), summary), x_(x) {}

  void sweep(Order order, Order places, const WeightsView<double>& w,
             DualStep<double>& alpha) const override {
    if (w.width == 1 && w.metric == Metric::diagonal) {
      sweep_rows(x_, RowOps<double, Metric::diagonal>(w), order, places, alpha);
    } else {
      with_ops(w, [&](const auto& ops) { sweep_rows(x_, ops, order, places, alpha); });
    }
  }

  void sweep(Order order, Order places, const WeightsView<float>& w,
             DualStep<float>& alpha) const override {
    sweep_rows(x_, RowOps<Pack<float>, Metric::uniform>(w), order, places, alpha);
  }

  void multiply(Range rows, const WeightsView<double>& w, double* z, double* q) const override {
    with_ops(w, [&](const auto& ops) { dot_rows(rows, ops, w.width, z, q); });
  }

  void multiply(Range rows, const WeightsView<float>& w, double* z, double* q) const override {
    dot_rows(rows, RowOps<Pack<double>, Metric::uniform, false, float>(w), w.width, z, q);
  }

  void scatter(Range rows, const double* factors, bool squared, Table<double>& sum) const override {
    if (sum.width() == 1) {
      if (squared) {
        add_rows<double, true>(rows, factors, sum);
      } else {
        add_rows<double, false>(rows, factors, sum);
      }
    } else if (squared) {
      add_rows<Pack<double>, true>(rows, factors, sum);
    } else {
      add_rows<Pack<double>, false>(rows, factors, sum);
    }
  }

  Index length(Index i) const override { return x_[i].size; }

  void copy(Order rows, RowCopies& to) const override {
    require(can_copy_rows(), "X has too many columns: the solver cannot copy rows of 2^31 or more");
    to.offsets.resize(1);
    for (const SampleIndex i : rows)
      to.offsets.push_back(checked_offset(to.offsets.back() + x_[i].size));
    to.values.resize(to.offsets.back());
    to.indices.resize(Rows::Row::dense ? 0 : to.offsets.back());
    for (std::size_t t = 0; t < rows.size(); ++t) {
      // The rows are scattered in memory, so the offsets and the first entries of later ones are
      // prefetched.
      x_.prefetch_header(rows[std::min(t + 16, rows.size() - 1)]);
      const auto coming = x_[rows[std::min(t + 6, rows.size() - 1)]];
      for (Index k = 0; k < std::min<Index>(coming.size, 64); k += 8) coming.touch(k);
      const auto row = x_[rows[t]];
      double* values = to.values.data() + to.offsets[t];
      for (Index k = 0; k < row.size; ++k) values[k] = row.values[k];
      if constexpr (!Rows::Row::dense) {
        for (Index k = 0; k < row.size; ++k)
          to.indices[to.offsets[t] + k] = static_cast<std::int32_t>(row.index(k));
      }
    }
  }

  std::unique_ptr<Design> view(const RowCopies& rows, Index columns) const override {
    const Index count = std::ssize(rows.values);
    const Summary known{Eigen::Map<const Eigen::VectorXd>(rows.values.data(), count).squaredNorm()};
    if constexpr (Rows::Row::dense) {
      using Copied = DenseRows<double>;
      return std::make_unique<DesignOf<Copied>>(Copied{rows.values, columns}, known);
    } else {
      using Copied = CsrRows<double, std::int32_t>;
      return std::make_unique<DesignOf<Copied>>(
          Copied{rows.values, rows.indices, rows.offsets, columns}, known);
    }
  }

  void top_scores(Order rows, const MappedWeights& w, float largest, float* top) const override {
    for (std::size_t t = 0; t < rows.size(); ++t) {
      // The entries of a row far ahead are prefetched, and then the weights that a nearer row
      // needs.
      const auto coming = x_[rows[std::min(t + 12, rows.size() - 1)]];
      for (Index k = 0; k < std::min<Index>(coming.size, 64) + 7; k += 8)
        coming.touch(std::min(k, coming.size));
      const auto next = x_[rows[std::min(t + 3, rows.size() - 1)]];
      for (Index k = 0; k < next.size; ++k) {
        const float* line = w.w + w.lines[next.index(k)] * w.width;
        prefetch(line);
        prefetch(line + w.width - 1);
      }
      const SampleIndex i = rows[t];
      top[i] = w.width == 16 ? top_score<16>(x_[i], w.lines, w.w, w.b, largest)
                             : top_score<32>(x_[i], w.lines, w.w, w.b, largest);
    }
  }

  void predict(Range rows, const double* w, Index outputs, double* z) const override {
    for (Index i = rows.first; i < rows.last; ++i, z += outputs) {
      if (outputs >= lanes_of<Pack<double>>) {
        predict_row<Pack<double>>(x_[i], w, outputs, z);
      } else {
        predict_row<double>(x_[i], w, outputs, z);
      }
    }
  }

 private:
  static Summary checked(const Rows& x, Index threads, std::function<void()> poll) {
    Interrupt interrupt(std::move(poll));
    return inspect(x, threads, interrupt);
  }

  /// Calls body(ops) with the row operations that suit the width and the metric of `w`. The
  /// diagonal metric is run as the shrinking one with l1 = 0, which leaves fewer kernels to
  /// compile.
  template <class Body>
  static void with_ops(const WeightsView<double>& w, const Body& body) {
    const auto by_metric = [&]<class T>() {
      if (w.metric == Metric::uniform) {
        body(RowOps<T, Metric::uniform>(w));
      } else {
        body(RowOps<T, Metric::shrinking>(w));
      }
    };
    if (w.width == 1) {
      by_metric.template operator()<double>();
    } else {
      by_metric.template operator()<Pack<double>>();
    }
  }

  /// The loop of multiply().
  template <class Ops>
  void dot_rows(Range rows, const Ops w, Index width, double* z, double* q) const {
    const auto ahead = [&](Index i) { return x_[std::min(i, x_.rows() - 1)]; };
    for (Index i = rows.first; i < rows.last; ++i, z += width, q += width) {
      Lookahead coming(ahead(i + 4));
      w.prefetch_weights(ahead(i + 1), x_.columns, coming);
      w.dot(x_[i], coming, z, q);
      coming.finish();
    }
  }

  /// The loop of scatter().
  template <class T, bool Squared>
  void add_rows(Range rows, const double* factors, Table<double>& sum) const {
    const RowOps<T, Metric::uniform, Squared> ops({.u = sum.data(), .width = sum.width()});
    for (Index i = rows.first; i < rows.last; ++i, factors += sum.width()) {
      if (!ops.single && !Rows::Row::dense && add_to_few_lanes<Squared>(x_[i], factors, sum))
        continue;
      Lookahead coming(x_[std::min(i + rows.size(), x_.rows() - 1)]);
      ops.prefetch_weights(x_[std::min(i + 1, rows.last - 1)], x_.columns, coming);
      if (!ops.single || *factors != 0) ops.axpy(x_[i], coming, factors);
    }
  }

  /// Adds a row to `sum` one lane at a time if at most an eighth of its factors are not zero, as is
  /// usual with many labels and a hinge loss. Otherwise does nothing and returns false.
  template <bool Squared>
  static bool add_to_few_lanes(const typename Rows::Row x, const double* factors,
                               Table<double>& sum) {
    const Index width = sum.width();
    if (8 * std::count_if(factors, factors + width, [](double f) { return f != 0; }) > width)
      return false;
    for (Index lane = 0; lane < width; ++lane) {
      const double factor = factors[lane];
      if (factor == 0) continue;
      double* sums = sum.data() + lane;
      for (Index k = 0; k < x.size; ++k) {
        const double entry = x.values[k];
        sums[x.index(k) * width] += factor * (Squared ? entry * entry : entry);
      }
    }
    return true;
  }

  Rows x_;
};

}  // namespace dfsdca

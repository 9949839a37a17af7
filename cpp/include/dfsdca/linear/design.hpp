// The matrix X behind an interface of whole passes, so that the rest of the solver is compiled
// once rather than for every storage, value and index type.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <memory>
#include <numeric>
#include <vector>

#include "dfsdca/linear/sweep/dual_step.hpp"
#include "dfsdca/linear/sweep/update.hpp"
#include "dfsdca/rows/inspect.hpp"
#include "dfsdca/rows/ops.hpp"

namespace dfsdca {

/// The most entries, and the most columns, that the 32-bit numbers of a RowCopies can describe.
inline constexpr Index most_copied_entries = std::numeric_limits<std::int32_t>::max();

/// Converts a count of entries to an offset of a RowCopies. Throws std::invalid_argument if it does
/// not fit.
inline std::int32_t checked_offset(Index entries) {
  require(entries <= most_copied_entries,
          "the rows of X are too long: the solver cannot copy 2^31 or more entries at once");
  return static_cast<std::int32_t>(entries);
}

/// Rows that the solver has copied. Dense ones have no indices.
struct RowCopies {
  std::vector<double> values;
  std::vector<std::int32_t> indices;
  std::vector<std::int32_t> offsets{0};

  bool is_dense() const { return indices.size() < values.size(); }
};

/// The columns of `rows`, each as a row.
inline RowCopies transpose(const RowCopies& rows, Index columns) {
  const auto each_entry = [&](const auto& visit) {
    for (std::int32_t t = 0; t + 1 < std::ssize(rows.offsets); ++t) {
      for (std::int32_t at = rows.offsets[t]; at < rows.offsets[t + 1]; ++at)
        visit(t, rows.is_dense() ? at - rows.offsets[t] : rows.indices[at], rows.values[at]);
    }
  };
  RowCopies found{std::vector<double>(rows.values.size()),
                  std::vector<std::int32_t>(rows.indices.size()),
                  std::vector<std::int32_t>(columns + 2, 0)};
  each_entry([&](std::int32_t, Index j, double) { ++found.offsets[j + 2]; });
  std::partial_sum(found.offsets.begin(), found.offsets.end(), found.offsets.begin());
  each_entry([&](std::int32_t t, Index j, double value) {
    const std::int32_t to = found.offsets[j + 1]++;
    found.values[to] = value;
    if (!rows.is_dense()) found.indices[to] = t;
  });
  found.offsets.pop_back();
  return found;
}

inline std::vector<SampleIndex> numbers_of(Range rows) {
  std::vector<SampleIndex> numbers(rows.size());
  std::iota(numbers.begin(), numbers.end(), static_cast<SampleIndex>(rows.first));
  return numbers;
}

/// Weights in floats for only some columns, with intercepts.
struct MappedWeights {
  const std::int32_t* lines;  ///< Each column's line of `w`.
  const float* w;
  const float* b;
  Index width;  ///< 16 or 32.
};

class Design {
 public:
  Design(const Design&) = delete;
  Design& operator=(const Design&) = delete;
  virtual ~Design() = default;

  Index rows() const { return rows_; }
  Index columns() const { return columns_; }
  Index stored() const { return stored_; }
  const Summary& summary() const { return summary_; }

  /// Steps each term of `order`, whose row here is the same entry of `places`.
  virtual void sweep(Order order, Order places, const WeightsView<double>& w,
                     DualStep<double>& alpha) const = 0;
  /// Only for several lanes and the uniform metric.
  virtual void sweep(Order order, Order places, const WeightsView<float>& w,
                     DualStep<float>& alpha) const = 0;

  /// The scores z and the squared norms q of a range of rows, each a line of w.width lanes.
  virtual void multiply(Range rows, const WeightsView<double>& w, double* z, double* q) const = 0;
  /// In doubles too, and only for several lanes and the uniform metric.
  virtual void multiply(Range rows, const WeightsView<float>& w, double* z, double* q) const = 0;

  /// sum += X' factors over a range of rows, or the same with the entries of X squared.
  virtual void scatter(Range rows, const double* factors, bool squared,
                       Table<double>& sum) const = 0;

  /// The number of entries that row i stores.
  virtual Index length(Index i) const = 0;

  /// Whether the columns are few enough for copy() to number them in 32 bits.
  bool can_copy_rows() const { return columns_ <= most_copied_entries; }

  /// Replaces the content of `to` with these rows.
  virtual void copy(Order rows, RowCopies& to) const = 0;
  /// A view of copies. It is a method so that its kernels are compiled along with this matrix's.
  virtual std::unique_ptr<Design> view(const RowCopies& rows, Index columns) const = 0;

  /// Sets top[i] to a bound on the largest score of each row i, given the largest |w| and |b|.
  virtual void top_scores(Order rows, const MappedWeights& w, float largest, float* top) const = 0;

  /// z = X w over a range of rows, for any number of outputs. Both are row-major and unpadded.
  virtual void predict(Range rows, const double* w, Index outputs, double* z) const = 0;

 protected:
  Design(Index rows, Index columns, Index stored, Summary summary)
      : rows_(rows), columns_(columns), stored_(stored), summary_(summary) {}

  void set_square_sum(double sum) { summary_.square_sum = sum; }

 private:
  Index rows_;
  Index columns_;
  Index stored_;
  Summary summary_;
};

/// CsrRows or DenseRows, checked once on construction. The arrays must outlive it.
template <class Rows>
class DesignOf final : public Design {
 public:
  explicit DesignOf(const Rows& x, Index threads = 1, std::function<void()> poll = {})
      : DesignOf(x, checked(x, threads, std::move(poll))) {}

  /// For rows that are known to be sound.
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
      squared ? add_rows<double, true>(rows, factors, sum)
              : add_rows<double, false>(rows, factors, sum);
    } else {
      squared ? add_rows<Pack<double>, true>(rows, factors, sum)
              : add_rows<Pack<double>, false>(rows, factors, sum);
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
      x_.prefetch_header(rows[std::min(t + 16, rows.size() - 1)]);
      const auto coming = x_[rows[std::min(t + 6, rows.size() - 1)]];
      for (Index k = 0; k < std::min<Index>(coming.size, 64); k += 8) coming.touch(k);
      const auto row = x_[rows[t]];
      std::copy_n(row.values, row.size, to.values.data() + to.offsets[t]);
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
      const auto coming = x_[rows[std::min(t + 12, rows.size() - 1)]];
      for (Index k = 0; k < std::min<Index>(coming.size, 64) + 7; k += 8)
        coming.touch(std::min(k, coming.size));
      const auto next = x_[rows[std::min(t + 3, rows.size() - 1)]];
      for (Index k = 0; k < next.size; ++k) {
        const float* line = w.w + w.lines[next.index(k)] * w.width;
        prefetch(line), prefetch(line + w.width - 1);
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

  /// Shrinking by zero serves the diagonal metric too, which halves the kernels to compile.
  template <class Body>
  static void with_ops(const WeightsView<double>& w, const Body& body) {
    const auto by_metric = [&]<class T>() {
      w.metric == Metric::uniform ? body(RowOps<T, Metric::uniform>(w))
                                  : body(RowOps<T, Metric::shrinking>(w));
    };
    w.width == 1 ? by_metric.template operator()<double>()
                 : by_metric.template operator()<Pack<double>>();
  }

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

  /// With many labels and a hinge loss, most factors are zero. False if these are not.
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

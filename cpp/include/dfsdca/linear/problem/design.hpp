// The design matrix X, behind an interface whose calls each work on many rows. The rest of the
// solver is then compiled once, and not for every storage, value type and index type. DesignOf in
// kernels/ implements the interface.
#pragma once

#include <cstdint>
#include <memory>

#include "dfsdca/linear/problem/row_copies.hpp"
#include "dfsdca/rows/inspect.hpp"
#include "dfsdca/rows/ops.hpp"

namespace dfsdca {

template <class Real>
class DualStep;

/// The weights of only some columns of X, as floats, and their intercepts.
struct MappedWeights {
  const std::int32_t* lines;  ///< For each column of X, its line of `w`.
  const float* w;             ///< The weights, as lines x width.
  const float* b;             ///< An intercept for each lane.
  Index width;                ///< The number of lanes, which must be 16 or 32.
};

/// A matrix with a row for each sample and a column for each feature.
class Design {
 public:
  Design(const Design&) = delete;
  Design& operator=(const Design&) = delete;
  virtual ~Design() = default;

  Index rows() const { return rows_; }
  Index columns() const { return columns_; }
  /// Returns the number of stored entries.
  Index stored() const { return stored_; }
  const Summary& summary() const { return summary_; }

  /// Takes an SDCA step on each sample of `order`, which updates both w and the pseudo-duals.
  /// Sample order[t] is row places[t] of this matrix. The two lists differ only if this matrix is a
  /// copy of some rows of another.
  virtual void sweep(Order order, Order places, const WeightsView<double>& w,
                     DualStep<double>& alpha) const = 0;
  /// The same for weights in floats, which need several lanes and the uniform metric.
  virtual void sweep(Order order, Order places, const WeightsView<float>& w,
                     DualStep<float>& alpha) const = 0;

  /// Writes the scores z = x . w and the squared norms q = sum_j m_j x_j^2 of a range of rows,
  /// where m is the metric of `w`. Both arrays are rows x w.width.
  virtual void multiply(Range rows, const WeightsView<double>& w, double* z, double* q) const = 0;
  /// The same for weights in floats, which need several lanes and the uniform metric. The sums are
  /// still taken in doubles.
  virtual void multiply(Range rows, const WeightsView<float>& w, double* z, double* q) const = 0;

  /// Adds X' factors to `sum`, over a range of rows. `factors` has a line for each row of the
  /// range. With `squared`, each entry of X is squared first.
  virtual void scatter(Range rows, const double* factors, bool squared,
                       Table<double>& sum) const = 0;

  /// Returns the number of entries that row i stores.
  virtual Index length(Index i) const = 0;

  /// Whether the columns are few enough for copy() to number them in 32 bits.
  bool can_copy_rows() const { return columns_ <= most_copied_entries; }

  /// Replaces the content of `to` with these rows. Throws std::invalid_argument if their columns or
  /// their entries are too many for 32 bits.
  virtual void copy(Order rows, RowCopies& to) const = 0;
  /// Returns a Design over rows that copy() made, which must outlive it. This is a method so that
  /// the kernels for the copies are compiled in the same file as this matrix's.
  virtual std::unique_ptr<Design> view(const RowCopies& rows, Index columns) const = 0;

  /// For each i in `rows`, sets top[i] to an upper bound on the row's largest score over the lanes.
  /// The scores are summed in floats, and `largest`, the greatest |w| or |b|, sizes the allowance
  /// for their rounding.
  virtual void top_scores(Order rows, const MappedWeights& w, float largest, float* top) const = 0;

  /// Writes z = X w for a range of rows and any number of outputs. Both w and z are row-major, and
  /// have no padding lanes.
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

}  // namespace dfsdca

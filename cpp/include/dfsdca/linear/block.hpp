// Some outputs of a problem, side by side in lanes, and passes over their rows in storage order.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "dfsdca/linear/batch.hpp"
#include "dfsdca/linear/problem.hpp"
#include "dfsdca/support/team.hpp"

namespace dfsdca {

/// A table that holds floats until it is widened to doubles.
struct MixedTable {
  Table<float> narrow;
  Table<double> wide;

  MixedTable(Index rows, Index width, bool floats) {
    if (floats) {
      narrow = Table<float>(rows, width);
    } else {
      wide = Table<double>(rows, width);
    }
  }

  bool is_narrow() const { return !narrow.empty(); }

  void widen() {
    if (is_narrow()) wide = Table<double>::copy_of(std::exchange(narrow, {}));
  }

  void read(Range rows, double* out) const {
    if (is_narrow()) {
      std::copy(narrow[rows.first], narrow[rows.last], out);
    } else {
      std::copy(wide[rows.first], wide[rows.last], out);
    }
  }
};

enum class Scatter : std::uint8_t { nothing, rows, squared_rows };

struct Pass {
  const MixedTable* alpha = nullptr;    ///< Fills a().
  WeightsView<double> w{};              ///< If it has a table, fills z() and q().
  WeightsView<float> narrow_w{};        ///< The same for weights that are floats.
  std::span<const double> intercept{};  ///< Added to z().
  Scatter scatter = Scatter::nothing;
  Index totals = 0;     ///< Lines of lanes that the body adds to.
  bool sample = false;  ///< Reads about a thousand rows, and scales the totals up.
};

struct PassResult {
  Table<double> totals;
  Table<double> scattered;  ///< X' factors.
};

struct Block {
  const LinearProblem& problem;
  TargetLanes targets;
  Interrupt& interrupt;
  std::shared_ptr<Team> team;

  Block(const LinearProblem& of, Range outputs, Index threads, Interrupt& stop)
      : problem(of),
        targets(of.targets, of.x.rows(), outputs,
                outputs.size() == 1 ? 1 : round_up(outputs.size(), lanes_of<Pack<float>>)),
        interrupt(stop),
        team(std::make_shared<Team>(threads, stop)) {}

  Index threads() const { return team->size(); }
  Index rows() const { return problem.x.rows(); }
  Index columns() const { return problem.x.columns(); }
  Index width() const { return targets.width(); }
  const LossTraits& traits() const { return problem.loss.traits(); }

  /// Each problem in the block is a group of lanes: one lane, or with softmax all of them.
  Index groups() const { return traits().coupled ? 1 : targets.range().size(); }
  Range lanes(Index group) const {
    return traits().coupled ? Range{0, targets.range().size()} : Range{group, group + 1};
  }

  Index group_of(Index lane) const { return traits().coupled ? 0 : lane; }

  double total(Index group, const double* per_lane) const {
    double sum = 0;
    for (Index k = lanes(group).first; k < lanes(group).last; ++k) sum += per_lane[k];
    return sum;
  }

  /// How many rows take about `work` multiplications.
  Index rows_for(Index work) const {
    return std::max<Index>(1, work / ((problem.x.stored() / rows() + 8) * width()));
  }

  /// Calls task(part, columns) on shares of a table of weights: one, or one for each thread.
  void over_columns(const std::function<void(Index, Range)>& task) const {
    const Index parts = columns() * width() > 20'000 ? threads() : 1;
    team->run(parts, [&](Index part) { task(part, Range{0, columns()}.share(part, parts)); });
  }

  using Body = std::function<void(Batch&, Table<double>& totals)>;

  /// Calls `body` on each batch of rows, from several threads.
  PassResult scan(const Pass& pass, const Body& body) const {
    const Index parts = pass.sample ? 1 : threads();
    std::vector<PassResult> results(parts);
    team->run(parts, [&](Index t) {
      results[t] = scan_range(pass, body, Range{0, rows()}.share(t, parts));
    });
    const auto add_up = [&](Table<double> PassResult::* table, Range lines) {
      for (Index t = 1; t < parts; ++t) {
        const Table<double>& part = results[t].*table;
        double* sum = (results[0].*table)[lines.first];
        std::transform(part[lines.first], part[lines.last], sum, sum, std::plus());
      }
    };
    add_up(&PassResult::totals, {0, pass.totals});
    if (pass.scatter != Scatter::nothing) {
      over_columns([&](Index /*part*/, Range lines) { add_up(&PassResult::scattered, lines); });
    }
    return std::move(results[0]);
  }

 private:
  PassResult scan_range(const Pass& pass, const Body& body, Range range) const {
    const Index lanes = width();
    const Index size = pass.sample ? 16 : std::clamp<Index>(rows_for(4096), 8, 256);
    const Index stride = pass.sample ? std::max(size, rows() / 64) : size;
    PassResult result{Table<double>(pass.totals, lanes), {}};
    if (pass.scatter != Scatter::nothing) result.scattered = Table<double>(columns(), lanes);
    Batch batch(problem.loss, size, lanes);
    Index seen = 0;
    for (Index first = range.first; first < range.last; first += stride) {
      if (first / stride % 16 == 0) interrupt.check();
      batch.rows = {first, std::min(first + size, range.last)};
      fill(pass, batch);
      body(batch, result.totals);
      if (pass.scatter != Scatter::nothing) {
        problem.x.scatter(batch.rows, batch.factors(), pass.scatter == Scatter::squared_rows,
                          result.scattered);
      }
      seen += batch.rows.size();
    }
    for (Index at = 0; pass.sample && at < result.totals.size(); ++at) {
      result.totals.data()[at] *= static_cast<double>(rows()) / static_cast<double>(seen);
    }
    return result;
  }

  void fill(const Pass& pass, Batch& batch) const {
    const Index lanes = width();
    const auto load_targets = [&](Index count) {
      for (Index i = batch.rows.first, at = 0; i < batch.rows.last; ++i, at += count) {
        targets.load(i, count, batch.y() + at, batch.c() + at);
      }
    };
    lanes == 1 ? load_targets(1) : load_targets(lanes);
    if (pass.alpha != nullptr) pass.alpha->read(batch.rows, batch.a());
    if (pass.w.u != nullptr) {
      problem.x.multiply(batch.rows, pass.w, batch.z(), batch.q());
    } else if (pass.narrow_w.u != nullptr) {
      problem.x.multiply(batch.rows, pass.narrow_w, batch.z(), batch.q());
    } else if (!pass.intercept.empty()) {
      std::fill_n(batch.z(), batch.size(), 0);
    }
    for (Index at = 0; !pass.intercept.empty() && at < batch.size(); at += lanes) {
      for (Index k = 0; k < lanes; ++k) batch.z()[at + k] += pass.intercept[k];
    }
  }
};

}  // namespace dfsdca

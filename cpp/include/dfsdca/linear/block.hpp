// Some outputs of a problem, side by side in lanes, and passes over their rows in storage order.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "dfsdca/linear/pass.hpp"
#include "dfsdca/linear/problem.hpp"
#include "dfsdca/support/team.hpp"

namespace dfsdca {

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

  using Body = std::function<void(RowBuffer&, Table<double>& totals)>;

  /// Calls `body` on each few rows, from several threads.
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
    RowBuffer buffer(problem.loss, size, lanes);
    Index seen = 0;
    for (Index first = range.first; first < range.last; first += stride) {
      if (first / stride % 16 == 0) interrupt.check();
      buffer.rows = {first, std::min(first + size, range.last)};
      fill(pass, buffer);
      body(buffer, result.totals);
      if (pass.scatter != Scatter::nothing) {
        problem.x.scatter(buffer.rows, buffer.factors(), pass.scatter == Scatter::squared_rows,
                          result.scattered);
      }
      seen += buffer.rows.size();
    }
    for (Index at = 0; pass.sample && at < result.totals.size(); ++at) {
      result.totals.data()[at] *= static_cast<double>(rows()) / static_cast<double>(seen);
    }
    return result;
  }

  void fill(const Pass& pass, RowBuffer& buffer) const {
    const Index lanes = width();
    const auto load_targets = [&](Index count) {
      for (Index i = buffer.rows.first, at = 0; i < buffer.rows.last; ++i, at += count) {
        targets.load(i, count, buffer.y() + at, buffer.c() + at);
      }
    };
    lanes == 1 ? load_targets(1) : load_targets(lanes);
    if (pass.alpha != nullptr) pass.alpha->read(buffer.rows, buffer.a());
    if (pass.w.u != nullptr) {
      problem.x.multiply(buffer.rows, pass.w, buffer.z(), buffer.q());
    } else if (pass.narrow_w.u != nullptr) {
      problem.x.multiply(buffer.rows, pass.narrow_w, buffer.z(), buffer.q());
    } else if (!pass.intercept.empty()) {
      std::fill_n(buffer.z(), buffer.size(), 0);
    }
    for (Index at = 0; !pass.intercept.empty() && at < buffer.size(); at += lanes) {
      for (Index k = 0; k < lanes; ++k) buffer.z()[at + k] += pass.intercept[k];
    }
  }
};

/// The weighted mean of a lane's target, and whether it has only one value.
struct TargetSummary {
  double weight = 0;
  double mean = 0;
  bool constant = true;
};

inline std::vector<TargetSummary> summarise_targets(const Block& block) {
  const Index width = block.width();
  PerLane y(width);
  PerLane c(width);
  PerLane weight(width, 0);
  PerLane sum(width, 0);
  PerLane low(width, infinity);
  PerLane high(width, -infinity);
  const auto add_rows = [&](Index lanes) {
    double* __restrict weights = weight.data();
    double* __restrict sums = sum.data();
    double* __restrict lows = low.data();
    double* __restrict highs = high.data();
    for (Index i = 0; i < block.rows(); ++i) {
      if (i % 4096 == 0) block.interrupt.check();
      block.targets.load(i, lanes, y.data(), c.data());
      for (Index k = 0; k < lanes; k += 1) {
        weights[k] += c[k];
        sums[k] += c[k] * y[k];
        const double target = y[k];
        const bool counts = c[k] > 0;
        lows[k] = min(lows[k], counts ? target : infinity);
        highs[k] = max(highs[k], counts ? target : -infinity);
      }
    }
  };
  width == 1 ? add_rows(1) : add_rows(width);
  std::vector<TargetSummary> lanes(width);
  for (Index k = 0; k < block.targets.range().size(); ++k) {
    require(weight[k] > 0, "sample weights must contain at least one non-zero number");
    const bool constant = low[k] == high[k];
    // Rounding must not make a rare class look absent.
    const double mean = constant ? low[k]
                                 : std::clamp(sum[k] / weight[k], std::nextafter(low[k], high[k]),
                                              std::max(std::nextafter(high[k], low[k]),
                                                       std::nextafter(low[k], high[k])));
    lanes[k] = {weight[k], mean, constant};
  }
  return lanes;
}

}  // namespace dfsdca

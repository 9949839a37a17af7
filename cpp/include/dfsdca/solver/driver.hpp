// The epoch loop that every problem runs under.
#pragma once

#include <chrono>
#include <cmath>
#include <concepts>
#include <optional>
#include <span>

#include "dfsdca/solver/options.hpp"
#include "dfsdca/solver/report.hpp"
#include "dfsdca/solver/sampler.hpp"
#include "dfsdca/solver/stopping.hpp"
#include "dfsdca/support/threads.hpp"

namespace dfsdca {

/// An iterate with its pseudo-duals: a vector per term (SumState) or a scalar per row and output
/// (LinearState).
template <class S>
concept SolverState = requires(S state, Order order, double epochs) {
  { state.terms() } -> std::same_as<Index>;
  { state.start() } -> std::same_as<std::optional<Certificate>>;  // Of a warm start.
  { state.stiffness() } -> std::convertible_to<std::span<const float>>;
  state.sweep(order);                            // The paper's update for each term named.
  { state.estimate() } -> std::same_as<double>;  // A cheap guess at Certificate::error.
  { state.certify() } -> std::same_as<Certificate>;
  state.advance(epochs);  // The outer loop's turn.
  state.publish();        // Writes the caller's result.
};

/// Runs until a certificate meets the tolerance or the epochs are spent. An epoch is n steps,
/// which adaptive sampling spreads over several sweeps.
template <SolverState State>
Report run(State& state, const Options& options) {
  const auto started = Clock::now();
  const auto seconds = [&] {
    return std::chrono::duration<double>(Clock::now() - started).count();
  };
  Sampler sampler(state.terms(), options);
  Stopping stopping(options);
  Report report;

  auto first = state.start();
  if (!first && sampler.exhausted()) first = state.certify();
  if (first && (stopping.verdict(0, 0, *first) == Status::converged || sampler.exhausted())) {
    if (first->error <= options.tol) report.status = Status::converged;
    report.history.push_back({0, seconds(), first->error, *first});
    state.publish();
    return report;
  }

  while (true) {
    state.sweep(sampler.next(state.stiffness()));

    const double epochs = sampler.epochs();
    const auto epoch = static_cast<Index>(std::ceil(epochs));
    const bool new_epoch = report.history.empty() || report.epochs() < epoch;
    if (new_epoch) report.history.push_back({.epoch = epoch, .certificate = {}});
    Record& record = report.history.back();

    const double estimate = state.estimate();
    const bool certify = sampler.exhausted() || stopping.due(epochs, estimate) ||
                         (new_epoch && options.certify_every_epoch);
    std::optional<Status> status;
    if (certify) {
      record.certificate = state.certify();
      status = stopping.verdict(epochs, estimate, record.certificate);
      if (stopping.error_is_hidden(record.certificate)) sampler.attend_to_flat_terms();
    }
    record.estimate = certify ? record.certificate.error : stopping.corrected(estimate);
    record.seconds = seconds();
    if (!status && sampler.exhausted()) status = Status::out_of_epochs;
    if (new_epoch && options.on_epoch && options.certify_every_epoch) state.publish();
    if (new_epoch && options.on_epoch && !options.on_epoch(record) && !status) {
      if (!certify) record.certificate = state.certify();
      status = Status::stopped;
    }
    if (status) {
      report.status = *status;
      state.publish();
      return report;
    }
    state.advance(epochs);
  }
}

}  // namespace dfsdca

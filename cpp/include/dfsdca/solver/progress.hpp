// The bookkeeping that the main loops of all solvers share: the order of the terms, when a
// certificate is due, the history, and when to stop.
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

/// What Progress needs of a solver. certify() computes the certificate of the present iterate, and
/// publish() writes that iterate to the caller's buffers.
template <class S>
concept Solver = requires(S solver) {
  { solver.certify() } -> std::same_as<Certificate>;
  solver.publish();
};

/// Tracks one solve. A main loop calls ends_at_start() once. For each sweep it then calls
/// next_sweep(), certificate_due() and ends(), in that order.
///
/// An epoch is n steps. Adaptive sampling makes sweeps shorter than that, so an epoch may take
/// several.
class Progress {
 public:
  /// The options must outlive this object.
  Progress(Index terms, const Options& options)
      : options_(options), sampler_(terms, options), stopping_(options) {}

  double epochs() const { return sampler_.epochs(); }
  /// Whether all the steps that the options allow have been taken.
  bool exhausted() const { return sampler_.exhausted(); }
  const Report& report() const { return report_; }
  /// Records in the report that Newton's method did some of the work.
  void note_newton() { report_.used_newton = true; }

  /// Returns true, and publishes the result, if the solve ends before its first step. `first` is
  /// the certificate of the starting point, if the solver has one.
  template <Solver S>
  bool ends_at_start(S& solver, std::optional<Certificate> first) {
    if (!first && sampler_.exhausted()) first = solver.certify();
    if (!first) return false;
    if (stopping_.verdict(0, 0, *first) != Status::converged && !sampler_.exhausted()) return false;
    if (first->error <= options_.tol) report_.status = Status::converged;
    report_.history.push_back({Index{report_.used_newton}, seconds(), first->error, *first});
    solver.publish();
    return true;
  }

  /// Returns the terms of the next sweep. Sampler::next describes `stiffness`.
  Order next_sweep(std::span<const float> stiffness) {
    const Order order = sampler_.next(stiffness);
    const auto epoch = static_cast<Index>(std::ceil(epochs()));
    new_epoch_ = report_.history.empty() || report_.epochs() < epoch;
    if (new_epoch_) report_.history.push_back({.epoch = epoch, .certificate = {}});
    return order;
  }

  /// Whether the solver should certify the last sweep. `estimate` is a cheap guess at
  /// Certificate::error.
  bool certificate_due(double estimate) const {
    return sampler_.exhausted() || stopping_.due(epochs(), estimate) ||
           (new_epoch_ && options_.certify_every_epoch);
  }

  /// Records the last sweep, with its certificate if one was due. Returns true, and publishes the
  /// result, if that ends the solve.
  template <Solver S>
  bool ends(S& solver, double estimate, const std::optional<Certificate>& certificate) {
    Record& record = report_.history.back();
    std::optional<Status> status;
    if (certificate) {
      record.certificate = *certificate;
      status = stopping_.verdict(epochs(), estimate, *certificate);
    }
    record.estimate = certificate ? certificate->error : stopping_.corrected(estimate);
    record.seconds = seconds();
    if (!status && sampler_.exhausted()) status = Status::out_of_epochs;
    if (new_epoch_ && options_.on_epoch) {
      if (options_.certify_every_epoch) solver.publish();
      if (!options_.on_epoch(record) && !status) {
        if (!certificate) record.certificate = solver.certify();
        status = Status::stopped;
      }
    }
    if (!status) return false;
    report_.status = *status;
    solver.publish();
    return true;
  }

 private:
  double seconds() const { return std::chrono::duration<double>(Clock::now() - started_).count(); }

  const Options& options_;
  Clock::time_point started_ = Clock::now();
  Sampler sampler_;
  Stopping stopping_;
  Report report_;
  /// Whether the last sweep began a new epoch.
  bool new_epoch_ = false;
};

}  // namespace dfsdca

// Minimises any finite sum, given only its terms' gradients.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>
#include <utility>

#include "dfsdca/sum/quasi_newton/method.hpp"
#include "dfsdca/sum/state.hpp"

namespace dfsdca {

/// Throws std::invalid_argument if the properties are invalid for n terms, or if the options need
/// something that a general sum or these properties do not provide.
inline void check_sum(Index n, const SumProperties& properties, const Options& options) {
  const auto smoothness = properties.smoothness;
  const auto is_valid = [](double x) { return x >= 0 && std::isfinite(x); };
  require(is_valid(properties.lambda), "lam must be finite and not negative");
  require((smoothness.size() <= 1 || std::ssize(smoothness) == n) &&
              std::ranges::all_of(smoothness, is_valid),
          "smoothness must be one finite, non-negative number, or one for each term");
  require(options.step != Step::curvature && options.sampling != Sampling::adaptive,
          "step=\"curvature\" needs a linear model (LinearLoss)");
  if (!smoothness.empty() || options.step == Step::automatic) return;
  require(options.step == Step::fixed, "this step rule needs the smoothness of the terms");
  require(options.sampling != Sampling::importance && options.acceleration != Acceleration::on &&
              properties.lambda > 0,
          "with a numeric step, importance sampling, acceleration and lam=0 need the smoothness of "
          "the terms");
}

/// Completes the report of a solve that ended at `point`. A strict certifier asks for more than the
/// tolerance promises, so a solve that could not satisfy it may still have converged.
template <FiniteSum Sum>
Report settle_report(Report report, const SumPoint& point, const SumCertifier<Sum>& certifier,
                     double tol) {
  if (certifier.has_relative_gap() || report.status == Status::diverged) return report;
  const double error = certifier.relative_gradient(point.gradient_norm);
  report.history.back().certificate.error = error;
  if (report.status == Status::out_of_epochs && tol > 0 && error <= tol)
    report.status = Status::converged;
  return report;
}

/// Minimises P(w) = 1/n sum_i phi_i(w) + lambda/2 |w|^2, with any L1 term and bounds of
/// `properties`.
///
/// `w` has an entry for each variable and receives the solution. `alpha` is a row-major matrix of
/// terms x dimension. It holds the first pseudo-duals (zeros will do) and receives the last. The
/// report says why the solve ended, and its certificate is that of the `w` returned.
///
/// If the step, the sampling and the acceleration are all automatic, a quasi-Newton method takes
/// over where sweeps are slow, and the report's `used_newton` says so.
///
/// Throws std::invalid_argument for bad input, which includes a term that is not finite where
/// shorter steps do not help. Exceptions from the sum and from the callbacks pass through.
template <FiniteSum Sum>
Report minimize(Sum& sum, const SumProperties& properties, std::span<double> w,
                std::span<double> alpha, const Options& given = {}) {
  const Index n = sum.terms();
  Options options = given.checked(n);
  check_sum(n, properties, options);
  require(!w.empty() && std::ssize(w) == sum.dimension() && std::ssize(alpha) == n * std::ssize(w),
          "w and alpha do not match the shape of the sum");
  Interrupt interrupt(options.poll);
  Terms<Sum> terms(sum, interrupt);
  SumIterate iterate(w, alpha, properties);
  // Only the default solver on mini-batches skips certificates. In every other case the certificate
  // of each epoch is what detects divergence.
  options.certify_every_epoch |= !terms.is_batched() || options.step != Step::automatic;
  Handover handover(n, sum.dimension(), terms.is_batched() || properties.smoothness.empty(),
                    options);
  SumCertifier<Sum> certifier(terms, iterate.regulariser, properties.convexity,
                              /*strict=*/handover.is_allowed());

  if (handover.at_once()) {
    Progress progress(n, options);
    QuasiNewton<Sum> method(terms, iterate, certifier, options, Vector::Ones(sum.dimension()), 0);
    Report report = progress.ends_at_start(method, method.certify()) ? progress.report()
                                                                     : method.solve(progress);
    return settle_report(std::move(report), method.point(), certifier, options.tol);
  }
  SumSolver<Sum> sweeps(terms, iterate, certifier, handover, properties, options);
  Progress progress(n, sweeps.options());
  if (std::optional<Report> report = sweeps.solve(progress))
    return settle_report(std::move(*report), sweeps.point(), certifier, options.tol);
  const double descent = sweeps.return_to_best();
  QuasiNewton<Sum> method(terms, iterate, certifier, options, sweeps.scales(), descent);
  Report report = method.solve(progress);
  return settle_report(std::move(report), method.point(), certifier, options.tol);
}

}  // namespace dfsdca

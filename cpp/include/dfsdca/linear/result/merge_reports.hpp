// One report for a fit whose outputs were solved in several blocks.
#pragma once

#include <algorithm>
#include <vector>

#include "dfsdca/solver/report.hpp"

namespace dfsdca {

/// Combines the reports of a fit's blocks, epoch by epoch. Objectives and seconds add up, and the
/// worst gap and status stand for all. A block that finished early repeats its last record.
inline Report merge_reports(const std::vector<Report>& reports) {
  const auto by_epochs = [](const Report& a, const Report& b) { return a.epochs() < b.epochs(); };
  const auto longest = std::ranges::max_element(reports, by_epochs);
  Report merged = *longest;
  for (const Report& report : reports) {
    if (&report == &*longest) continue;
    merged.used_newton |= report.used_newton;
    merged.status = std::max(merged.status, report.status);
    for (std::size_t e = 0; e < merged.history.size(); ++e) {
      const Record& record = report.history[std::min(e, report.history.size() - 1)];
      Record& sum = merged.history[e];
      sum.seconds += record.seconds;
      sum.estimate = worst(sum.estimate, record.estimate);
      sum.certificate.objective += record.certificate.objective;
      sum.certificate.moment += record.certificate.moment;
      sum.certificate.gap = worst(sum.certificate.gap, record.certificate.gap);
      sum.certificate.error = worst(sum.certificate.error, record.certificate.error);
    }
  }
  return merged;
}

}  // namespace dfsdca

// A logistic regression and a finite sum of one's own, on the installed headers alone.
#include <dfsdca/dfsdca.hpp>
#include <iostream>
#include <vector>

namespace {

/// phi_i(w) = (w - i)^2 / 2.
struct Springs {
  static dfsdca::Index terms() { return 11; }
  static dfsdca::Index dimension() { return 1; }
  static void gradient(dfsdca::Index i, const dfsdca::VectorIn& w, dfsdca::VectorOut out) {
    out[0] = w[0] - static_cast<double>(i);
  }
};

bool classify() {
  const std::vector<double> x{1, 0, 2, 1, 0, 1, -1, 2};
  const std::vector<std::int32_t> labels{1, 1, 0, 0};
  const dfsdca::DesignOf design(dfsdca::DenseRows<double>{.values = x, .columns = 2});
  const dfsdca::LossOf<dfsdca::Logistic> loss;
  dfsdca::Targets targets;
  targets.labels = labels;
  std::vector<double> w(2);
  std::vector<double> b(1);
  const dfsdca::Report report =
      dfsdca::fit({design, loss, targets, {.l2 = 0.1}, /*intercept=*/true}, {w, b, /*alpha=*/{}});
  std::cout << "w = " << w[0] << ", " << w[1] << "; gap " << report.certificate().gap << '\n';
  return report.status == dfsdca::Status::converged && w[0] > 0 && w[1] < 0;
}

bool balance() {
  Springs springs;
  std::vector<double> w(1);
  std::vector<double> alpha(11);
  dfsdca::SumProperties properties;
  properties.lambda = 0.25;
  dfsdca::minimize(springs, properties, w, alpha);
  std::cout << "the springs rest at " << w[0] << '\n';
  return std::abs(w[0] - 4) < 1e-3;
}

}  // namespace

int main() { return classify() && balance() ? 0 : 1; }

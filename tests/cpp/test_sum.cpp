// A user's own type as a finite sum, against its closed form.
#include <cmath>
#include <vector>

#include "check.hpp"
#include "dfsdca/sum/minimize.hpp"

using namespace dfsdca;

namespace {

/// phi_i(w) = h_i |w|^2 / 2 - i sum_j w_j, with h_i alternately 3 and -1.
struct Saddles {
  Index broken = -1;

  static Index terms() { return 10; }
  static Index dimension() { return 3; }
  void gradient(Index i, const VectorIn& w, VectorOut out) const {
    out = (i % 2 == 0 ? 3 : -1) * w.array() - (i == broken ? not_a_number : static_cast<double>(i));
  }
};

static_assert(FiniteSum<Saddles> && !FiniteSumWithValue<Saddles> && !FiniteSum<int>);

}  // namespace

int main() {
  Saddles sum;
  std::vector<double> w(3);
  Options options;
  options.tol = 1e-9;
  for (const double lambda : {0.5, 0.0}) {
    std::vector<double> alpha(30);
    const Report report = minimize(sum, {lambda, Convexity::average, {}}, w, alpha, options);
    CHECK(report.status == Status::converged);
    CHECK(std::abs(w[2] - 4.5 / (1 + lambda)) < 1e-7);
    CHECK(std::isnan(report.certificate().gap) == (lambda == 0));
  }
  std::vector<double> alpha(30);
  sum.broken = 7;
  CHECK(throws("term 7", [&] { minimize(sum, {1, Convexity::average, {}}, w, alpha); }));
  alpha.pop_back();
  CHECK(throws("shape", [&] { minimize(sum, {1, Convexity::average, {}}, w, alpha); }));
}

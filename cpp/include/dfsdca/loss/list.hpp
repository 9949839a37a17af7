// The losses that Python, the command line and the loss tests know by name.
#pragma once

#include <tuple>

#include "dfsdca/loss/cauchy.hpp"
#include "dfsdca/loss/cross_entropy.hpp"
#include "dfsdca/loss/epsilon_insensitive.hpp"
#include "dfsdca/loss/hinge.hpp"
#include "dfsdca/loss/huber.hpp"
#include "dfsdca/loss/logistic.hpp"
#include "dfsdca/loss/poisson.hpp"
#include "dfsdca/loss/quantile.hpp"
#include "dfsdca/loss/sigmoid.hpp"
#include "dfsdca/loss/smoothed_hinge.hpp"
#include "dfsdca/loss/squared.hpp"
#include "dfsdca/loss/squared_hinge.hpp"
#include "dfsdca/loss/tweedie.hpp"

namespace dfsdca {

using Losses = std::tuple<Logistic, SquaredHinge, Hinge, SmoothedHinge, Sigmoid, Squared, Huber,
                          Poisson, Cauchy, Quantile, EpsilonInsensitive, Tweedie, CrossEntropy>;

/// Calls visit(loss) on a default instance of each loss in the list.
template <class Visit>
void for_each_loss(const Visit& visit) {
  std::apply([&](auto... loss) { (visit(loss), ...); }, Losses{});
}

}  // namespace dfsdca

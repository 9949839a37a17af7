// The whole library: fit() for linear models and minimize() for any finite sum.
#pragma once

#include "dfsdca/linear/fit.hpp"
#include "dfsdca/loss/list.hpp"
#include "dfsdca/sum/minimize.hpp"

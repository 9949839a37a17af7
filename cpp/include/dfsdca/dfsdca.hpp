// The whole library: fit() for linear models, minimize() for any finite sum, and an svmlight
// parser.
#pragma once

#include "dfsdca/io/svmlight.hpp"
#include "dfsdca/linear/fit.hpp"
#include "dfsdca/loss/list.hpp"
#include "dfsdca/sum/minimize.hpp"

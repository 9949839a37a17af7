// The whole library: fit() for linear models, minimize() for any finite sum, an svmlight
// parser and the text engine.
#pragma once

#include "dfsdca/io/svmlight.hpp"
#include "dfsdca/linear/fit.hpp"
#include "dfsdca/loss/list.hpp"
#include "dfsdca/sum/minimize.hpp"
#include "dfsdca/text/matrix.hpp"

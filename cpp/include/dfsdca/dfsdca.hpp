// The whole library: fit() for linear models, minimize() for any finite sum, an svmlight parser,
// the text engine, and predictions from a model file. docs/cpp.md lists the names that are public.
#pragma once

#include "dfsdca/io/svmlight.hpp"
#include "dfsdca/linear/fit.hpp"
#include "dfsdca/loss/list.hpp"
#include "dfsdca/model/text_model.hpp"
#include "dfsdca/sum/minimize.hpp"
#include "dfsdca/text/matrix.hpp"

// Minimising a finite sum whose terms are Python callables or compiled functions.
#include <algorithm>
#include <bit>
#include <optional>

#include "common.hpp"
#include "dfsdca/sum/minimize.hpp"

namespace dfsdca::bindings {

namespace {

/// Each of `grad` and `value` is a callable or the address of a C function. `value` may be None.
class UserSum {
 public:
  using Gradient = void (*)(std::int64_t, const double*, double*);
  using Value = double (*)(std::int64_t, const double*);

  UserSum(const py::object& grad, const py::object& value, Index terms, Index dimension)
      : grad_(grad),
        value_(value),
        compiled_grad_(address<Gradient>(grad)),
        compiled_value_(address<Value>(value)),
        has_value_(!value.is_none()),
        terms_(terms),
        dimension_(dimension) {}

  Index terms() const { return terms_; }
  Index dimension() const { return dimension_; }
  bool has_value() const { return has_value_; }
  bool needs_gil() const { return compiled_grad_ == nullptr; }

  void gradient(Index i, const VectorIn& w, VectorOut out) const {
    if (compiled_grad_ != nullptr) {
      out.setZero();
      compiled_grad_(i, w.data(), out.data());
      return;
    }
    const py::object result = call(grad_, i, copy_of(w));
    const py::array found = py::array::ensure(result);
    const auto reject = [&](const std::string& why) {
      throw py::value_error("the gradient of term " + std::to_string(i) + " " + why);
    };
    if (!found || std::string_view("fiub").find(found.dtype().kind()) == std::string_view::npos) {
      reject("is not an array of real numbers");
    }
    if (found.ndim() != 1 || found.size() != dimension_) {
      reject("has shape " + py::str(found.attr("shape")).cast<std::string>() + ", not (" +
             std::to_string(dimension_) + ",)");
    }
    const py::array_t<double, py::array::c_style | py::array::forcecast> values(found);
    std::memcpy(out.data(), static_cast<const py::array&>(values).data(),
                dimension_ * sizeof(double));
  }

  double value(Index i, const VectorIn& w) const {
    if (compiled_value_ != nullptr) return compiled_value_(i, w.data());
    const WithGil gil;
    const py::object result = call(value_, i, copy_of(w));
    try {
      return result.cast<double>();
    } catch (const py::cast_error&) {
      throw py::value_error("the value of term " + std::to_string(i) + " is not a number");
    }
  }

 private:
  template <class Function>
  static Function address(const py::object& function) {
    return py::isinstance<py::int_>(function)
               ? std::bit_cast<Function>(function.cast<std::uintptr_t>())
               : nullptr;
  }

  /// A callback may keep or change its argument.
  static py::array_t<double> copy_of(const VectorIn& w) {
    py::array_t<double> copy(w.size());
    std::copy_n(w.data(), w.size(), copy.mutable_data());
    return copy;
  }

  py::object grad_;
  py::object value_;
  Gradient compiled_grad_;
  Value compiled_value_;
  bool has_value_;
  Index terms_;
  Index dimension_;
};

py::dict minimize_sum(const py::object& grad, const py::object& value, const py::object& smoothness,
                      int convexity, double lambda, const py::object& w, const py::object& alpha,
                      const py::object& settings) {
  const auto weights = view<double>(w, "w");
  const auto duals = view<double>(alpha, "alpha");
  require(!weights.empty(), "w is empty");
  require(convexity >= 0 && convexity <= static_cast<int>(Convexity::none), "unknown convexity");
  UserSum sum(grad, value, std::ssize(duals) / std::ssize(weights), std::ssize(weights));
  const SumProperties properties{lambda, static_cast<Convexity>(convexity),
                                 view<const double>(smoothness, "smoothness")};
  const Options options = options_from(settings);
  Report report;
  {
    std::optional<WithoutGil> release;
    if (!sum.needs_gil()) release.emplace();
    report = minimize(sum, properties, weights, duals, options);
  }
  return to_python(report);
}

}  // namespace

void bind_sum(py::module_& module) { module.def("minimize_sum", &minimize_sum); }

}  // namespace dfsdca::bindings

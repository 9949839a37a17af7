// The binding of minimize(), for sums whose terms are Python callables or compiled functions.
#include <algorithm>
#include <bit>
#include <optional>

#include "common.hpp"
#include "dfsdca/sum/minimize.hpp"

namespace dfsdca::bindings {

namespace {

/// A FiniteSum that calls the user's functions. Each of `grad` and `value` is a Python callable, or
/// an int that is the address of a C function. `value` may also be None.
class UserSum {
 public:
  using Gradient = void (*)(std::int64_t, const double*, double*);
  using Value = double (*)(std::int64_t, const double*);

  UserSum(const py::object& grad, const py::object& value, Index terms, Index dimension,
          bool vectorized)
      : grad_(grad),
        value_(value),
        compiled_grad_(compiled_function<Gradient>(grad)),
        compiled_value_(compiled_function<Value>(value)),
        has_value_(!value.is_none()),
        terms_(terms),
        dimension_(dimension),
        vectorized_(vectorized) {}

  Index terms() const { return terms_; }
  Index dimension() const { return dimension_; }
  bool has_value() const { return has_value_; }
  bool is_batched() const { return vectorized_; }
  /// Whether the solve must keep the GIL. If only `value` is Python code, value() takes the GIL.
  bool needs_gil() const { return compiled_grad_ == nullptr; }

  void gradient(Index i, const VectorIn& w, VectorOut out) const {
    if (compiled_grad_ != nullptr) {
      out.setZero();
      compiled_grad_(i, w.data(), out.data());
      return;
    }
    const auto name = [&] { return "the gradient of term " + std::to_string(i); };
    copy_result(call(grad_, i, copy_of(w)), {dimension_}, name, out.data());
  }

  void gradients(Order batch, const VectorIn& w, Eigen::MatrixXd& out) const {
    const auto name = [] { return std::string("the result of grad(indices, w)"); };
    copy_result(call(grad_, indices_of(batch), copy_of(w)), {out.cols(), dimension_}, name,
                out.data());
  }

  void values(Order batch, const VectorIn& w, Vector& out) const {
    const auto name = [] { return std::string("the result of value(indices, w)"); };
    if (vectorized_) {
      copy_result(call(value_, indices_of(batch), copy_of(w)), {out.size()}, name, out.data());
    } else {
      for (Index k = 0; k < out.size(); ++k) out[k] = value(batch[k], w);
    }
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
  /// Returns the C function at this address, or null if `function` is not an address.
  template <class Function>
  static Function compiled_function(const py::object& function) {
    return py::isinstance<py::int_>(function)
               ? std::bit_cast<Function>(function.cast<std::uintptr_t>())
               : nullptr;
  }

  /// Copies what a Python function returned to `out`, as doubles. Raises ValueError unless it is an
  /// array of real numbers of this shape. name() describes the result, and runs only for an error.
  template <class Name>
  static void copy_result(const py::object& result, std::initializer_list<Index> shape,
                          const Name& name, double* out) {
    const py::array found = py::array::ensure(result);
    if (!found || std::string_view("fiub").find(found.dtype().kind()) == std::string_view::npos)
      throw py::value_error(name() + " is not an array of real numbers");
    if (!std::ranges::equal(std::span(found.shape(), found.ndim()), shape)) {
      const std::string rest = shape.size() == 1 ? "," : ", " + std::to_string(*std::rbegin(shape));
      throw py::value_error(name() + " has shape " +
                            py::str(found.attr("shape")).cast<std::string>() + ", not (" +
                            std::to_string(*shape.begin()) + rest + ")");
    }
    const py::array_t<double, py::array::c_style | py::array::forcecast> values(found);
    std::memcpy(out, static_cast<const py::array&>(values).data(), values.size() * sizeof(double));
  }

  static py::array_t<std::int64_t> indices_of(Order batch) {
    py::array_t<std::int64_t> indices(std::ssize(batch));
    std::ranges::copy(batch, indices.mutable_data());
    return indices;
  }

  /// Copies w for a Python function, which is then free to keep or to change its argument.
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
  bool vectorized_;
};

/// Minimises the sum, fills the arrays `w` and `alpha` in place, and returns the report as a dict.
/// `regulariser` and `settings` are the Regulariser and the Options of dfsdca._solver.
py::dict minimize_sum(const py::object& grad, const py::object& value, const py::object& smoothness,
                      int convexity, bool vectorized, const py::object& regulariser,
                      const py::object& w, const py::object& alpha, const py::object& settings) {
  const auto weights = view<double>(w, "w");
  const auto duals = view<double>(alpha, "alpha");
  require(!weights.empty(), "w is empty");
  require(convexity >= 0 && convexity <= static_cast<int>(Convexity::none), "unknown convexity");
  UserSum sum(grad, value, std::ssize(duals) / std::ssize(weights), std::ssize(weights),
              vectorized);
  require(!vectorized || (sum.needs_gil() && !py::isinstance<py::int_>(value)),
          "a compiled function cannot be vectorized");
  const SumProperties properties{
      .lambda = regulariser.attr("lam").cast<double>(),
      .convexity = static_cast<Convexity>(convexity),
      .smoothness = view<const double>(smoothness, "smoothness"),
      .l1 = regulariser.attr("l1").cast<double>(),
      .lower = view<const double>(regulariser.attr("lower"), "bounds"),
      .upper = view<const double>(regulariser.attr("upper"), "bounds"),
      .starts_at_w = !regulariser.attr("x0").is_none(),
      .unpenalized = view<const Index>(regulariser.attr("unpenalized"), "unpenalized")};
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

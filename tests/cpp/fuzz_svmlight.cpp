// The libFuzzer target for the svmlight parser. docs/architecture.md says how to run it.
#include <cstddef>
#include <cstdint>

#include "svmlight_properties.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  check_properties({reinterpret_cast<const char*>(data), size});
  return 0;
}

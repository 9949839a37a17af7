// The libFuzzer target for the text engine. docs/architecture.md says how to run it.
#include <cstddef>
#include <cstdint>

#include "text_properties.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  properties::check_text({reinterpret_cast<const char*>(data), size});
  return 0;
}

// The libFuzzer target for model files. docs/architecture.md says how to run it.
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <dfsdca/model/text_model.hpp>
#include <string>

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  std::string file(reinterpret_cast<const char*>(data), size);
  // Correct the checksum, which would otherwise stop nearly every input.
  if (size >= dfsdca::Container::prefix_size) {
    const std::uint32_t sum =
        dfsdca::crc32(std::string_view(file).substr(dfsdca::Container::prefix_size));
    std::memcpy(&file[dfsdca::Container::checksum_offset], &sum, sizeof sum);
  }
  try {
    const dfsdca::TextModel model{dfsdca::Container(file)};
    const std::string text = "green tea, caf\xC3\xA9 e\xCC\x81 \xE5\xA5\xBD milk in tea";
    return model.predict(text).size() > model.probabilities(text).size() ? -1 : 0;
  } catch (const std::invalid_argument&) {
    return 0;
  }
}

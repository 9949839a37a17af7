// Labels each line of standard input with a model file from `dfsdca train`, or prints a
// regression's prediction for it.
#include <algorithm>
#include <dfsdca/model/text_model.hpp>
#include <iostream>
#include <string>

int main(int count, char** arguments) {
  if (count != 2) {
    std::cerr << "usage: predict MODEL < texts.txt\n";
    return 2;
  }
  try {
    const auto model = dfsdca::TextModel::load(arguments[1]);
    for (std::string line; std::getline(std::cin, line);) {
      if (model.classes().empty()) {
        std::cout << model.values(line)[0] << '\n';
        continue;
      }
      for (const std::string& label : model.predict(line)) std::cout << label << '\t';
      std::cout << std::ranges::max(model.probabilities(line)) << '\n';
    }
  } catch (const std::invalid_argument& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}

// standalone FOLDER COLUMNS EPOCHS [L2 TOL]: a logistic regression on the headers alone. With the
// last two it runs the default solver, and otherwise plain shuffled epochs.
// It reads raw CSR arrays and labels from FOLDER, writes the weights there and prints the seconds.
#include <chrono>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <string>
#include <vector>

#include "dfsdca/linear/fit.hpp"
#include "dfsdca/loss/logistic.hpp"

namespace {

/// Into a Table, which like NumPy asks for huge pages.
template <class T>
dfsdca::Table<T> read(const std::filesystem::path& path) {
  const auto bytes = static_cast<std::streamsize>(std::filesystem::file_size(path));
  dfsdca::Table<T> items(bytes / std::streamsize{sizeof(T)}, 1);
  std::ifstream(path, std::ios::binary).read(reinterpret_cast<char*>(items.data()), bytes);
  return items;
}

template <class T>
std::span<const T> all(const dfsdca::Table<T>& items) {
  return {items.data(), items.data() + items.size()};
}

}  // namespace

int main(int count, char** arguments) {
  using namespace dfsdca;
  require(count == 4 || count == 6, "usage: standalone FOLDER COLUMNS EPOCHS [L2 TOL]");
  const std::filesystem::path folder = arguments[1];
  const auto values = read<double>(folder / "data");
  const auto indices = read<std::int32_t>(folder / "indices");
  const auto offsets = read<std::int32_t>(folder / "indptr");
  const auto labels = read<std::int32_t>(folder / "labels");
  const Index columns = std::stoll(arguments[2]);
  Options options;
  if (count == 4) {
    options.sampling = Sampling::shuffle;
    options.acceleration = Acceleration::off;
  }
  options.tol = count == 4 ? 0 : std::stod(arguments[5]);
  options.max_epochs = std::stoll(arguments[3]);

  const auto start = Clock::now();
  const DesignOf x(CsrRows<double, std::int32_t>{all(values), all(indices), all(offsets), columns});
  const LossOf<Logistic> loss;
  Targets targets;
  targets.labels = all(labels);
  std::vector<double> w(columns);
  std::vector<double> b(1);
  fit({x, loss, targets, {.l2 = count == 4 ? 0.01 : std::stod(arguments[4])}}, {w, b, {}}, options);
  std::cout << std::chrono::duration<double>(Clock::now() - start).count() << '\n';

  std::ofstream(folder / "weights", std::ios::binary)
      .write(reinterpret_cast<const char*>(w.data()), columns * std::streamsize{sizeof(double)});
}

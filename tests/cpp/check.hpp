// The assertions of the C++ tests, which stay on in every build type.
#pragma once

#include <cstdio>
#include <cstdlib>
#include <exception>
#include <string_view>

#define CHECK(condition) check(condition, #condition, __FILE__, __LINE__)

inline void check(bool holds, const char* condition, const char* file, int line) {
  if (holds) return;
  std::fprintf(stderr, "%s:%d: %s is false\n", file, line, condition);
  std::abort();
}

template <class Work>
bool throws(std::string_view cause, const Work& work) {
  try {
    work();
  } catch (const std::exception& error) {
    return std::string_view(error.what()).find(cause) != std::string_view::npos;
  }
  return false;
}

// Vocabulary that every part shares.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <stdexcept>
#include <string>

// The row kernels are a few instructions each; a call would cost more than their work. A rare
// branch of such a loop is kept out of it, where it would take the registers.
#ifdef _MSC_VER
#define DFSDCA_INLINE __forceinline
#define DFSDCA_COLD __declspec(noinline)
#else
#define DFSDCA_INLINE inline __attribute__((always_inline))
#define DFSDCA_COLD __attribute__((noinline))
#endif

namespace dfsdca {

using Index = std::int64_t;

/// The paper's i: the number of a term of a finite sum, which in a linear model is a row. The type
/// is narrow because a sweep stores one for each step.
using SampleIndex = std::uint32_t;

/// The samples that one sweep visits, in order.
using Order = std::span<const SampleIndex>;

inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
inline constexpr double infinity = std::numeric_limits<double>::infinity();

/// Rejects bad input with std::invalid_argument.
inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

constexpr Index divide_up(Index count, Index unit) { return (count + unit - 1) / unit; }
constexpr Index round_up(Index count, Index unit) { return divide_up(count, unit) * unit; }

}  // namespace dfsdca

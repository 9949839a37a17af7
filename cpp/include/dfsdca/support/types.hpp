// The types, constants and small helpers that every folder of the core uses.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <stdexcept>
#include <string>

// DFSDCA_INLINE forces inlining. It is for kernels of a few instructions, where a call would cost
// more than the work. DFSDCA_COLD forbids inlining. It is for the rare branches of a hot loop,
// which would otherwise compete with the loop for registers.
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

/// Throws std::invalid_argument with this message unless the condition holds.
inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

constexpr Index divide_up(Index count, Index unit) { return (count + unit - 1) / unit; }
constexpr Index round_up(Index count, Index unit) { return divide_up(count, unit) * unit; }

}  // namespace dfsdca

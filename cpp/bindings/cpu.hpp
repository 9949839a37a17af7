// Whether the processor and the operating system can run the AVX2 module.
#pragma once

#if defined(_M_X64) && !defined(__GNUC__)
#include <intrin.h>

#include <array>
#endif

namespace dfsdca::bindings {

inline bool supports_avx2() {
#if defined(__x86_64__) && defined(__GNUC__)
  // These also check that the operating system saves the wide registers.
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#elif defined(_M_X64) && !defined(__GNUC__)
  // CPUID's leaf 1 reports FMA, XGETBV and AVX in ECX, and its leaf 7 reports AVX2 in EBX. Bits 1
  // and 2 of XGETBV say that the operating system saves the wide registers.
  std::array<int, 4> registers{};  // EAX, EBX, ECX and EDX.
  __cpuid(registers.data(), 1);
  constexpr int fma_osxsave_avx = (1 << 12) | (1 << 27) | (1 << 28);
  if ((registers[2] & fma_osxsave_avx) != fma_osxsave_avx || (_xgetbv(0) & 6) != 6) return false;
  __cpuidex(registers.data(), 7, 0);
  return (registers[1] & (1 << 5)) != 0;
#else
  return false;
#endif
}

}  // namespace dfsdca::bindings

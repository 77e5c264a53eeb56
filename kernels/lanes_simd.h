// One rollout a SIMD lane. The build compiles this once per instruction set, each time in
// its own namespace GMPPID_LANES, so that the linker never mixes them up.
#pragma once

#include <math.h>
#include <string.h>
#if defined(__SSE2__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define GMPPID_INLINE inline __attribute__((always_inline))

namespace gmppid {
namespace GMPPID_LANES {

#if defined(__AVX512F__)
constexpr int kLanes = 16;
#elif defined(__AVX2__)
constexpr int kLanes = 8;
#else
constexpr int kLanes = 4;
#endif

typedef float Real __attribute__((vector_size(4 * kLanes)));
typedef int Int __attribute__((vector_size(4 * kLanes)));

GMPPID_INLINE Real splat(float value) { return value - Real{}; }
GMPPID_INLINE Real load(const float* from) {
  Real value;
  memcpy(&value, from, sizeof value);
  return value;
}
GMPPID_INLINE void store(float* to, Real value) { memcpy(to, &value, sizeof value); }
GMPPID_INLINE float lane(Real value, int index) { return value[index]; }
GMPPID_INLINE Int to_int(Real value) { return __builtin_convertvector(value, Int); }
GMPPID_INLINE Real to_real(Int value) { return __builtin_convertvector(value, Real); }

// at_least and at_most give `bound` for NaN, so a clamped index is always in range.
#if defined(__AVX512F__)
GMPPID_INLINE Real root(Real value) { return _mm512_sqrt_ps(value); }
GMPPID_INLINE Real at_least(Real value, Real bound) { return _mm512_max_ps(value, bound); }
GMPPID_INLINE Real at_most(Real value, Real bound) { return _mm512_min_ps(value, bound); }
GMPPID_INLINE int bits_of(Int mask) { return _mm512_test_epi32_mask(__m512i(mask), __m512i(mask)); }
#elif defined(__AVX2__)
GMPPID_INLINE Real root(Real value) { return _mm256_sqrt_ps(value); }
GMPPID_INLINE Real at_least(Real value, Real bound) { return _mm256_max_ps(value, bound); }
GMPPID_INLINE Real at_most(Real value, Real bound) { return _mm256_min_ps(value, bound); }
GMPPID_INLINE int bits_of(Int mask) { return _mm256_movemask_ps(__m256(mask)); }
#elif defined(__SSE2__)
GMPPID_INLINE Real root(Real value) { return _mm_sqrt_ps(value); }
GMPPID_INLINE Real at_least(Real value, Real bound) { return _mm_max_ps(value, bound); }
GMPPID_INLINE Real at_most(Real value, Real bound) { return _mm_min_ps(value, bound); }
GMPPID_INLINE int bits_of(Int mask) { return _mm_movemask_ps(__m128(mask)); }
#elif defined(__aarch64__)
GMPPID_INLINE Real root(Real value) { return vsqrtq_f32(value); }
GMPPID_INLINE Real at_least(Real value, Real bound) { return vmaxnmq_f32(value, bound); }
GMPPID_INLINE Real at_most(Real value, Real bound) { return vminnmq_f32(value, bound); }
GMPPID_INLINE int bits_of(Int mask) { return vaddvq_u32(uint32x4_t(mask & Int{1, 2, 4, 8})); }
#else
#error "gmppid builds for x86-64 and aarch64"
#endif

GMPPID_INLINE bool any(Int mask) { return bits_of(mask); }

GMPPID_INLINE float least_lane(Real value) {
#pragma GCC unroll 4
  for (int gap = kLanes / 2; gap; gap /= 2) {
    Real other;
#pragma GCC unroll 16
    for (int index = 0; index < kLanes; ++index) other[index] = value[index ^ gap];
    value = at_most(value, other);
  }
  return value[0];
}

// The two bytes at each `offset`, low byte first.
GMPPID_INLINE Int gather_pair(const unsigned char* bytes, Int offset) {
#if defined(__AVX512F__)
  return Int(_mm512_i32gather_epi32(__m512i(offset), bytes, 1)) & 0xFFFF;
#elif defined(__AVX2__)
  // Plain loads: the gather instruction is microcoded on AMD, and slowed by Intel's Downfall fix.
  alignas(32) unsigned at[kLanes];
  memcpy(at, &offset, sizeof at);
  asm("" : "+m"(at));  // read them back from memory, which is quicker than extracting lanes
  const auto pair = [&](int index) {
    short value;
    memcpy(&value, bytes + at[index], sizeof value);
    return value;
  };
  return Int(_mm256_cvtepu16_epi32(
      _mm_setr_epi16(pair(0), pair(1), pair(2), pair(3), pair(4), pair(5), pair(6), pair(7))));
#else
  Int pairs;
  for (int index = 0; index < kLanes; ++index) {
    unsigned short pair;
    memcpy(&pair, bytes + offset[index], sizeof pair);
    pairs[index] = pair;
  }
  return pairs;
#endif
}

}  // namespace GMPPID_LANES
}  // namespace gmppid

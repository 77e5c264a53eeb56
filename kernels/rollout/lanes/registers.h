// One SIMD register, in each instruction set. The build compiles this once for each, in its own
// namespace GMPPID_LANES, so that the linker never mixes them up.
#pragma once

#include <math.h>
#include <string.h>
#if defined(__SSE2__)
// GCC 12 takes the undefined registers of its own AVX-512 header for ours (GCC bug 105593).
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wuninitialized"
#if !defined(__clang__)
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
#include <immintrin.h>
#pragma GCC diagnostic pop
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define GMPPID_INLINE inline __attribute__((always_inline))

namespace gmppid {
namespace GMPPID_LANES {

#if defined(__AVX512F__)
constexpr int kWidth = 16;
#elif defined(__AVX2__)
constexpr int kWidth = 8;
#else
constexpr int kWidth = 4;
#endif

typedef float Floats __attribute__((vector_size(4 * kWidth)));
typedef int Ints __attribute__((vector_size(4 * kWidth)));
typedef unsigned char Bytes
    __attribute__((vector_size(kWidth > 4 ? 32 : 16)));  // a column of the field at most

// Not by memcpy, which GCC splits into halves that pass through the stack.
typedef Floats LooseFloats __attribute__((aligned(1), may_alias));
typedef Bytes LooseBytes __attribute__((aligned(1), may_alias));
GMPPID_INLINE Floats floats_at(const float* point) { return *reinterpret_cast<const LooseFloats*>(point); }

// at_least and at_most give `bound` for NaN, so a clamped index is always in range.
#if defined(__AVX512F__)
GMPPID_INLINE Floats root(Floats value) { return _mm512_sqrt_ps(value); }
GMPPID_INLINE Floats at_least(Floats value, Floats bound) { return _mm512_max_ps(value, bound); }
GMPPID_INLINE Floats at_most(Floats value, Floats bound) { return _mm512_min_ps(value, bound); }
GMPPID_INLINE unsigned bits_of(Ints mask) { return _mm512_test_epi32_mask(__m512i(mask), __m512i(mask)); }
GMPPID_INLINE Bytes saturated_sum(Bytes a, Bytes b) {
  return Bytes(_mm256_adds_epu8(__m256i(a), __m256i(b)));
}
#elif defined(__AVX2__)
GMPPID_INLINE Floats root(Floats value) { return _mm256_sqrt_ps(value); }
GMPPID_INLINE Floats at_least(Floats value, Floats bound) { return _mm256_max_ps(value, bound); }
GMPPID_INLINE Floats at_most(Floats value, Floats bound) { return _mm256_min_ps(value, bound); }
GMPPID_INLINE unsigned bits_of(Ints mask) { return _mm256_movemask_ps(__m256(mask)); }
GMPPID_INLINE Bytes saturated_sum(Bytes a, Bytes b) {
  return Bytes(_mm256_adds_epu8(__m256i(a), __m256i(b)));
}
#elif defined(__SSE2__)
GMPPID_INLINE Floats root(Floats value) { return _mm_sqrt_ps(value); }
GMPPID_INLINE Floats at_least(Floats value, Floats bound) { return _mm_max_ps(value, bound); }
GMPPID_INLINE Floats at_most(Floats value, Floats bound) { return _mm_min_ps(value, bound); }
GMPPID_INLINE unsigned bits_of(Ints mask) { return _mm_movemask_ps(__m128(mask)); }
GMPPID_INLINE Bytes saturated_sum(Bytes a, Bytes b) { return Bytes(_mm_adds_epu8(__m128i(a), __m128i(b))); }
#elif defined(__aarch64__)
GMPPID_INLINE Floats root(Floats value) { return vsqrtq_f32(value); }
GMPPID_INLINE Floats at_least(Floats value, Floats bound) { return vmaxnmq_f32(value, bound); }
GMPPID_INLINE Floats at_most(Floats value, Floats bound) { return vminnmq_f32(value, bound); }
GMPPID_INLINE unsigned bits_of(Ints mask) { return vaddvq_u32(uint32x4_t(mask & Ints{1, 2, 4, 8})); }
GMPPID_INLINE Bytes saturated_sum(Bytes a, Bytes b) { return Bytes(vqaddq_u8(uint8x16_t(a), uint8x16_t(b))); }
#else
#error "gmppid builds for x86-64 and aarch64"
#endif

GMPPID_INLINE float least_lane(Floats value) {
#pragma GCC unroll 4
  for (int gap = kWidth / 2; gap; gap /= 2) {
    Floats other;
#pragma GCC unroll 16
    for (int index = 0; index < kWidth; ++index) other[index] = value[index ^ gap];
    value = at_most(value, other);
  }
  return value[0];
}

// The two bytes at each `offset`, low byte first.
GMPPID_INLINE Ints gather_pair(const unsigned char* bytes, Ints offset) {
#if defined(__AVX512F__)
  return Ints(_mm512_i32gather_epi32(__m512i(offset), bytes, 1)) & 0xFFFF;
#elif defined(__AVX2__)
  // Plain loads: the gather instruction is microcoded on AMD, and slowed by Intel's Downfall fix.
  union {
    Ints all;
    unsigned each[kWidth];
  } at{offset};
  asm("" : "+m"(at));  // read them back from memory, which is quicker than extracting lanes
  const auto pair = [&](int index) {
    short value;
    memcpy(&value, bytes + at.each[index], sizeof value);
    return value;
  };
  return Ints(_mm256_cvtepu16_epi32(
      _mm_setr_epi16(pair(0), pair(1), pair(2), pair(3), pair(4), pair(5), pair(6), pair(7))));
#else
  Ints pairs;
  for (int index = 0; index < kWidth; ++index) {
    unsigned short pair;
    memcpy(&pair, bytes + offset[index], sizeof pair);
    pairs[index] = pair;
  }
  return pairs;
#endif
}

}  // namespace GMPPID_LANES
}  // namespace gmppid

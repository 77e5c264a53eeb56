// One rollout a SIMD lane, on two registers at once: a step is a long chain of dependent
// operations, and one chain alone leaves the processor waiting.
#pragma once

#include "registers.h"

// A loop with a function to itself gets the registers to itself.
#define GMPPID_APART __attribute__((noinline))

namespace gmppid {
namespace GMPPID_LANES {

constexpr int kLanes = 2 * kWidth;
constexpr int kStretch = 120 / kWidth;  // steps; their states stay in the first-level cache

struct Real {
  Floats low, high;
};
struct Int {
  Ints low, high;
};

#define GMPPID_ON_BOTH(Result, Lanes, Number, op)                                                   \
  GMPPID_INLINE Result operator op(Lanes a, Lanes b) { return {a.low op b.low, a.high op b.high}; } \
  GMPPID_INLINE Result operator op(Lanes a, Number b) { return {a.low op b, a.high op b}; }         \
  GMPPID_INLINE Result operator op(Number a, Lanes b) { return {a op b.low, a op b.high}; }
GMPPID_ON_BOTH(Real, Real, float, +)
GMPPID_ON_BOTH(Real, Real, float, -)
GMPPID_ON_BOTH(Real, Real, float, *)
GMPPID_ON_BOTH(Real, Real, float, /)
GMPPID_ON_BOTH(Int, Real, float, <)
GMPPID_ON_BOTH(Int, Real, float, <=)
GMPPID_ON_BOTH(Int, Real, float, >)
GMPPID_ON_BOTH(Int, Real, float, >=)
GMPPID_ON_BOTH(Int, Int, int, +)
GMPPID_ON_BOTH(Int, Int, int, *)
GMPPID_ON_BOTH(Int, Int, int, &)
GMPPID_ON_BOTH(Int, Int, int, |)
GMPPID_ON_BOTH(Int, Int, int, >>)
GMPPID_ON_BOTH(Int, Int, int, ==)
#undef GMPPID_ON_BOTH

GMPPID_INLINE Real operator-(Real value) { return {-value.low, -value.high}; }
GMPPID_INLINE void operator+=(Real& value, Real more) { value = value + more; }
GMPPID_INLINE void operator*=(Real& value, Real factor) { value = value * factor; }

GMPPID_INLINE Real splat(float value) { return {value - Floats{}, value - Floats{}}; }
GMPPID_INLINE Real load(const float* from) { return {floats_at(from), floats_at(from + kWidth)}; }
GMPPID_INLINE void store(float* to, Real value) {
  *reinterpret_cast<LooseFloats*>(to) = value.low;
  *reinterpret_cast<LooseFloats*>(to + kWidth) = value.high;
}
GMPPID_INLINE Int to_int(Real value) {
  return {__builtin_convertvector(value.low, Ints), __builtin_convertvector(value.high, Ints)};
}
GMPPID_INLINE Real to_real(Int value) {
  return {__builtin_convertvector(value.low, Floats), __builtin_convertvector(value.high, Floats)};
}

GMPPID_INLINE Real where(Int mask, Real yes, Real no) {
  return {mask.low ? yes.low : no.low, mask.high ? yes.high : no.high};
}
GMPPID_INLINE Real root(Real value) { return {root(value.low), root(value.high)}; }
GMPPID_INLINE Real at_least(Real value, Real bound) {
  return {at_least(value.low, bound.low), at_least(value.high, bound.high)};
}
GMPPID_INLINE Real at_most(Real value, Real bound) {
  return {at_most(value.low, bound.low), at_most(value.high, bound.high)};
}
GMPPID_INLINE Int gather_pair(const unsigned char* bytes, Int offset) {
  return {gather_pair(bytes, offset.low), gather_pair(bytes, offset.high)};
}

GMPPID_INLINE bool any(Int mask) { return bits_of(mask.low | mask.high); }
GMPPID_INLINE float least_lane(Real value) { return least_lane(at_most(value.low, value.high)); }
GMPPID_INLINE float sum_of_lanes(Real value) {
  const Floats both = value.low + value.high;
  float sum = 0.f;
  for (int index = 0; index < kWidth; ++index) sum += both[index];
  return sum;
}

}  // namespace GMPPID_LANES
}  // namespace gmppid

// One rollout at a time: a CUDA thread, or the host re-flying a single plan.
// NVRTC has no standard headers, so none is included for it.
#pragma once

#ifdef __CUDACC__
#define GMPPID_INLINE __device__ __forceinline__
#else
#include <math.h>
#define GMPPID_INLINE inline __attribute__((always_inline))
#endif
#define GMPPID_APART GMPPID_INLINE
#define GMPPID_LANES scalar

namespace gmppid {
namespace scalar {

typedef float Real;
typedef int Int;
constexpr int kWidth = 1, kLanes = 1, kStretch = 1;

GMPPID_INLINE Real splat(float value) { return value; }
GMPPID_INLINE Real load(const float* from) { return *from; }
GMPPID_INLINE void store(float* to, Real value) { *to = value; }
GMPPID_INLINE float floats_at(const float* from) { return *from; }
GMPPID_INLINE Real where(bool condition, Real yes, Real no) { return condition ? yes : no; }
GMPPID_INLINE float sum_of_lanes(Real value) { return value; }
GMPPID_INLINE bool any(bool condition) { return condition; }
GMPPID_INLINE int bits_of(bool condition) { return condition; }
GMPPID_INLINE float least_lane(Real value) { return value; }
GMPPID_INLINE Real root(Real value) { return sqrtf(value); }
GMPPID_INLINE Int to_int(Real value) { return static_cast<Int>(value); }
GMPPID_INLINE Real to_real(Int value) { return static_cast<Real>(value); }
// Both give `bound` for NaN, so a clamped index is always in range.
GMPPID_INLINE Real at_least(Real value, Real bound) { return value > bound ? value : bound; }
GMPPID_INLINE Real at_most(Real value, Real bound) { return value < bound ? value : bound; }

// The two bytes at `offset`, low byte first.
GMPPID_INLINE Int gather_pair(const unsigned char* bytes, Int offset) {
  return bytes[offset] | bytes[offset + 1] << 8;
}

}  // namespace scalar
}  // namespace gmppid

// Vectors and quaternions of lanes. Include lanes/scalar.h or lanes/simd.h first.
#pragma once

namespace gmppid {
namespace GMPPID_LANES {

struct Vec {
  Real x, y, z;
};
struct Quat {
  Real w, x, y, z;
};

GMPPID_INLINE Real clamp(Real value, float low, float high) {
  return at_most(at_least(value, splat(low)), splat(high));
}
GMPPID_INLINE Real positive(Real value) { return at_least(value, splat(0.f)); }
GMPPID_INLINE Real magnitude(Real value) { return at_least(value, -value); }

GMPPID_INLINE Vec vec(const float* from) { return {splat(from[0]), splat(from[1]), splat(from[2])}; }
GMPPID_INLINE Quat quat(const float* from) {
  return {splat(from[0]), splat(from[1]), splat(from[2]), splat(from[3])};
}
GMPPID_INLINE Vec operator+(Vec a, Vec b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
GMPPID_INLINE Vec operator-(Vec a, Vec b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
GMPPID_INLINE Vec operator*(Vec a, Real scale) { return {a.x * scale, a.y * scale, a.z * scale}; }
GMPPID_INLINE Real dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
GMPPID_INLINE Vec cross(Vec a, Vec b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
GMPPID_INLINE Real norm(Vec a) { return root(dot(a, a)); }
GMPPID_INLINE Vec limited(Vec a, Real most) {
  return a * at_most(most / at_least(norm(a), splat(1e-6f)), splat(1.f));
}

// To `point` from the nearest point of the segment between the origin and `end`.
GMPPID_INLINE Vec off_segment(Vec point, Vec end) {
  return point - end * clamp(dot(point, end) / at_least(dot(end, end), splat(1e-6f)), 0.f, 1.f);
}

GMPPID_INLINE Quat operator+(Quat a, Quat b) { return {a.w + b.w, a.x + b.x, a.y + b.y, a.z + b.z}; }
GMPPID_INLINE Quat operator*(Quat a, Real scale) {
  return {a.w * scale, a.x * scale, a.y * scale, a.z * scale};
}
GMPPID_INLINE Real dot(Quat a, Quat b) { return a.w * b.w + a.x * b.x + a.y * b.y + a.z * b.z; }

// q * (0, v)
GMPPID_INLINE Quat times_vector(Quat q, Vec v) {
  return {-q.x * v.x - q.y * v.y - q.z * v.z, q.w * v.x + q.y * v.z - q.z * v.y,
          q.w * v.y + q.z * v.x - q.x * v.z, q.w * v.z + q.x * v.y - q.y * v.x};
}

// The body's axes in the world.
GMPPID_INLINE Vec forward_axis(Quat q) {
  const Real y2 = q.y + q.y, z2 = q.z + q.z;
  return {1.f - q.y * y2 - q.z * z2, q.x * y2 + q.w * z2, q.x * z2 - q.w * y2};
}
GMPPID_INLINE Vec left_axis(Quat q) {
  const Real x2 = q.x + q.x, z2 = q.z + q.z;
  return {q.y * x2 - q.w * z2, 1.f - q.x * x2 - q.z * z2, q.y * z2 + q.w * x2};
}
GMPPID_INLINE Vec up_axis(Quat q) {
  const Real x2 = q.x + q.x, y2 = q.y + q.y;
  return {q.z * x2 + q.w * y2, q.z * y2 - q.w * x2, 1.f - q.x * x2 - q.y * y2};
}

// atan2 to 1e-5 rad (Abramowitz and Stegun 4.4.47).
GMPPID_INLINE Real angle_of(Real y, Real x) {
  const Real rise = magnitude(y), run = magnitude(x);
  const Real ratio = at_most(rise, run) / at_least(at_least(rise, run), splat(1e-12f));
  const Real square = ratio * ratio;
  Real angle =
      ratio * (0.9998660f +
               square * (-0.3302995f + square * (0.1801410f + square * (-0.0851330f + square * 0.0208351f))));
  angle = where(rise > run, 1.57079633f - angle, angle);
  angle = where(x < 0.f, 3.14159265f - angle, angle);
  return where(y < 0.f, -angle, angle);
}

}  // namespace GMPPID_LANES
}  // namespace gmppid

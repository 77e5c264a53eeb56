// The synthetic camera's shapes, and where a ray meets each.
#pragma once

#include <cmath>

namespace {

constexpr float kMiss = 1e9f;

struct Vec {
  float x, y, z;
};
Vec operator+(Vec a, Vec b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
Vec operator-(Vec a, Vec b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
Vec operator*(Vec a, float scale) { return {a.x * scale, a.y * scale, a.z * scale}; }
float dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
float lesser(float a, float b) { return a < b ? a : b; }
float greater(float a, float b) { return a > b ? a : b; }

// Every ray is one unit long on the optical axis, so its parameter is the pixel's z.
// Shapes are relative to the camera.
struct Rod {  // a cylinder with flat ends
  Vec start, axis;
  float length, radius;

  float hit(Vec ray) const {
    const float ray_along = dot(ray, axis), start_along = dot(start, axis);
    const Vec across = ray - axis * ray_along, centre = start - axis * start_along;
    const float a = greater(dot(across, across), 1e-12f), middle = dot(across, centre) / a;
    const Vec miss = centre - across * middle;
    const float room = radius * radius - dot(miss, miss), half = std::sqrt(greater(room, 0.f) / a);
    const float first = start_along / ray_along, second = (start_along + length) / ray_along;
    const float enter = greater(middle - half, lesser(first, second)),
                leave = lesser(middle + half, greater(first, second));
    return (room > 0.f) & (enter <= leave) & (enter > 0.f) ? enter : kMiss;
  }
  // Positive if some of the shape may lie on the plane's positive side.
  float beyond(Vec normal) const {
    return greater(dot(normal, start), dot(normal, start + axis * length)) + radius;
  }
};

struct Box {
  Vec low, high;

  float hit(Vec ray) const {
    const Vec inverse{1.f / ray.x, 1.f / ray.y, 1.f / ray.z};
    const Vec a{low.x * inverse.x, low.y * inverse.y, low.z * inverse.z},
        b{high.x * inverse.x, high.y * inverse.y, high.z * inverse.z};
    const float enter = greater(greater(lesser(a.x, b.x), lesser(a.y, b.y)), lesser(a.z, b.z));
    const float leave = lesser(lesser(greater(a.x, b.x), greater(a.y, b.y)), greater(a.z, b.z));
    return (enter <= leave) & (enter > 0.f) ? enter : kMiss;
  }
  float beyond(Vec n) const {
    return greater(n.x * low.x, n.x * high.x) + greater(n.y * low.y, n.y * high.y) +
           greater(n.z * low.z, n.z * high.z);
  }
};

struct Sphere {
  Vec centre;
  float radius;

  float hit(Vec ray) const {
    const float square = dot(ray, ray), middle = dot(ray, centre) / square;
    const Vec miss = centre - ray * middle;
    const float room = radius * radius - dot(miss, miss),
                enter = middle - std::sqrt(greater(room, 0.f) / square);
    return (room > 0.f) & (enter > 0.f) ? enter : kMiss;
  }
  float beyond(Vec normal) const { return dot(normal, centre) + radius; }
};

}  // namespace

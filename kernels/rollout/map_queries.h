// What a rollout asks of the map: the paper's depth test, the distance field, the bounds.
#pragma once

#include "geometry.h"
#include "problem.h"

namespace gmppid {
namespace GMPPID_LANES {

// Metres inside the floor, ceiling and fence; negative outside.
GMPPID_INLINE Real depth_inside(const Problem& problem, Vec position) {
  const Vec above = position - vec(problem.bounds_min), below = vec(problem.bounds_max) - position;
  return at_most(at_most(at_most(above.x, below.x), at_most(above.y, below.y)), at_most(above.z, below.z));
}

// How many of the nine points lie in the assumed thickness behind their pixel (eq. 5-7).
GMPPID_INLINE Real points_hit(const MapHeader& map, const unsigned char* image, Vec position) {
  const Vec offset = position - vec(map.origin);
  const Vec centre{dot(vec(map.to_image[0]), offset), dot(vec(map.to_image[1]), offset),
                   dot(vec(map.to_image[2]), offset)};
  if (!any(centre.z >= map.nearest)) return splat(0.f);
  const float last_column = static_cast<float>(map.width - 1), last_row = static_cast<float>(map.height - 1);
  // All the addresses first, so that the nine look-ups overlap.
  Int pixels[9];
  for (int index = 0; index < 9; ++index) {
    const Vec point = centre + vec(map.corners[index]);
    const Real inverse = 1.f / at_least(point.z, splat(0.5f));
    const Int column = to_int(clamp(point.x * inverse, 0.f, last_column));
    pixels[index] = (to_int(clamp(point.y * inverse, 0.f, last_row)) * map.width + column) * 2;
  }
  Real hits = splat(0.f);
  for (int index = 0; index < 9; ++index) {
    const Real depth = to_real(gather_pair(image, pixels[index]));
    const Real behind = centre.z + map.corners[index][2] - depth;
    hits = where((depth > 0.f) & (behind >= 0.f) & (behind <= map.thickness), hits + 1.f, hits);
  }
  return hits;
}

struct Surroundings {
  Real distance_square;  // to the nearest surface point, up to the field's reach
  Real unknown;          // 1 where no recent frame has looked
};

GMPPID_INLINE Real mix(Real from, Real to, Real share) { return from + (to - from) * share; }

GMPPID_INLINE Real column_at(const unsigned char* field, Int cell, Real up) {
  const Int pair = gather_pair(field, cell);
  return mix(to_real(pair & 255), to_real(pair >> 8), up);
}

GMPPID_INLINE Surroundings surroundings_at(const MapHeader& map, const unsigned char* field, Vec position) {
  const Vec unclamped = (position - vec(map.origin)) * splat(1.f / kFieldCell);
  const Vec grid{clamp(unclamped.x, 0.f, kFieldWidth - 1.001f), clamp(unclamped.y, 0.f, kFieldWidth - 1.001f),
                 clamp(unclamped.z, 0.f, kFieldHeight - 1.001f)};
  const Int x = to_int(grid.x), y = to_int(grid.y), z = to_int(grid.z);
  const Vec part = grid - Vec{to_real(x), to_real(y), to_real(z)};
  constexpr int kAlongY = kFieldHeight, kAlongX = kFieldRow;
  const Int cell = x * kAlongX + y * kAlongY + z;
  const Real counts =
      mix(mix(column_at(field, cell, part.z), column_at(field, cell + kAlongY, part.z), part.y),
          mix(column_at(field, cell + kAlongX, part.z), column_at(field, cell + kAlongX + kAlongY, part.z),
              part.y),
          part.x);
  // Interpolating a squared distance overshoots by exactly this, so a coarse grid will do.
  const Real overshoot = (part.x + part.y + part.z - dot(part, part)) * (kFieldCell * kFieldCell);

  const Int free_cell = ((x >> 1) * kFreeWidth + (y >> 1)) * kFreeHeight + (z >> 1);
  const Int known_free = gather_pair(field + kFieldBytes, free_cell) & 255;
  const Vec outside = unclamped - grid;
  return {counts * map.field_unit - overshoot,
          where((known_free == 0) | (dot(outside, outside) > 0.f), splat(1.f), splat(0.f))};
}

// The least distance along a step, from the distances at its ends: exact for a pole or a wire,
// cautious for a wall. Without it, thin things would pass between two states.
GMPPID_INLINE Real swept_distance(Real from_square, Real to_square, Real length_square) {
  const Real foot =
      clamp(0.5f + 0.5f * (from_square - to_square) / at_least(length_square, splat(1e-6f)), 0.f, 1.f);
  return root(positive(mix(from_square, to_square, foot) - foot * (1.f - foot) * length_square));
}

}  // namespace GMPPID_LANES
}  // namespace gmppid

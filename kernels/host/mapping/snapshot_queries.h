// What the host asks of a rendered snapshot. Points are relative to its first cell.
#pragma once

#include "frustum_history.h"
#include "../../rollout/map_queries.h"

namespace gmppid {

// False for NaN.
inline bool is_in_snapshot(Vec point) {
  constexpr float kWidth = kFieldWidth * kFieldCell, kHeight = kFieldHeight * kFieldCell;
  return point.x >= 0.f && point.x < kWidth && point.y >= 0.f && point.y < kWidth && point.z >= 0.f &&
         point.z < kHeight;
}

// Metres to the nearest obstacle, up to the field's reach; infinite outside the map. `unit` is m^2 a count.
inline float distance_at(const unsigned char* snapshot, float unit, Vec point) {
  if (!is_in_snapshot(point)) return INFINITY;
  MapHeader header{};
  header.field_unit = unit;
  const auto [distance_square, unknown] = scalar::surroundings_at(header, snapshot, point);
  return std::sqrt(std::max(distance_square, 0.f));
}

// As the backup check judges it: by the known-free grid, or by a near frustum.
inline bool is_known_free(const unsigned char* snapshot, Vec point) {
  const auto& history = *reinterpret_cast<const FrustumHistory*>(snapshot + kFrustumsAt);
  if (history.count == 0 || !is_in_snapshot(point)) return false;
  const auto [distance_square, unknown] = scalar::surroundings_at(MapHeader{}, snapshot, point);
  return unknown == 0.f || history.covers(point);
}

}  // namespace gmppid

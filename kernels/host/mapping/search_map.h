// All that is known round the vehicle at one moment, copied so that a search can take its time.
#pragma once

#include <array>
#include <cstdint>
#include <unordered_map>
#include <vector>

#include "known_free.h"

namespace gmppid {

using WorldPoint = std::array<double, 3>;

// From places near some corner in the world to the global map's own frame, in which a jump moves nothing.
struct Anchor {
  WorldPoint corner{};  // in the global map's frame
  FrameReset turn{{}, {}, 1.f, 0.f};

  WorldPoint operator()(Vec position) const {
    const Vec offset = turn.turned(position);
    return {corner[0] + offset.x, corner[1] + offset.y, corner[2] + offset.z};
  }
  Vec undo(WorldPoint global) const {
    return turn.undone().turned(
        {float(global[0] - corner[0]), float(global[1] - corner[1]), float(global[2] - corner[2])});
  }
};

// The global map is a set of cubes, each of 8 x 8 x 8 cells that have been seen or not.
struct TileAddress {
  static constexpr double kCell = 0.8, kSide = 8 * kCell;  // m
  using Bits = std::array<std::uint64_t, 8>;

  std::array<long, 3> cell;

  explicit TileAddress(WorldPoint global) {
    for (int axis = 0; axis < 3; ++axis) cell[axis] = long(global[axis] * (1. / kCell) + kFar) - kFar;
  }
  std::uint64_t key() const {
    const auto part = [&](int axis) { return std::uint64_t(cell[axis] >> 3) & 0x1FFFFF; };
    return part(0) << 42 | part(1) << 21 | part(2);
  }
  WorldPoint corner() const {
    return {(cell[0] >> 3) * kSide, (cell[1] >> 3) * kSide, (cell[2] >> 3) * kSide};
  }
  WorldPoint middle() const {
    return {(cell[0] + 0.5) * kCell, (cell[1] + 0.5) * kCell, (cell[2] + 0.5) * kCell};
  }
  void set(Bits& bits) const { bits[cell[0] & 7] |= bit(); }
  void unset(Bits& bits) const { bits[cell[0] & 7] &= ~bit(); }
  bool in(const Bits& bits) const { return bits[cell[0] & 7] & bit(); }

 private:
  static constexpr long kFar = 1l << 40;  // makes truncation round down
  std::uint64_t bit() const { return 1ull << ((cell[1] & 7) * 8 + (cell[2] & 7)); }
};

struct SearchMap {
  static constexpr float kWidth = 115.2f, kHeight = 51.2f;  // m, with the vehicle in the middle

  struct Point {
    Vec position;
    float range;  // from which it was measured
  };

  // Upright, and endless up and down; both ends have z = 0.
  struct Wall {
    Vec start, end;

    float square_distance(Vec position) const {
      const Vec off = off_segment(Vec{position.x, position.y, 0.f} - start, end - start);
      return dot(off, off);
    }
  };

  WorldPoint corner;  // in the world; all else is relative to it
  std::vector<Point> points;
  std::vector<Wall> walls;
  Anchor anchor;
  std::unordered_map<std::uint64_t, TileAddress::Bits> tiles;
  KnownFreeGrid recent{0.f};
  Vec recent_corner;

  // Some ray has passed near it.
  bool was_ever_free(Vec position) const {
    const TileAddress address(anchor(position));
    const auto tile = tiles.find(address.key());
    return tile != tiles.end() && address.in(tile->second);
  }
  // The backup check would let the vehicle be there.
  bool is_known_free(Vec position) const { return recent.is_free(position - recent_corner); }
  // Along a way that is steeper than the camera shows, nothing more will be seen; and what ends the seen
  // space under a descent may be the ground.
  bool allows_steep_move(Vec position, float rise) const {
    return is_known_free(position) &&
           (rise > 0.f || is_known_free(position - Vec{0.f, 0.f, mapping::kRoomUnderDescent}));
  }
};

}  // namespace gmppid

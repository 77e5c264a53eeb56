// All that is known round the vehicle at one moment, copied so that a search can take its time.
#pragma once

#include <array>
#include <cstdint>
#include <unordered_map>
#include <vector>

#include "known_free.h"

namespace gmppid {

using Place = std::array<double, 3>;

// From places near some corner in the world to the memory's own frame, in which a jump moves nothing.
struct Anchor {
  Place corner{};  // in the memory's frame
  FrameReset turn{{}, {}, 1.f, 0.f};

  Place operator()(Vec place) const {
    const Vec way = turn.turned(place);
    return {corner[0] + way.x, corner[1] + way.y, corner[2] + way.z};
  }
  Vec undo(Place kept) const {
    return turn.undone().turned(
        {float(kept[0] - corner[0]), float(kept[1] - corner[1]), float(kept[2] - corner[2])});
  }
};

// The memory is a set of cubes, each of 8 x 8 x 8 cells that have been seen or not.
struct TileAddress {
  static constexpr double kCell = 0.8, kSide = 8 * kCell;  // m
  using Bits = std::array<std::uint64_t, 8>;

  std::array<long, 3> cell;

  explicit TileAddress(Place kept) {
    for (int axis = 0; axis < 3; ++axis) cell[axis] = long(kept[axis] * (1. / kCell) + kFar) - kFar;
  }
  std::uint64_t key() const {
    const auto part = [&](int axis) { return std::uint64_t(cell[axis] >> 3) & 0x1FFFFF; };
    return part(0) << 42 | part(1) << 21 | part(2);
  }
  Place corner() const { return {(cell[0] >> 3) * kSide, (cell[1] >> 3) * kSide, (cell[2] >> 3) * kSide}; }
  void set(Bits& bits) const { bits[cell[0] & 7] |= bit(); }
  bool in(const Bits& bits) const { return bits[cell[0] & 7] & bit(); }

 private:
  static constexpr long kFar = 1l << 40;  // makes truncation round down
  std::uint64_t bit() const { return 1ull << ((cell[1] & 7) * 8 + (cell[2] & 7)); }
};

struct SearchMap {
  static constexpr float kWidth = 115.2f, kHeight = 51.2f;  // m, with the vehicle in the middle

  struct Point {
    Vec place;
    float range;  // from which it was measured
  };

  // Upright, and endless up and down; both ends have z = 0.
  struct Wall {
    Vec start, end;

    float square_distance(Vec place) const {
      const Vec off = off_segment(Vec{place.x, place.y, 0.f} - start, end - start);
      return dot(off, off);
    }
  };

  Place corner;  // in the world; all else is relative to it
  std::vector<Point> points;
  std::vector<Wall> walls;
  Anchor anchor;
  std::unordered_map<std::uint64_t, TileAddress::Bits> tiles;
  KnownFreeGrid recent{0.f};
  Vec recent_corner;

  // Some ray has passed near it.
  bool was_ever_free(Vec place) const {
    const TileAddress address(anchor(place));
    const auto tile = tiles.find(address.key());
    return tile != tiles.end() && address.in(tile->second);
  }
  // The stop check would let the vehicle be there.
  bool seen(Vec place) const { return recent.holds(place - recent_corner); }
  // Along a way that is steeper than the camera shows, nothing more will be seen; and what ends the seen
  // space under a descent may be the ground.
  bool seen_for_steep(Vec place, float rise) const {
    constexpr float kRoomUnder = 0.6f;  // m
    return seen(place) && (rise > 0.f || seen(place - Vec{0.f, 0.f, kRoomUnder}));
  }
};

}  // namespace gmppid

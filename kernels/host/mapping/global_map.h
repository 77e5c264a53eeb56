// What outlives the travelling map: the points that it has left behind, and where space has been free.
// Only routes are planned on it. The backup check never relies on it.
// It traces rays of its own: the known-free grid is too low to show the top of a wall or a ridge in time.
#pragma once

#include "local_map.h"
#include "search_map.h"

namespace gmppid {

class GlobalMap {
 public:
  // Places in a frame, and points, are relative to `corner`.
  void update(WorldPoint corner, const Frame& frame, const DepthCells& cells, const RayEvidence& evidence,
              const GroundGrid& ground, const KnownFreeGrid& known_free,
              const std::vector<LocalMap::Point>& left_behind, double elapsed);
  void move(WorldPoint from, WorldPoint to, float turn);
  void clear() { *this = {}; }
  // Adds what it holds of the search map's space, but for points seen over `oldest` seconds ago.
  void add_to(SearchMap& search_map, float oldest) const;
  // Relative to `corner`.
  std::vector<Vec> points(WorldPoint corner) const;
  std::size_t bytes() const { return bytes_; }

 private:
  struct StoredPoint {
    unsigned char at[3];  // 256ths of the tile
    unsigned char range;  // m
    float observed_at;
  };
  struct Tile {
    WorldPoint corner;
    TileAddress::Bits was_free{};
    std::vector<StoredPoint> points;
    double visited = 0.;
  };

  Anchor anchor_at(WorldPoint corner) const;
  Tile& tile_at(const TileAddress& address);
  static Vec point_at(const Anchor& anchor, const Tile& tile, const StoredPoint& stored);
  static Vec middle_of(const Anchor& anchor, const Tile& tile);
  void keep(const Anchor& anchor, const LocalMap::Point& point);
  void revise(const Anchor& anchor, const Frame& frame, const DepthCells& cells);
  void trace_rays(const Anchor& anchor, const DepthCells& cells, const RayEvidence& evidence,
                  const GroundGrid& ground);
  void take_back(const Anchor& anchor, const Frame& frame, const DepthCells& cells,
                 const RayEvidence& evidence, const KnownFreeGrid& known_free);
  template <class Visit>
  void for_some_rays(const CameraProjection& projection, Visit visit) const;
  void shrink();

  std::unordered_map<std::uint64_t, Tile> tiles_;
  WorldPoint pivot_{}, global_pivot_{};  // one place in the world, and in this map's own frame
  double turn_ = 0.;                     // from the world to that frame
  double clock_ = 0.;
  std::array<long, mapping::kMaxViews> frames_{};  // of each view
  long phase_ = 0;                                 // which chooses the rays of this frame
  std::size_t bytes_ = 0;
};

}  // namespace gmppid

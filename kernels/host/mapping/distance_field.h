// The distance to the nearest of the map's points, drawn again only where those have changed. A frame
// changes only what it sees, so each further sensor pays for its own view alone.
#pragma once

#include <array>
#include <vector>

#include "../../cpu_entry.h"
#include "camera_projection.h"

namespace gmppid {

class DistanceField {
 public:
  struct Point {
    Vec position;  // in cells
    bool counts;   // only one that is the reach and two cells inside the sides may
  };

  // It saturates `reach` metres from a point.
  DistanceField(const CpuKernel& kernel, float reach);

  // The result depends on the `points` alone. It comes quickest if those that stay keep their order, with new
  // ones after them.
  void draw(const std::vector<Point>& points, unsigned char* field);

 private:
  static constexpr int kTile = 2, kTiles = kFieldWidth / kTile;  // columns a side; tiles a side
  using Tiles = std::array<unsigned long long, kTiles>;          // a bit each
  static_assert(kTiles <= 64);
  struct alignas(64) Cells {
    unsigned char bytes[kFieldBytes];
  };

  Tiles compare_with(const std::vector<Point>& points);
  Tiles within_reach_of(const Tiles& tiles) const;
  void erase(const Tiles& tiles);

  const CpuKernel* kernel_;
  float reach_;  // cells
  std::vector<Point> drawn_;
  std::vector<unsigned char> is_drawn_;  // of each new point
  std::vector<Vec> stamps_;
  std::vector<Cells> cells_;  // one
};

}  // namespace gmppid

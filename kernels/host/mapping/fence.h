// A geofence's sides: walls of no thickness and no top, which no frame shows and none sees through.
#pragma once

#include "../../rollout/lanes/scalar.h"
#include "../../rollout/geometry.h"
#include "search_map.h"

namespace gmppid {

class Fence {
 public:
  using Ends = std::array<double, 4>;  // x and y of each, in the world

  void set(std::vector<Ends> walls) { walls_ = std::move(walls); }

  // Into a field whose first cell is at `corner`, and which saturates at `reach` metres.
  void stamp(WorldPoint corner, float reach, unsigned char* field) const {
    const float unit = 255.f / (reach * reach);
    for (const SearchMap::Wall& wall : within(corner, kFieldWidth * kFieldCell, reach)) {
      const auto cells = [&](float one, float other) {
        return std::pair{std::max(int((std::min(one, other) - reach) / kFieldCell), 0),
                         std::min(int((std::max(one, other) + reach) / kFieldCell) + 1, kFieldWidth)};
      };
      const auto [west, east] = cells(wall.start.x, wall.end.x);
      const auto [south, north] = cells(wall.start.y, wall.end.y);
      for (int x = west; x < east; ++x) {
        for (int y = south; y < north; ++y) {
          const float counts = wall.square_distance({x * kFieldCell, y * kFieldCell, 0.f}) * unit + 0.5f;
          if (counts >= 255.f) continue;
          unsigned char* column = field + x * kFieldRow + y * kFieldHeight;
          for (int z = 0; z < kFieldHeight; ++z) column[z] = std::min<unsigned char>(column[z], counts);
        }
      }
    }
  }

  // Their parts that are within `slack` of a square, from its corner.
  std::vector<SearchMap::Wall> within(WorldPoint corner, double side, double slack) const {
    std::vector<SearchMap::Wall> found;
    for (const Ends& ends : walls_) {
      const double start[] = {ends[0] - corner[0], ends[1] - corner[1]};
      const double span[] = {ends[2] - ends[0], ends[3] - ends[1]};
      double first = 0., last = 1.;
      for (int axis = 0; axis < 2; ++axis) {
        const double along = span[axis] ? span[axis] : 1e-12;
        const double enters = (-slack - start[axis]) / along, leaves = (side + slack - start[axis]) / along;
        first = std::max(first, std::min(enters, leaves)), last = std::min(last, std::max(enters, leaves));
      }
      const auto at = [&](double share) {
        return Vec{float(start[0] + span[0] * share), float(start[1] + span[1] * share), 0.f};
      };
      if (first < last) found.push_back({at(first), at(last)});
    }
    return found;
  }

  template <class Archive>
  void serialize(Archive& archive) {
    archive(walls_);
  }
  bool is_valid() const {
    constexpr double kMaxCoordinate = 1e9;  // m; nothing on Earth is that far from the origin
    return std::all_of(walls_.begin(), walls_.end(), [](const Ends& ends) {
      return validation::all_in_range(ends, -kMaxCoordinate, kMaxCoordinate);
    });
  }

 private:
  std::vector<Ends> walls_;
};

}  // namespace gmppid

#include "distance_field.h"

#include <cstring>

namespace gmppid {

DistanceField::DistanceField(const CpuKernel& kernel, float reach)
    : kernel_(&kernel), reach_(reach / kFieldCell), cells_(1) {
  std::memset(cells_[0].bytes, 255, kFieldBytes);
}

void DistanceField::draw(const std::vector<Point>& points, unsigned char* field) {
  const Tiles erased = within_reach_of(compare_with(points)), needed = within_reach_of(erased);
  erase(erased);
  stamps_.clear();
  for (std::size_t index = 0; index < points.size(); ++index) {
    const auto [at, counts] = points[index];
    if (counts && (!is_drawn_[index] || needed[int(at.x) / kTile] >> int(at.y) / kTile & 1))
      stamps_.push_back(at);
  }
  kernel_->stamp(reinterpret_cast<const float*>(stamps_.data()), stamps_.size(), reach_, cells_[0].bytes);
  drawn_ = points;
  std::memcpy(field, cells_[0].bytes, kFieldBytes);
}

// Finds which of them are drawn already. Returns the tiles that have lost a point.
DistanceField::Tiles DistanceField::compare_with(const std::vector<Point>& points) {
  is_drawn_.assign(points.size(), 0);
  Tiles lost{};
  std::size_t next = 0;
  for (const auto& [at, counted] : drawn_) {
    const bool stays = next < points.size() && !std::memcmp(&at, &points[next].position, sizeof at);
    if (counted && !(stays && points[next].counts)) lost[int(at.x) / kTile] |= 1ull << int(at.y) / kTile;
    if (stays) is_drawn_[next++] = counted;
  }
  return lost;
}

DistanceField::Tiles DistanceField::within_reach_of(const Tiles& tiles) const {
  const int reach = int(std::ceil(reach_) + kTile - 1) / kTile;
  Tiles grown{};
  for (int x = 0; x < kTiles; ++x) {
    unsigned long long row = tiles[x];
    for (int step = 0; step < reach; ++step) row |= row << 1 | row >> 1;
    for (int other = std::max(x - reach, 0); other <= std::min(x + reach, kTiles - 1); ++other)
      grown[other] |= row;
  }
  return grown;
}

void DistanceField::erase(const Tiles& tiles) {
  for (int x = 0; x < kFieldWidth; ++x) {
    for (int y = 0; y < kTiles; ++y) {
      if (tiles[x / kTile] >> y & 1)
        std::memset(cells_[0].bytes + x * kFieldRow + y * kTile * kFieldHeight, 255, kTile * kFieldHeight);
    }
  }
}

}  // namespace gmppid

// A scan's points, in blocks that a view can skip whole. Each point fills a cube as wide as their spacing.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <unordered_set>
#include <vector>

#include "voxels.h"

namespace {

class Cloud {
 public:
  struct Block {
    Box box;
    std::vector<Vec> points;
  };

  Cloud(const double* rows, std::size_t count, float spacing) : spacing_(spacing) {
    constexpr float kBlock = 1.5f;  // m
    std::map<std::uint64_t, Block> blocks;
    for (const double* row = rows; row < rows + 3 * count; row += 3) {
      const Vec point{float(row[0]), float(row[1]), float(row[2])};
      Block& block = blocks[key(point, kBlock)];
      const Box box = block.points.empty() ? Box{point, point} : block.box;
      block.box = {
          {lesser(box.low.x, point.x), lesser(box.low.y, point.y), lesser(box.low.z, point.z)},
          {greater(box.high.x, point.x), greater(box.high.y, point.y), greater(box.high.z, point.z)}};
      block.points.push_back(point);
    }
    for (auto& entry : blocks) blocks_.push_back(std::move(entry.second));
  }

  const std::vector<Block>& blocks() const { return blocks_; }
  float spacing() const { return spacing_; }

  // Whether the line from `from` along `offset` crosses a filled cube.
  bool hides(Vec from, Vec offset) {
    if (filled_.empty()) {
      for (const Block& block : blocks_)
        for (Vec point : block.points) filled_.insert(key(point, spacing_));
    }
    const int count = std::sqrt(dot(offset, offset)) / spacing_;
    for (int step = 1; step < count; ++step)
      if (filled_.count(key(from + offset * (float(step) / count), spacing_))) return true;
    return false;
  }

  // How far a ray of unit length goes before it meets a point's cube.
  float hit(Vec from, Vec ray, float until) {
    if (!voxels_) {
      std::vector<Vec> points;
      for (const Block& block : blocks_)
        points.insert(points.end(), block.points.begin(), block.points.end());
      voxels_.emplace(points, spacing_);
    }
    return voxels_->hit(from, ray, until);
  }

 private:
  static std::uint64_t key(Vec point, float cell) {
    const auto part = [&](float metres) {
      return std::uint64_t(std::lround(std::floor(metres / cell))) & 0x1FFFFF;
    };
    return part(point.x) << 42 | part(point.y) << 21 | part(point.z);
  }

  float spacing_;
  std::vector<Block> blocks_;
  std::unordered_set<std::uint64_t> filled_;
  std::optional<Voxels> voxels_;
};

}  // namespace

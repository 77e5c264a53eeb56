// A scan's points as filled cubes, for casting single rays. Bricks of 8 x 8 x 8 let a ray skip empty space.
#pragma once

#include <algorithm>
#include <array>
#include <bitset>
#include <vector>

#include "shapes.h"

namespace {

class Voxels {
 public:
  Voxels(const std::vector<Vec>& points, float spacing) : side_(spacing) {
    Vec high{-kMiss, -kMiss, -kMiss};
    for (Vec point : points) {
      low_ = {lesser(low_.x, point.x), lesser(low_.y, point.y), lesser(low_.z, point.z)};
      high = {greater(high.x, point.x), greater(high.y, point.y), greater(high.z, point.z)};
    }
    if (points.empty()) return;
    const Vec span = high - low_;
    side_ =
        greater(side_, std::cbrt((span.x + 1.f) * (span.y + 1.f) * (span.z + 1.f) / kMostBricks) / kBrick);
    low_ = low_ - Vec{side_, side_, side_};
    const auto bricks = [&](float metres) { return int(metres / side_ + 2.f) / kBrick + 1; };
    counts_ = {bricks(span.x), bricks(span.y), bricks(span.z)};
    index_.assign(std::size_t(counts_[0]) * counts_[1] * counts_[2], -1);
    for (Vec point : points) {
      // A little wider than the point, or a surface would have gaps.
      for (int corner = 0; corner < 8; ++corner) {
        const Vec offset = Vec{(corner & 1) - 0.5f, (corner >> 1 & 1) - 0.5f, (corner >> 2) - 0.5f} * 0.4f;
        const Vec at = (point - low_) * (1.f / side_) + offset;
        const Cell cell{int(at.x), int(at.y), int(at.z)};
        int& brick = index_[brick_of(cell)];
        if (brick < 0) brick = bricks_.size(), bricks_.emplace_back();
        bricks_[brick].set(bit_of(cell));
      }
    }
  }

  float hit(Vec from, Vec ray, float until) const {
    const Vec start = (from - low_) * (1.f / side_);
    const float origin[] = {start.x, start.y, start.z}, step[] = {ray.x, ray.y, ray.z};
    const Box whole{start * -1.f,
                    Vec{float(counts_[0]), float(counts_[1]), float(counts_[2])} * kBrick - start};
    const auto cell_at = [&](float along) {
      const Vec at = start + ray * along;
      return Cell{int(std::floor(at.x)), int(std::floor(at.y)), int(std::floor(at.z))};
    };
    for (float along = contains(cell_at(0.f)) ? 0.f : whole.hit(ray) + kNudge; along * side_ < until;) {
      const Cell cell = cell_at(along);
      if (!contains(cell)) break;
      const int brick = index_[brick_of(cell)], size = brick < 0 ? kBrick : 1;
      if (brick >= 0 && bricks_[brick][bit_of(cell)]) return along * side_;
      float leaves = kMiss;
      for (int axis = 0; axis < 3; ++axis) {
        const int wall = (cell[axis] & -size) + size * (step[axis] > 0.f);
        if (step[axis] != 0.f) leaves = lesser(leaves, (wall - origin[axis]) / step[axis]);
      }
      along = greater(leaves, along) + kNudge;
    }
    return kMiss;
  }

 private:
  using Cell = std::array<int, 3>;
  static constexpr int kBrick = 8;
  static constexpr float kMostBricks = 2e7f, kNudge = 0.01f;  // the second, in voxels

  bool contains(Cell cell) const {
    for (int axis = 0; axis < 3; ++axis) {
      if (cell[axis] < 0 || cell[axis] >= kBrick * counts_[axis]) return false;
    }
    return true;
  }
  std::size_t brick_of(Cell cell) const {
    return (std::size_t(cell[0] / kBrick) * counts_[1] + cell[1] / kBrick) * counts_[2] + cell[2] / kBrick;
  }
  static int bit_of(Cell cell) {
    return (cell[0] % kBrick * kBrick + cell[1] % kBrick) * kBrick + cell[2] % kBrick;
  }

  float side_;
  Vec low_{kMiss, kMiss, kMiss};
  Cell counts_{};
  std::vector<int> index_;  // of each brick in `bricks_`; -1 if it is empty
  std::vector<std::bitset<kBrick * kBrick * kBrick>> bricks_;
};

}  // namespace

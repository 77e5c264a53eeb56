// Hides what is no obstacle: stereo mismatches, and parts of the vehicle that no mask covers.
#pragma once

#include <array>

#include "depth_cells.h"

namespace gmppid {

class DepthFilter {
 public:
  using Rectangle = std::array<float, 4>;  // left, top, right, bottom, 0..1 of the image

  explicit DepthFilter(float body_radius) : own_reach_(body_radius + 0.25f) {}

  // `remembered(place, within)` says whether the map already holds something there. What is near and
  // below a vehicle `on_ground` is the grass.
  template <class Remembered>
  void hide(DepthCells& cells, Vec body, bool on_ground, Remembered remembered) {
    const CameraProjection& eye = cells.eye;
    if (eye.columns != columns_ || own_.size() != cells.depth.size()) own_.assign(cells.depth.size(), 0);
    columns_ = eye.columns;
    for (unsigned char& evidence : own_) evidence -= evidence > 0;
    read_ = cells.depth;
    visited_.assign(read_.size(), 0);
    for (int seed = 0; seed < int(read_.size()); ++seed) {
      if (visited_[seed] || read_[seed] >= DepthCells::kNoReturn) continue;
      const int extent = flood(eye, seed);
      const auto any = [&](auto holds) {
        return std::any_of(patch_.begin(), patch_.end(),
                           [&](int cell) { return holds(cell, eye.place_of(cell, read_[cell])); });
      };
      const auto is_own = [&] {
        if (any([&](int cell, Vec place) { return norm(place - body) > own_reach_ || central(eye, cell); }))
          return false;
        if (on_ground && !any([&](int, Vec place) { return place.z > body.z + kLevel; })) return false;
        return any([&](int cell, Vec) { return own_[cell] > 0; }) ||
               !remembered(eye.place_of(seed, read_[seed]), 0.25f);
      };
      // A mismatch would be a few centimetres across. A pole or a wire is long; a real small thing
      // was remembered from further away, or, if far, is there again in the next frame.
      const auto is_mismatch = [&] {
        if (read_[seed] > kNear) {
          return extent <= kSpeckleCells && (any([&](int cell, Vec) { return behind_an_edge(eye, cell); }) ||
                                             !any([&](int, Vec place) { return read_before(place); }));
        }
        return extent <= kBlobCells &&
               (extent - 0.5f) * CameraProjection::kCellAngle * read_[seed] <= kSmall &&
               !any([&](int, Vec place) { return remembered(place, 0.15f); });
      };
      const bool own = is_own();
      if (!own && !is_mismatch()) continue;
      for (int cell : patch_) {
        cells.depth[cell] = DepthCells::kHidden;
        if (own) own_[cell] = std::min(own_[cell] + kPerSighting, kMostEvidence);
      }
    }
    before_.swap(read_);
    eye_before_ = eye;
  }

  // The last frame's cells, with nothing hidden.
  const std::vector<float>& as_read() const { return before_; }

  // Where the vehicle keeps seeing itself: a rectangle for each quarter of the image that shows it.
  std::vector<Rectangle> own_parts() const {
    std::vector<Rectangle> quarters(4, Rectangle{1.f, 1.f, 0.f, 0.f});
    const int rows = own_.size() / std::max(columns_, 1);
    for (int cell = 0; cell < rows * columns_; ++cell) {
      if (own_[cell] < kEnoughEvidence) continue;
      const float x = cell % columns_, y = cell / columns_;
      Rectangle& part = quarters[(2 * x >= columns_) + 2 * (2 * y >= rows)];
      part = {std::min(part[0], x / columns_), std::min(part[1], y / rows),
              std::max(part[2], (x + 1.f) / columns_), std::max(part[3], (y + 1.f) / rows)};
    }
    const auto empty = [](const Rectangle& part) { return part[0] > part[2]; };
    quarters.erase(std::remove_if(quarters.begin(), quarters.end(), empty), quarters.end());
    return quarters;
  }

  void move(const FrameReset& jump) {
    if (jump.cosine < 1.f) before_.clear();
    eye_before_.position = jump(eye_before_.position);
  }

  template <class Archive>
  void archive(Archive& each) {
    each(columns_, own_, eye_before_, before_);
    each.require(columns_ >= 0 && eye_before_.fits(before_));
  }

 private:
  static constexpr float kNear = 2.5f, kSmall = 0.15f;  // m
  static constexpr float kLevel = 0.02f;  // m that ground seen edge on seems to rise, within a cell's height
  static constexpr int kBlobCells = 7, kSpeckleCells = 3;
  // Evidence drains by one a frame, so a propeller that shows in one frame of three adds up.
  static constexpr int kPerSighting = 5, kEnoughEvidence = 20, kMostEvidence = 40;

  // No usable camera has the vehicle in the middle of its image.
  static bool central(const CameraProjection& eye, int cell) {
    return std::abs(2 * (cell % eye.columns) - eye.columns) < eye.columns / 4 &&
           std::abs(2 * (cell / eye.columns) - eye.rows) < eye.rows / 4;
  }

  template <class Visit>
  static void around(const CameraProjection& eye, int cell, Visit visit) {
    const int columns = eye.columns, column = cell % columns, row = cell / columns;
    // At the border, a cell comes up more than once.
    const int left = column > 0, right = column + 1 < columns;
    for (int middle : {cell - columns * (row > 0), cell, cell + columns * (row + 1 < eye.rows)})
      visit(middle - left), visit(middle), visit(middle + right);
  }

  // A matcher blends the two surfaces at an edge, which strews points along the ray.
  bool behind_an_edge(const CameraProjection& eye, int cell) const {
    bool found = false;
    around(eye, cell, [&](int other) { found |= read_[other] < 0.88f * read_[cell]; });
    return found;
  }

  bool read_before(Vec place) const {
    const int cell = before_.empty() ? -1 : eye_before_.cell_of(place);
    if (cell < 0) return false;
    const float depth = eye_before_.depth_of(place);
    bool found = false;
    around(eye_before_, cell,
           [&](int other) { found |= std::fabs(before_[other] - depth) < tolerance(depth); });
    return found;
  }

  // Collects the cells joined to `seed` at a like depth; returns their extent in cells.
  int flood(const CameraProjection& eye, int seed) {
    queue_.resize(read_.size() + 1);
    int *const queue = queue_.data(), *end = queue;
    *end++ = seed;
    visited_[seed] = 1;
    int left = eye.columns, right = 0, top = eye.rows, bottom = 0;
    unsigned char* const visited = visited_.data();
    const float* const read = read_.data();
    for (const int* next = queue; next < end; ++next) {
      const int cell = *next, column = cell % eye.columns, row = cell / eye.columns;
      left = std::min(left, column), right = std::max(right, column);
      top = std::min(top, row), bottom = std::max(bottom, row);
      const float depth = read_[cell], step = 0.1f * depth + 0.03f;
      // With no branch, which would be mispredicted for every cell.
      around(eye, cell, [&](int other) {
        const bool joins = !visited[other] & (std::fabs(read[other] - depth) <= step);
        visited[other] |= joins;
        *end = other;
        end += joins;
      });
    }
    patch_.assign(queue, end);
    return std::max(right - left, bottom - top) + 1;
  }

  float own_reach_;  // m from the vehicle's centre
  int columns_ = 0;
  std::vector<unsigned char> own_, visited_;
  std::vector<float> read_, before_;  // this frame's cells and the last one's, with nothing hidden
  CameraProjection eye_before_;
  std::vector<int> patch_, queue_;
};

}  // namespace gmppid

// Hides what is no obstacle: stereo mismatches, and parts of the vehicle that no mask covers.
#pragma once

#include <array>

#include "depth_cells.h"

namespace gmppid {

class DepthFilter {
 public:
  using Rectangle = std::array<float, 4>;  // left, top, right, bottom, 0..1 of the image

  explicit DepthFilter(float body_radius) : self_reach_(body_radius + mapping::kSelfReach) {}

  // `remembered(place, within)` says whether the map already holds something there. What is near and
  // below a vehicle `on_ground` is the grass.
  template <class Remembered>
  void hide(DepthCells& cells, Vec body, bool on_ground, Remembered mapped) {
    const CameraProjection& projection = cells.projection;
    if (projection.columns != columns_ || self_evidence_.size() != cells.depth.size())
      self_evidence_.assign(cells.depth.size(), 0);
    columns_ = projection.columns;
    for (unsigned char& evidence : self_evidence_) evidence -= evidence > 0;
    read_ = cells.depth;
    visited_.assign(read_.size(), 0);
    int specks = 0;
    for (int seed = 0; seed < int(read_.size()); ++seed) {
      if (visited_[seed] || read_[seed] >= DepthCells::kNoReturn) continue;
      const int extent = flood(projection, seed);
      const auto any = [&](auto test) {
        return std::any_of(patch_.begin(), patch_.end(),
                           [&](int cell) { return test(cell, projection.point_at(cell, read_[cell])); });
      };
      const bool grass =
          on_ground && !any([&](int, Vec point) { return point.z > body.z + mapping::kGroundRise; });
      const auto is_self = [&] {
        if (any([&](int cell, Vec point) {
              return norm(point - body) > self_reach_ || central(projection, cell);
            }))
          return false;
        if (grass) return false;
        return any([&](int cell, Vec) { return self_evidence_[cell] > 0; }) ||
               !mapped(projection.point_at(seed, read_[seed]), mapping::kSelfMapped);
      };
      // A mismatch would be a few centimetres across. A pole or a wire is long; a real small thing
      // was remembered from further away, or, if far, most of it is there again in the next frame.
      const auto is_mismatch = [&] {
        if (read_[seed] > mapping::kNearMismatchRange) {
          if (extent > mapping::kFalsePatchCells) return false;
          const auto again = [&](int cell) { return read_before(projection.point_at(cell, read_[cell])); };
          return 2 * std::count_if(patch_.begin(), patch_.end(), again) <= long(patch_.size()) ||
                 (extent <= mapping::kFarMismatchCells &&
                  any([&](int cell, Vec) { return behind_an_edge(projection, cell); }));
        }
        const float size = (extent - 0.5f) * mapping::kCellAngle * read_[seed];
        // In clutter specks run together, and one that has got into the map would vouch for the next.
        if (is_cluttered()) return size <= mapping::kClutterSize;
        const bool tiny = extent <= mapping::kNearMismatchCells && size <= mapping::kNearMismatchSize;
        const bool doubtful =
            tiny ||
            (extent <= mapping::kFalsePatchCells && size <= mapping::kClutterSize && !previous_.empty() &&
             !any([&](int cell, Vec point) { return stood_before(point, read_[cell]); }));
        return doubtful && !any([&](int, Vec point) { return mapped(point, mapping::kNearMismatchMapped); });
      };
      const bool self = is_self();
      specks += !self && !grass && is_speck(projection, seed, extent);
      if (!self && !is_mismatch()) continue;
      for (int cell : patch_) {
        cells.depth[cell] = DepthCells::kHidden;
        if (self)
          self_evidence_[cell] =
              std::min(self_evidence_[cell] + mapping::kSelfEvidenceGain, mapping::kMaxSelfEvidence);
      }
    }
    finish_frame(projection, specks);
  }

  // For a LiDAR, which has no mismatches: a drop of rain is a return with no other near it.
  template <class Remembered>
  void hide_drops(DepthCells& cells, Vec body, bool on_ground, Remembered mapped) {
    const CameraProjection& projection = cells.projection;
    read_ = cells.depth;
    const int needed = is_cluttered() ? mapping::kNeighboursInClutter : 1;
    int specks = 0;
    for (int cell = 0; cell < int(read_.size()); ++cell) {
      if (!(read_[cell] < mapping::kDropRange) || has_neighbours(projection, cell, needed)) continue;
      const Vec point = projection.point_at(cell, read_[cell]);
      if (!is_cluttered() && mapped(point, mapping::kNearMismatchMapped)) continue;
      cells.depth[cell] = DepthCells::kHidden;
      const bool grass = on_ground && point.z < body.z + mapping::kGroundRise;
      specks += !grass && read_[cell] < mapping::kSpeckRange && !has_neighbours(projection, cell, 1);
    }
    finish_frame(projection, specks);
  }

  // Whether the last frame covered that place.
  bool had_in_view(Vec point) const { return !previous_.empty() && previous_projection_.cell_of(point) >= 0; }

  // Whether so many specks are near that small ones cannot be believed: rain, snow or dust.
  bool is_cluttered() const { return specks_ > mapping::kClutterSpecks; }

  // The last frame's cells, with nothing hidden.
  const std::vector<float>& as_read() const { return previous_; }

  // Where the vehicle keeps seeing itself: a rectangle for each quarter of the image that shows it.
  std::vector<Rectangle> self_occlusion() const {
    std::vector<Rectangle> quarters(4, Rectangle{1.f, 1.f, 0.f, 0.f});
    const int rows = self_evidence_.size() / std::max(columns_, 1);
    for (int cell = 0; cell < rows * columns_; ++cell) {
      if (self_evidence_[cell] < mapping::kSelfEvidenceToReport) continue;
      const float x = cell % columns_, y = cell / columns_;
      Rectangle& part = quarters[(2 * x >= columns_) + 2 * (2 * y >= rows)];
      part = {std::min(part[0], x / columns_), std::min(part[1], y / rows),
              std::max(part[2], (x + 1.f) / columns_), std::max(part[3], (y + 1.f) / rows)};
    }
    const auto empty = [](const Rectangle& part) { return part[0] > part[2]; };
    quarters.erase(std::remove_if(quarters.begin(), quarters.end(), empty), quarters.end());
    return quarters;
  }

  void move(const FrameReset& reset) {
    if (reset.cosine < 1.f) previous_.clear();
    previous_projection_.position = reset(previous_projection_.position);
  }

  template <class Archive>
  void serialize(Archive& archive) {
    archive(columns_, self_evidence_, previous_projection_, previous_);
  }
  // Apart, since version 5 of a saved map lacks it.
  template <class Archive>
  void serialize_clutter(Archive& archive) {
    archive(specks_);
  }
  bool is_valid() const {
    if (!validation::in_range(specks_, 0, mapping::kMostSpecks)) return false;
    const bool whole_rows =
        columns_ > 0 ? self_evidence_.size() % columns_ == 0 : columns_ == 0 && self_evidence_.empty();
    return whole_rows && validation::all_in_range(self_evidence_, 0, mapping::kMaxSelfEvidence) &&
           DepthCells::is_valid(previous_projection_, previous_);
  }

 private:
  void finish_frame(const CameraProjection& projection, int specks) {
    specks_ += (std::min(specks, mapping::kMostSpecks) - specks_) *
               (specks > specks_ ? mapping::kSpeckGain : mapping::kSpeckDecay);
    previous_.swap(read_);
    previous_projection_ = projection;
  }

  // At its depth, within a few cells. Its own row comes first, where most have them.
  bool has_neighbours(const CameraProjection& projection, int cell, int needed) const {
    const int column = cell % projection.columns, row = cell / projection.columns,
              reach = mapping::kSpeckCells;
    const float depth = read_[cell], step = mapping::kPatchStepShare * depth + mapping::kPatchStepAtZero;
    int alike = 0;
    for (int turn = 0; turn <= 2 * reach && alike <= needed; ++turn) {
      const int y = row + (turn % 2 ? -1 : 1) * ((turn + 1) / 2);
      if (y < 0 || y >= projection.rows) continue;
      for (int x = std::max(column - reach, 0); x <= std::min(column + reach, projection.columns - 1); ++x)
        alike += std::fabs(read_[y * projection.columns + x] - depth) <= step;
    }
    return alike > needed;
  }

  // No usable camera has the vehicle in the middle of its image.
  static bool central(const CameraProjection& projection, int cell) {
    return std::abs(2 * (cell % projection.columns) - projection.columns) <
               projection.columns / mapping::kCentreDivisor &&
           std::abs(2 * (cell / projection.columns) - projection.rows) <
               projection.rows / mapping::kCentreDivisor;
  }

  static bool at_the_border(const CameraProjection& projection, int cell) {
    const auto outer = [](int at, int count) {
      return std::min(at, count - 1 - at) < mapping::kBorderShare * count;
    };
    return outer(cell % projection.columns, projection.columns) ||
           outer(cell / projection.columns, projection.rows);
  }

  template <class Visit>
  static void around(const CameraProjection& projection, int cell, Visit visit) {
    const int columns = projection.columns, column = cell % columns, row = cell / columns;
    // At the border, a cell comes up more than once.
    const int left = column > 0, right = column + 1 < columns;
    for (int middle : {cell - columns * (row > 0), cell, cell + columns * (row + 1 < projection.rows)})
      visit(middle - left), visit(middle), visit(middle + right);
  }

  // A matcher blends the two surfaces at an edge, which strews points along the ray.
  bool behind_an_edge(const CameraProjection& projection, int cell) const {
    bool found = false;
    around(projection, cell,
           [&](int other) { found |= read_[other] < mapping::kEdgeDepthRatio * read_[cell]; });
    return found;
  }

  // Small, near, and alone at its depth: leaves and twigs have others beside them. A real camera always has
  // scraps of depth along its borders.
  bool is_speck(const CameraProjection& projection, int seed, int extent) const {
    const float depth = read_[seed];
    if (extent > mapping::kSpeckCells || depth > mapping::kSpeckRange || at_the_border(projection, seed) ||
        behind_an_edge(projection, seed))
      return false;
    const int column = seed % projection.columns, row = seed / projection.columns,
              reach = mapping::kSpeckCells;
    std::size_t alike = 0;
    for (int y = std::max(row - reach, 0); y <= std::min(row + reach, projection.rows - 1); ++y) {
      for (int x = std::max(column - reach, 0); x <= std::min(column + reach, projection.columns - 1); ++x)
        alike += std::fabs(read_[y * projection.columns + x] - depth) < mapping::kSpeckDepthShare * depth;
    }
    return alike <= patch_.size();
  }

  bool read_before(Vec point, float within = INFINITY) const {
    const int cell = previous_.empty() ? -1 : previous_projection_.cell_of(point);
    if (cell < 0) return false;
    const float depth = previous_projection_.depth_of(point);
    const float tolerance = std::min(within, depth_tolerance(depth));
    bool found = false;
    around(previous_projection_, cell,
           [&](int other) { found |= std::fabs(previous_[other] - depth) < tolerance; });
    return found;
  }

  // At that place in the world, rather than at that `depth`: a false patch travels with the camera.
  bool stood_before(Vec point, float depth) const {
    const float parallax = std::fabs(previous_projection_.depth_of(point) - depth);
    return read_before(point, parallax > mapping::kLeastParallax ? 0.5f * parallax : INFINITY);
  }

  // Collects the cells joined to `seed` at a like depth; returns their extent in cells.
  int flood(const CameraProjection& projection, int seed) {
    queue_.resize(read_.size() + 1);
    int *const queue = queue_.data(), *end = queue;
    *end++ = seed;
    visited_[seed] = 1;
    int left = projection.columns, right = 0, top = projection.rows, bottom = 0;
    unsigned char* const visited = visited_.data();
    const float* const read = read_.data();
    for (const int* next = queue; next < end; ++next) {
      const int cell = *next, column = cell % projection.columns, row = cell / projection.columns;
      left = std::min(left, column), right = std::max(right, column);
      top = std::min(top, row), bottom = std::max(bottom, row);
      const float depth = read_[cell], step = mapping::kPatchStepShare * depth + mapping::kPatchStepAtZero;
      // With no branch, which would be mispredicted for every cell.
      around(projection, cell, [&](int other) {
        const bool joins = !visited[other] & (std::fabs(read[other] - depth) <= step);
        visited[other] |= joins;
        *end = other;
        end += joins;
      });
    }
    patch_.assign(queue, end);
    return std::max(right - left, bottom - top) + 1;
  }

  float self_reach_;  // m from the vehicle's centre
  int columns_ = 0;
  float specks_ = 0.f;  // a frame, lately
  std::vector<unsigned char> self_evidence_, visited_;
  std::vector<float> read_, previous_;  // this frame's cells and the last one's, with nothing hidden
  CameraProjection previous_projection_;
  std::vector<int> patch_, queue_;
};

}  // namespace gmppid

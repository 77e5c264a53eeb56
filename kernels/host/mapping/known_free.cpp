#include "known_free.h"

#include <cstring>

#include "near_frustum.h"

namespace gmppid {

namespace {

constexpr unsigned char kProved = 255, kPresumed = 254;
constexpr float kPerCount = mapping::kKnownFreeLifetime / 127.f;

constexpr int kLevels = KnownFreeGrid::kLevels, kSpareLevels = KnownFreeGrid::kSpareLevels;

using Ground = GroundGrid::Ground;

int index_of(Vec point) {
  const int column = column_of(point);
  const float level = point.z * (1.f / kFreeCell) + kSpareLevels;
  return column >= 0 && level >= 0.f && level < kLevels ? column * kLevels + int(level) : -1;
}

int middle_of(int column) { return column * kLevels + kSpareLevels; }

// The least height at which blank rays may free a column that is so many metres from the camera.
float lowest_presumed(const Frame& frame, const GroundGrid& grid, Ground ground, float distance) {
  if (ground == Ground::kShown) return -INFINITY;
  if (ground == Ground::kUnknown || frame.view.is_scan)  // a LiDAR sees a plain wall
    return std::min(frame.body.z - mapping::kPresumedSag, grid.level(frame) + mapping::kPresumedOverGround);
  return distance < mapping::kNearLook ? frame.body.z - 0.5f * kFreeCell : INFINITY;
}

}  // namespace

bool KnownFreeGrid::is_free(Vec point) const {
  const int index = index_of(point);
  return index >= 0 && grid_[index];
}

bool KnownFreeGrid::is_valid() const {
  // Rounding can take the uncounted time a little under zero.
  return grid_.size() == kCells && history_.is_valid() &&
         validation::all_in_range(owners_, 0, mapping::kMaxViews - 1) &&
         std::all_of(cones_.begin(), cones_.end(), [](const ViewCone& cone) { return cone.is_valid(); }) &&
         validation::in_range(uncounted_, -kPerCount, mapping::kKnownFreeLifetime);
}

void KnownFreeGrid::age(double seconds) {
  for (int index = 0; index < history_.count; ++index) history_.frustums[index].age += seconds;
  while (history_.count > 1 && history_.frustums[history_.count - 1].age > mapping::kKnownFreeLifetime)
    --history_.count;
  uncounted_ = std::min(uncounted_ + seconds, double(mapping::kKnownFreeLifetime + kPerCount));
  const unsigned char counts = std::clamp(uncounted_ / kPerCount, 0., 127.);
  if (!counts) return;
  uncounted_ -= counts * kPerCount;
  for (unsigned char& left : grid_) left = left / 2 > counts ? left - 2 * counts : 0;
}

void KnownFreeGrid::mark(const Frame& frame, const CameraProjection& projection, const RayEvidence& evidence,
                         const GroundGrid& ground) {
  for (int column : ground.newly_missing()) {
    for (int cell = column * kLevels; cell < (column + 1) * kLevels; ++cell) grid_[cell] *= grid_[cell] & 1;
  }
  mark_grid(frame, projection, evidence, ground);
  const ViewCone& cone = cones_[frame.view.index] = cone_of(frame);
  const NearFrustum frustum = near_frustum_of(frame, cone, projection, evidence, ground);
  add_frustum(frustum, depths_of(frustum, frame.view, projection, evidence), frame.view.index);
}

void KnownFreeGrid::mark_grid(const Frame& frame, const CameraProjection& projection,
                              const RayEvidence& evidence, const GroundGrid& ground) {
  // A cell counts if its centre is this far inside the view: half a cell, and the vehicle. At the vehicle's
  // own height the top and bottom are let off the vehicle, or a camera that is tilted far up would show no
  // way on.
  const float on_its_side = frame.right.z * frame.right.z;
  float to_left[kFreeHeight], to_right[kFreeHeight], upright[kFreeHeight];
  for (int level = 0; level < kFreeHeight; ++level) {
    const bool own = std::fabs((level + 0.5f) * kFreeCell - frame.body.z) < mapping::kOwnHeight;
    const float across = 0.5f * kFreeCell + body_radius_ * (1.f - own * on_its_side);
    to_left[level] = frame.view.joined_left ? mapping::kSeamInset : across;
    to_right[level] = frame.view.joined_right ? mapping::kSeamInset : across;
    upright[level] = 0.5f * kFreeCell + body_radius_ * (1.f - own * (1.f - on_its_side));
  }
  const Vec edges[] = {projection.to_column,
                       projection.ahead * float(projection.columns) - projection.to_column, projection.to_row,
                       projection.ahead * float(projection.rows) - projection.to_row};
  const float left = norm(edges[0]), right = norm(edges[1]), top = norm(edges[2]), bottom = norm(edges[3]);
  const RayEvidence::Ray* rays = evidence.rays.data();
  const int levels_below = std::clamp(std::ceil(frame.body.z / kFreeCell - 1.f), 0.f, float(kFreeHeight));
  const float columns = projection.columns, rows = projection.rows;
  constexpr float kTall = kFreeHeight * kFreeCell;
  for (int column = 0; column < kFreeWidth * kFreeWidth; ++column) {
    const Vec foot =
        Vec{column / kFreeWidth + 0.5f, column % kFreeWidth + 0.5f, 0.5f} * kFreeCell - projection.position;
    const auto beyond = [&](Vec edge) { return dot(foot, edge) + std::max(edge.z * kTall, 0.f) < 0.f; };
    const float foot_depth = dot(foot, projection.ahead);
    if (beyond(edges[0]) || beyond(edges[1]) ||
        foot_depth + std::min(projection.ahead.z * kTall, 0.f) > frame.range)
      continue;
    const float foot_column = dot(foot, projection.to_column), foot_row = dot(foot, projection.to_row);
    // The look-ups have a loop of their own, so that the others are vectorised.
    float depths[kFreeHeight];
    int cells[kFreeHeight];
    for (int level = 0; level < kFreeHeight; ++level) {
      const float rise = level * kFreeCell, depth = foot_depth + projection.ahead.z * rise,
                  inverse = 1.f / depth;
      const float x = foot_column + projection.to_column.z * rise, y = foot_row + projection.to_row.z * rise;
      const bool in_view = (x >= left * to_left[level]) & (columns * depth - x >= right * to_right[level]) &
                           (y >= top * upright[level]) & (rows * depth - y >= bottom * upright[level]);
      cells[level] =
          int(float(int(in_view ? y * inverse : 0.f)) * columns + float(int(in_view ? x * inverse : 0.f)));
      depths[level] = in_view ? depth : NAN;
    }
    float proved[kFreeHeight], presumed[kFreeHeight], occluded_from[kFreeHeight];
    for (int level = 0; level < kFreeHeight; ++level) {
      const RayEvidence::Ray& ray = rays[cells[level]];
      proved[level] = ray.proved, occluded_from[level] = ray.occluded_from;
      presumed[level] = level < levels_below ? ray.presumed_below : ray.presumed;
    }
    const Ground beneath = ground.at(column);
    const float lowest =
        lowest_presumed(frame, ground, beneath, std::sqrt(foot.x * foot.x + foot.y * foot.y));
    const int vouched_for = beneath == Ground::kShown;
    // In whole numbers and on a copy, or the loop would not be vectorised.
    int counts[kFreeHeight];
    std::copy_n(&grid_[middle_of(column)], kFreeHeight, counts);
#pragma GCC unroll 1
    for (int level = 0; level < kFreeHeight; ++level) {
      const float depth = depths[level], behind = depth - occluded_from[level];
      // Just behind a surface lies its inside. Further back, what was seen from elsewhere still holds.
      const int holds = (vouched_for | counts[level]) & int(behind >= mapping::kSolidDepth);
      const int hidden = int(behind > 0.f) & int(occluded_from[level] < frame.range);
      const int presumes = int(depth < presumed[level]) & int((level + 0.5f) * kFreeCell >= lowest);
      counts[level] = (counts[level] & ((hidden & ~holds) - 1)) | (kPresumed & -presumes) |
                      (kProved & -int(depth < proved[level]));
    }
    std::copy_n(counts, kFreeHeight, &grid_[middle_of(column)]);
  }
}

// The newest takes the first place. That view's one before it is kept, unless the next tells the same.
void KnownFreeGrid::add_frustum(const NearFrustum& frustum, const FrustumDepths& depths, int view) {
  const auto next_own = [&](int from) {
    while (from < history_.count && owners_[from] != view) ++from;
    return from;
  };
  const int newest = next_own(0), older = next_own(newest + 1);
  const auto differ = [](const NearFrustum& last, const NearFrustum& kept) {
    return norm(last.from - kept.from) > mapping::kNewFrustumDistance ||
           dot(last.facing, kept.facing) < std::cos(mapping::kNewFrustumTurn * kDegree) ||
           last.length > kept.length + mapping::kNewFrustumGrowth;
  };
  int dropped = newest;
  if (older >= history_.count || differ(history_.frustums[newest], history_.frustums[older])) {
    history_.count = std::min(history_.count + 1, FrustumHistory::kFrustums);
    dropped = history_.count - 1;
  }
  const auto put_first = [&](auto* list, const auto& value) {
    std::copy_backward(list, list + dropped, list + dropped + 1);
    list[0] = value;
  };
  put_first(history_.frustums, frustum);
  put_first(history_.depths, depths);
  put_first(owners_.data(), view);
}

void KnownFreeGrid::assume_one_view() {
  cones_[0].facing = history_.frustums[0].facing, cones_[0].spread = history_.frustums[0].spread;
}

// The grid travels with the vehicle in whole cells, so what it holds never shifts in the world.
void KnownFreeGrid::shift(const long* cells) {
  std::vector<unsigned char> moved(kCells);
  const long low = std::max(0l, -cells[2]), count = kLevels - std::labs(cells[2]);
  for (long x = std::max(0l, -cells[0]); x < kFreeWidth - std::max(0l, cells[0]) && count > 0; ++x) {
    for (long y = std::max(0l, -cells[1]); y < kFreeWidth - std::max(0l, cells[1]); ++y) {
      std::memcpy(&moved[(x * kFreeWidth + y) * kLevels + low],
                  &grid_[((x + cells[0]) * kFreeWidth + y + cells[1]) * kLevels + low + cells[2]], count);
    }
  }
  grid_.swap(moved);
  const Vec offset = Vec{float(cells[0]), float(cells[1]), float(cells[2])} * kFreeCell;
  for (NearFrustum& frustum : history_.frustums) frustum.from = frustum.from - offset;
}

void KnownFreeGrid::move(const FrameReset& reset) {
  const FrameReset back = reset.undone();
  std::vector<unsigned char> moved(kCells);
  for (int cell = 0; cell < kCells; ++cell) {
    const int column = cell / kLevels;
    const Vec centre{column / kFreeWidth + 0.5f, column % kFreeWidth + 0.5f,
                     cell % kLevels - kSpareLevels + 0.5f};
    const int source = index_of(back(centre * kFreeCell));
    moved[cell] = source < 0 ? 0 : grid_[source];
  }
  grid_.swap(moved);
  for (NearFrustum& frustum : history_.frustums) {
    frustum.from = reset(frustum.from);
    frustum.facing = reset.turned(frustum.facing);
  }
  for (ViewCone& cone : cones_) cone.facing = reset.turned(cone.facing);
}

void KnownFreeGrid::clear() {
  std::fill(grid_.begin(), grid_.end(), 0);
  history_ = {}, cones_ = {};
}

void KnownFreeGrid::copy_middle_to(unsigned char* bytes) const {
  for (int column = 0; column < kFreeWidth * kFreeWidth; ++column)
    std::memcpy(bytes + column * kFreeHeight, &grid_[middle_of(column)], kFreeHeight);
}

// One of the wrong size leaves the grid invalid.
void KnownFreeGrid::set_middle(const std::vector<unsigned char>& middle) {
  if (middle.size() != kFreeBytes) return grid_.clear();
  for (int column = 0; column < kFreeWidth * kFreeWidth; ++column)
    std::memcpy(&grid_[middle_of(column)], &middle[column * kFreeHeight], kFreeHeight);
}

void KnownFreeGrid::render(unsigned char* snapshot, const std::vector<int>& watching) const {
  copy_middle_to(snapshot + kFieldBytes);
  FrustumHistory shown = history_;
  for (int view : watching) {
    if (cones_[view].half_width > 0.f) shown.cones[shown.cone_count++] = cones_[view];
  }
  if (shown.cone_count == 0 && shown.count > 0) shown.cones[shown.cone_count++] = cones_[owners_[0]];
  std::memcpy(snapshot + kFrustumsAt, &shown, sizeof shown);
}

}  // namespace gmppid

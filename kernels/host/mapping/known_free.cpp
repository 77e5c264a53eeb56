#include "known_free.h"

#include <cstring>

namespace gmppid {

namespace {

constexpr unsigned char kProved = 255, kPresumed = 254;
constexpr float kPerCount = mapping::kKnownFreeLifetime / 127.f;
constexpr float kDegree = 0.0174533f;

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
  if (ground == Ground::kUnknown)
    return std::min(frame.body.z - mapping::kPresumedSag, grid.level(frame) + mapping::kPresumedOverGround);
  return distance < mapping::kNearLook ? frame.body.z - 0.5f * kFreeCell : INFINITY;
}

FrustumDepths depths_of(const NearFrustum& frustum, const CameraProjection& projection,
                        const RayEvidence& evidence) {
  FrustumDepths depths{};
  for (int row = 0; row < FrustumDepths::kRows; ++row) {
    for (int column = 0; column < FrustumDepths::kColumns; ++column) {
      const Vec ray = frustum.ray_of(column, row);
      const int cell = projection.cell_of(projection.position + ray);
      if (cell < 0) continue;
      const float hidden =
          mapping::kFrustumLength - evidence.rays[cell].occluded_from / dot(ray, projection.ahead);
      depths.shortfall[row][column] = std::clamp(hidden / FrustumDepths::kUnit, 0.f, 255.f);
    }
  }
  return depths;
}

}  // namespace

bool KnownFreeGrid::is_free(Vec point) const {
  const int index = index_of(point);
  return index >= 0 && grid_[index];
}

bool KnownFreeGrid::is_valid() const {
  // Rounding can take the uncounted time a little under zero.
  return grid_.size() == kCells && history_.is_valid() &&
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
  add_frustum(frame, projection, evidence, ground);
}

void KnownFreeGrid::mark_grid(const Frame& frame, const CameraProjection& projection,
                              const RayEvidence& evidence, const GroundGrid& ground) {
  // A cell counts if its centre is this far inside the view: half a cell, and the vehicle. At the vehicle's
  // own height the top and bottom are let off the vehicle, or a camera that is tilted far up would show no
  // way on.
  const float on_its_side = frame.right.z * frame.right.z;
  float across[kFreeHeight], upright[kFreeHeight];
  for (int level = 0; level < kFreeHeight; ++level) {
    const bool own = std::fabs((level + 0.5f) * kFreeCell - frame.body.z) < mapping::kOwnHeight;
    across[level] = 0.5f * kFreeCell + body_radius_ * (1.f - own * on_its_side);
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
      const bool in_view = (x >= left * across[level]) & (columns * depth - x >= right * across[level]) &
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

void KnownFreeGrid::add_frustum(const Frame& frame, const CameraProjection& projection,
                                const RayEvidence& evidence, const GroundGrid& ground) {
  float half_width = std::atan(0.5f * frame.width / frame.fx),
        half_height = std::atan(0.5f * frame.height / frame.fy);
  if (std::fabs(frame.right.z) > std::fabs(frame.down.z)) std::swap(half_width, half_height);
  history_.half_width = half_width;
  history_.half_height = half_height;

  const float level = std::hypot(projection.ahead.x, projection.ahead.y),
              elevation = std::atan2(projection.ahead.z, level);
  const auto slope = [](float angle) {
    return std::tan(
        std::clamp(angle, -mapping::kMaxFrustumElevation * kDegree, mapping::kMaxFrustumElevation * kDegree));
  };
  NearFrustum frustum{};
  frustum.from = frame.body;
  frustum.facing =
      level > 1e-3f ? Vec{projection.ahead.x / level, projection.ahead.y / level, 0.f} : Vec{1.f, 0.f, 0.f};
  frustum.spread =
      std::tan(std::clamp(half_width - mapping::kFrustumSideInset * kDegree,
                          mapping::kMinFrustumHalfAngle * kDegree, mapping::kMaxFrustumHalfAngle * kDegree));
  // From the level to one edge of the view, less the room that a climb or a descent needs.
  const auto steepest = [](float edge) {
    return std::max(edge - mapping::kFrustumSlopeInset * kDegree,
                    std::min(edge - mapping::kFrustumLevelInset * kDegree, 0.f));
  };
  frustum.low = -slope(steepest(half_height - elevation));
  frustum.high = slope(steepest(half_height + elevation));
  const Vec ray = frustum.facing + Vec{0.f, 0.f, std::min(std::max(0.f, frustum.low), frustum.high)};
  const int cell = projection.cell_of(projection.position + ray);
  if (cell >= 0) {
    const RayEvidence::Ray& own = evidence.rays[cell];
    frustum.length =
        std::min(mapping::kFrustumLength, std::max(own.proved, own.presumed) / dot(ray, projection.ahead));
    const int end = column_of(frame.body + frustum.facing * frustum.length);
    if (own.presumed > 0.f && end >= 0 && ground.at(end) == Ground::kMissing) {
      frustum.length = std::min(frustum.length, mapping::kNearLook);
      frustum.low = std::max(frustum.low, 0.f);
    }
  }

  // The newest takes the first place. The one before it is kept unless the next tells the same.
  const NearFrustum *last = history_.frustums, *kept = last + 1;
  const bool differs = history_.count < 2 || norm(last->from - kept->from) > mapping::kNewFrustumDistance ||
                       dot(last->facing, kept->facing) < std::cos(mapping::kNewFrustumTurn * kDegree) ||
                       last->length > kept->length + mapping::kNewFrustumGrowth;
  if (differs) {
    history_.count = std::min(history_.count + 1, FrustumHistory::kFrustums);
    std::copy_backward(history_.frustums, history_.frustums + history_.count - 1,
                       history_.frustums + history_.count);
    std::copy_backward(history_.depths, history_.depths + history_.count - 1,
                       history_.depths + history_.count);
  }
  history_.frustums[0] = frustum;
  history_.depths[0] = depths_of(frustum, projection, evidence);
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
}

void KnownFreeGrid::clear() {
  std::fill(grid_.begin(), grid_.end(), 0);
  history_ = {};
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

void KnownFreeGrid::render(unsigned char* snapshot) const {
  copy_middle_to(snapshot + kFieldBytes);
  std::memcpy(snapshot + kFrustumsAt, &history_, sizeof history_);
}

}  // namespace gmppid

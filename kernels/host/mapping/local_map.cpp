#include "local_map.h"

namespace gmppid {

namespace {

constexpr int kFineWidth = 2 * kFieldWidth,
              kFineHeight = 2 * kFieldHeight + 4 * mapping::kVerticalSpare * kFieldCellsPerMetre + 0.5f;
constexpr int kVoxels = kFineWidth * kFineWidth * kFineHeight;
constexpr int kLevelStart[] = {0, kVoxels, kVoxels + kVoxels / 8, kVoxels + kVoxels / 4};
constexpr int kCoarsest = 2;

// In the middle of its coarsest voxel, at its own height.
Vec centred(Vec position) {
  constexpr float kSize = 2.f * kFieldCell;
  return {(std::floor(position.x / kSize) + 0.5f) * kSize, (std::floor(position.y / kSize) + 0.5f) * kSize,
          position.z};
}

// Ground on which a low box has been put would keep the box's top out of their common voxel.
bool is_just_under_a_level_surface(Vec position, const DepthCells& cells, int cell) {
  const float rise = cells.projection.point_at(cell, cells.depth[cell]).z - position.z;
  return rise > mapping::kToleranceAtZero && rise < 2.f * kFieldCell &&
         cells.is_level(cell % cells.projection.columns, cell / cells.projection.columns);
}

}  // namespace

LocalMap::LocalMap() : claimed_(kLevelStart[3] / 64) {}

bool LocalMap::is_valid() const {
  using namespace validation;
  constexpr float kMaxRange = 255.f;  // m; the global map keeps it in a byte
  return std::all_of(points_.begin(), points_.end(), [](const Point& point) {
    return is_bounded(point.position) && in_range(point.range, 0., kMaxRange) &&
           is_duration(point.confirmed) && in_range(point.miss_count, 0., 1.) &&
           in_range(point.level, 0, 2) && is_flag(point.extrapolated) && is_duration(point.age) &&
           is_flag(point.flying);
  });
}

void LocalMap::move(const FrameReset& reset) {
  for (Point& point : points_) point.position = reset(point.position);
}

void LocalMap::unconfirm() {
  for (Point& point : points_) point.confirmed = 0.f;
}

bool LocalMap::has_point_near(Vec position, float within) const {
  return std::any_of(points_.begin(), points_.end(), [&](const Point& point) {
    return dot(point.position - position, point.position - position) < within * within;
  });
}

// True if the point lies in the map and its voxel was free.
GMPPID_INLINE bool LocalMap::claim(const Point& point) {
  const Vec position = point.position;
  if (!has_room_for(position)) return false;
  const float height = position.z + mapping::kVerticalSpare;
  constexpr float kPerFine = 2.f / kFieldCell;
  const int x = std::min(int(position.x * kPerFine), kFineWidth - 1),
            y = std::min(int(position.y * kPerFine), kFineWidth - 1);
  const int z = std::min(int(height * kPerFine), kFineHeight - 1), level = point.level;
  const int voxel = kLevelStart[level] +
                    ((x >> level) * (kFineWidth >> level) + (y >> level)) * (kFineHeight >> level) +
                    (z >> level);
  unsigned long long& word = claimed_[voxel >> 6];
  const unsigned long long bit = 1ull << (voxel & 63);
  if (word & bit) return false;
  claimed_words_.push_back(voxel >> 6);
  word |= bit;
  return true;
}

bool LocalMap::keep(const Point& point) {
  const bool kept = claim(point);
  if (kept) points_.push_back(point);
  return kept;
}

void LocalMap::revise(const Frame& frame, const DepthCells& cells, const Revision& revision) {
  const float dt = revision.dt;
  const bool blind = std::none_of(cells.depth.begin(), cells.depth.end(),
                                  [](float depth) { return depth < DepthCells::kNoReturn; });
  for (int word : claimed_words_) claimed_[word] = 0;
  claimed_words_.clear();

  const auto stays = [&](Point& point) {
    const float depth = cells.projection.depth_of(point.position);
    if (depth < mapping::kRevisedFromMinRanges * frame.min_range) return true;
    const int cell = cells.projection.cell_of(point.position);
    // Out of view nothing would erase it, so noise that the last frame contradicted must go now.
    if (cell < 0)
      return point.extrapolated || point.miss_count == 0.f || point.confirmed >= mapping::kTrustedAfter ||
             revision.is_in_another_view(point.position);
    const float own = cells.depth[cell], nearest = cells.nearest[cell], slack = depth_tolerance(depth);
    if (depth - own > mapping::kToleranceAtZero && depth - own < mapping::kCoveredWithin &&
        is_just_under_a_level_surface(point.position, cells, cell))
      return false;
    if (std::fabs(own - depth) < slack || std::fabs(nearest - depth) < slack) {
      // Ground from before the estimate's height drifted would stay for ever under that which shows now.
      if (point.position.z < frame.home_ground && own < depth &&
          cells.projection.point_at(cell, own).z > point.position.z + mapping::kToleranceAtZero)
        return false;
      point.confirmed += dt;
      point.miss_count = point.age = 0.f;
      point.extrapolated = 0;
      return depth > mapping::kReplacingRangeShare * point.range;
    }
    if (nearest < depth || own == DepthCells::kHidden) return true;
    if (own < DepthCells::kNoReturn || point.extrapolated) {
      point.miss_count += revision.miss_weight * mapping::kMissSeenThrough;
    } else if (depth < mapping::kReliableRangeShare * frame.range) {
      // No return is no evidence against a steady obstacle. But something that crossed the open
      // sky would leave a wall of points behind, so what was there only briefly fades.
      const bool brief = point.confirmed < mapping::kSteadyAfter && !blind;
      // So does what now has nothing under it: the ground shows beyond where it stood.
      const bool unsupported = cells.beneath[cell] < DepthCells::kNoReturn &&
                               cells.beneath[cell] > depth + mapping::kUnsupportedGap + slack &&
                               depth < mapping::kUnsupportedRangeRatio * point.range;
      point.miss_count +=
          revision.miss_weight * dt /
          (brief ? std::min(mapping::kFadeTime + mapping::kFadeGain * point.confirmed,
                            mapping::kSlowFadeTime + mapping::kSlowFadeGain * point.confirmed)
                 : std::min(frame.forget_after, unsupported ? mapping::kSteadyAfter : INFINITY));
    }
    return point.miss_count < 1.f;
  };
  std::size_t kept = 0;
  left_behind_.clear();
  for (Point& point : points_) {
    point.age += revision.elapsed;
    if (!stays(point)) continue;
    if (claim(point)) {
      points_[kept++] = point;
    } else if (!point.extrapolated && !point.flying && point.confirmed > 0.f &&
               !has_room_for(point.position)) {
      left_behind_.push_back(point);
    }
  }
  points_.resize(kept);
}

// Detail goes where it matters: to near outlines, and to the heights that the vehicle flies at or is
// making for.
void LocalMap::add(const Frame& frame, const DepthCells& cells, Vec velocity) {
  const int columns = cells.projection.columns, rows = cells.projection.rows;
  const float slope = velocity.z / std::max(norm(velocity), mapping::kSlopeFromSpeed);
  for (int row = 0; row < rows; ++row) {
    const float *here = &cells.depth[row * columns], *above = here - columns * (row > 0),
                *below = here + columns * (row + 1 < rows);
    for (int column = 0; column < columns; ++column) {
      const float depth = here[column];
      if (depth >= DepthCells::kNoReturn) continue;
      const float beside = std::max(here[std::max(column - 1, 0)], here[std::min(column + 1, columns - 1)]);
      const bool outline = depth < mapping::kFineOutlineRange &&
                           std::max({beside, above[column], below[column]}) >
                               mapping::kOutlineDepthRatio * depth + mapping::kOutlineStep;
      const Vec position = cells.projection.point_at(column, row, depth);
      if (position.z - frame.position.z > mapping::kAddedHeight) continue;
      const float rise = position.z - frame.position.z;
      const float flown =
          depth < mapping::kFineOutlineRange ? slope * depth : 0.f;  // further off, it is noisy
      const int off_height = rise > std::max(flown, 0.f) + mapping::kFineHeightBand ||
                             rise < std::min(flown, 0.f) - mapping::kFineHeightBand;
      if (keep({position, depth, 0.f, 0.f, off_height + !outline, 0})) {
        Point& point = points_.back();
        point.flying = cells.is_flying_pixel(column, row);
        // Points at the far ends of coarse voxels would leave gaps in a ceiling to fly through.
        if (point.level == kCoarsest && cells.is_level(column, row)) point.position = centred(position);
      }
      // An outline hides the obstacle's far side; assume that it goes on a little.
      const float behind = depth + mapping::kAssumedThickness;
      if (outline)
        keep({cells.projection.point_at(column, row, behind), behind, 0.f, 0.f, off_height + 1, 0, 0.f, 1});
    }
  }
}

void LocalMap::extrapolate(const Frame& frame, const DepthCells& cells, const KnownFreeGrid& known_free) {
  const CameraProjection& projection = cells.projection;
  const auto assume = [&](Vec position, float range) {
    if (known_free.is_free(position) || norm(position - frame.body) < mapping::kVehicleRoom) return false;
    keep({position, range, 0.f, 0.f,
          1 + (std::fabs(position.z - frame.position.z) > mapping::kFineHeightBand), 1});
    return true;
  };

  // A flat surface runs on as it ran: a wall past the side of the view, a ceiling over the vehicle.
  const auto extend = [&](int cell, int inward) {
    Vec samples[3];
    for (int index = 0; index < 3; ++index) {
      const int own = cell + index * mapping::kExtrapolationStride * inward;
      if (cells.depth[own] > (index ? 2.f * mapping::kExtrapolatedRange : mapping::kExtrapolatedRange))
        return;
      samples[index] = projection.point_at(own, cells.depth[own]);
    }
    const Vec outer = samples[0] - samples[1], inner = samples[1] - samples[2];
    if (!(dot(outer, inner) > mapping::kFlatCosine * norm(outer) * norm(inner))) return;
    const Vec direction = (outer + inner) * (1.f / norm(outer + inner));
    for (float along = kFieldCell;
         along < mapping::kExtrapolatedLength && assume(samples[0] + direction * along, cells.depth[cell]);)
      along += kFieldCell;
  };
  const int columns = projection.columns, rows = projection.rows, last_row = (rows - 1) * columns;
  if (std::min(columns, rows) > mapping::kBlindBand + 2 * mapping::kExtrapolationStride) {
    for (int column = 0; column < columns; ++column) {
      extend(column, columns);
      extend(last_row + column, -columns);
    }
    for (int first = 0; first <= last_row; first += columns) {
      int cell = first;
      while (cell < first + mapping::kBlindBand && cells.depth[cell] >= DepthCells::kNoReturn) ++cell;
      if (!frame.view.joined_left) extend(cell, 1);
      if (!frame.view.joined_right) extend(first + columns - 1, -1);
    }
  }

  if (frame.view.upright) return;

  // Braking points the camera up, and it then sees only the top of what it is about to hit. So what
  // the lower edge cuts off above the vehicle also reaches straight down to below it.
  const int lowest_row = frame.down.z < 0.f ? last_row : 0;
  const float height = frame.position.z;
  for (int cell = lowest_row; cell < lowest_row + columns; ++cell) {
    if (cells.depth[cell] >= DepthCells::kNoReturn) continue;
    Vec position = projection.point_at(cell, cells.depth[cell]);
    if (position.z < height - mapping::kHangingBelow) continue;
    for (position.z = std::min(position.z - kFieldCell, height + mapping::kFineHeightBand);
         position.z > height - mapping::kFineHeightBand; position.z -= kFieldCell) {
      assume(position, cells.depth[cell]);
    }
  }
}

}  // namespace gmppid

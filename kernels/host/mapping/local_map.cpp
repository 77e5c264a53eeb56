#include "local_map.h"

namespace gmppid {

namespace {

constexpr float kWidth = kFieldWidth * kFieldCell, kHeight = kFieldHeight * kFieldCell;
constexpr float kSpare = 3.2f;  // points are kept this far above and below the field
constexpr int kFineWidth = 2 * kFieldWidth, kFineHeight = 128;
constexpr int kVoxels = kFineWidth * kFineWidth * kFineHeight;
constexpr int kLevelStart[] = {0, kVoxels, kVoxels + kVoxels / 8, kVoxels + kVoxels / 4};
constexpr float kOwnHeight = 1.3f;  // m above and below the camera within which points are finer

}  // namespace

LocalMap::LocalMap(float min_range, float forget_after)
    : min_range_(min_range), forget_after_(forget_after), claimed_(kLevelStart[3] / 64) {}

void LocalMap::move(const FrameReset& jump) {
  for (Point& point : points_) point.place = jump(point.place);
}

void LocalMap::doubt() {
  for (Point& point : points_) point.confirmed = 0.f;
}

bool LocalMap::has_point_near(Vec place, float within) const {
  return std::any_of(points_.begin(), points_.end(), [&](const Point& point) {
    return dot(point.place - place, point.place - place) < within * within;
  });
}

bool LocalMap::has_room_for(Vec place) {
  return place.x >= 0.f && place.x < kWidth && place.y >= 0.f && place.y < kWidth && place.z >= -kSpare &&
         place.z < kHeight + kSpare;
}

// True if the point lies in the map and its voxel was free.
GMPPID_INLINE bool LocalMap::claim(const Point& point) {
  const Vec place = point.place;
  if (!has_room_for(place)) return false;
  const float height = place.z + kSpare;
  constexpr float kPerFine = 2.f / kFieldCell;
  const int x = std::min(int(place.x * kPerFine), kFineWidth - 1),
            y = std::min(int(place.y * kPerFine), kFineWidth - 1);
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

void LocalMap::revise(const Frame& frame, const DepthCells& cells, float dt) {
  constexpr float kCloser = 0.8f;      // a view from this share of the range replaces a point
  constexpr float kSteadyAfter = 2.f;  // seconds
  constexpr float kFoot = 1.f;         // m
  const bool blind = std::none_of(cells.depth.begin(), cells.depth.end(),
                                  [](float depth) { return depth < DepthCells::kNoReturn; });
  for (int word : claimed_words_) claimed_[word] = 0;
  claimed_words_.clear();

  const auto stays = [&](Point& point) {
    const float depth = cells.eye.depth_of(point.place);
    if (depth < 2.f * min_range_) return true;
    const int cell = cells.eye.cell_of(point.place);
    if (cell < 0) return true;
    const float own = cells.depth[cell], nearest = cells.nearest[cell], slack = tolerance(depth);
    if (std::fabs(own - depth) < slack || std::fabs(nearest - depth) < slack) {
      point.confirmed += dt;
      point.doubt = point.age = 0.f;
      point.guessed = 0;
      return depth > kCloser * point.range;
    }
    if (nearest < depth || own == DepthCells::kHidden) return true;
    if (own < DepthCells::kNoReturn || point.guessed) {
      point.doubt += 0.34f;  // seen through: three frames in a row erase it
    } else if (depth < 0.9f * frame.range) {
      // No return is no evidence against a steady obstacle. But something that crossed the open
      // sky would leave a wall of points behind, so what was there only briefly fades.
      const bool fleeting = point.confirmed < kSteadyAfter && !blind;
      // So does what now has nothing under it: the ground shows beyond where it stood.
      const bool unfounded = cells.beneath[cell] < DepthCells::kNoReturn &&
                             cells.beneath[cell] > depth + kFoot + slack && depth < 1.1f * point.range;
      point.doubt += dt / (fleeting ? std::min(0.1f + 6.f * point.confirmed, 1.f + 3.f * point.confirmed)
                                    : std::min(forget_after_, unfounded ? kSteadyAfter : INFINITY));
    }
    return point.doubt < 1.f;
  };
  std::size_t kept = 0;
  left_behind_.clear();
  for (Point& point : points_) {
    point.age += dt;
    if (!stays(point)) continue;
    if (claim(point)) {
      points_[kept++] = point;
    } else if (!point.guessed && !point.fringe && point.confirmed > 0.f && !has_room_for(point.place)) {
      left_behind_.push_back(point);
    }
  }
  points_.resize(kept);
}

// Detail goes where it matters: to near outlines, and to the heights that the vehicle flies at.
void LocalMap::add(const Frame& frame, const DepthCells& cells) {
  constexpr float kFineWithin = 6.f, kThickness = 0.3f;
  const int columns = cells.eye.columns, rows = cells.eye.rows;
  for (int row = 0; row < rows; ++row) {
    const float *here = &cells.depth[row * columns], *above = here - columns * (row > 0),
                *below = here + columns * (row + 1 < rows);
    for (int column = 0; column < columns; ++column) {
      const float depth = here[column];
      if (depth >= DepthCells::kNoReturn) continue;
      const float beside = std::max(here[std::max(column - 1, 0)], here[std::min(column + 1, columns - 1)]);
      const bool outline =
          depth < kFineWithin && std::max({beside, above[column], below[column]}) > 1.25f * depth + 0.3f;
      const Vec place = cells.eye.place_of(column, row, depth);
      const int off_height = std::fabs(place.z - frame.position.z) > kOwnHeight;
      if (keep({place, depth, 0.f, 0.f, off_height + !outline, 0}))
        points_.back().fringe = cells.on_a_fringe(column, row);
      // An outline hides the obstacle's far side; assume that it goes on a little.
      const float behind = depth + kThickness;
      if (outline)
        keep({cells.eye.place_of(column, row, behind), behind, 0.f, 0.f, off_height + 1, 0, 0.f, 1});
    }
  }
}

void LocalMap::add_guesses(const Frame& frame, const DepthCells& cells, const KnownFreeGrid& seen) {
  constexpr float kOwnRoom = 0.5f;                // m; the vehicle is here, so nothing else is
  constexpr float kGoesOn = 1.6f, kWithin = 4.f;  // m; further away, noise hides which way a surface runs
  constexpr int kApart = 3, kBlindBand = DepthCells::kBlindBand;  // cells
  const CameraProjection& eye = cells.eye;
  const auto guess = [&](Vec place, float range) {
    if (seen.holds(place) || norm(place - frame.body) < kOwnRoom) return false;
    keep({place, range, 0.f, 0.f, 1 + (std::fabs(place.z - frame.position.z) > kOwnHeight), 1});
    return true;
  };

  // A flat surface runs on as it ran: a wall past the side of the view, a ceiling over the vehicle.
  const auto run_on = [&](int cell, int inward) {
    Vec places[3];
    for (int index = 0; index < 3; ++index) {
      const int own = cell + index * kApart * inward;
      if (cells.depth[own] > (index ? 2.f * kWithin : kWithin)) return;
      places[index] = eye.place_of(own, cells.depth[own]);
    }
    const Vec outer = places[0] - places[1], inner = places[1] - places[2];
    if (!(dot(outer, inner) > 0.9f * norm(outer) * norm(inner))) return;
    const Vec way = (outer + inner) * (1.f / norm(outer + inner));
    for (float along = kFieldCell; along < kGoesOn && guess(places[0] + way * along, cells.depth[cell]);)
      along += kFieldCell;
  };
  const int columns = eye.columns, rows = eye.rows, last_row = (rows - 1) * columns;
  if (std::min(columns, rows) > kBlindBand + 2 * kApart) {
    for (int column = 0; column < columns; ++column) {
      run_on(column, columns);
      run_on(last_row + column, -columns);
    }
    for (int first = 0; first <= last_row; first += columns) {
      int cell = first;
      while (cell < first + kBlindBand && cells.depth[cell] >= DepthCells::kNoReturn) ++cell;
      run_on(cell, 1);
      run_on(first + columns - 1, -1);
    }
  }

  // Braking points the camera up, and it then sees only the top of what it is about to hit. So what
  // the lower edge cuts off above the vehicle also reaches straight down to below it.
  const int lowest_row = frame.down.z < 0.f ? last_row : 0;
  const float height = frame.position.z;
  for (int cell = lowest_row; cell < lowest_row + columns; ++cell) {
    if (cells.depth[cell] >= DepthCells::kNoReturn) continue;
    Vec place = eye.place_of(cell, cells.depth[cell]);
    if (place.z < height - 0.5f) continue;
    for (place.z = std::min(place.z - kFieldCell, height + kOwnHeight); place.z > height - kOwnHeight;
         place.z -= kFieldCell) {
      guess(place, cells.depth[cell]);
    }
  }
}

}  // namespace gmppid

#include "obstacle_map.h"

#include <cstring>

namespace gmppid {

namespace {

constexpr float kSeenCell = 2.f * kFieldCell;
constexpr float kWidth = kFieldWidth * kFieldCell, kHeight = kFieldHeight * kFieldCell;
constexpr float kSpare = 3.2f;  // points are kept this far above and below the field
constexpr int kFineWidth = 2 * kFieldWidth, kFineHeight = 128;
constexpr int kVoxels = kFineWidth * kFineWidth * kFineHeight;
constexpr int kLevelStart[] = {0, kVoxels, kVoxels + kVoxels / 8, kVoxels + kVoxels / 4};

// How far a reading may be from a point and still be the same surface: stereo noise grows with z^2.
float tolerance(float depth) { return 0.15f + 0.012f * depth * depth; }

// World offsets from the camera to cells of the pooled image.
struct Projection {
  float rows[3][3];

  Projection(const Frame& frame, int size) {
    for (int axis = 0; axis < 3; ++axis) {
      const float* optical = frame.rotation[axis];
      rows[0][axis] = (frame.fx * optical[0] + (frame.cx + 0.5f) * optical[2]) / size;
      rows[1][axis] = (frame.fy * optical[1] + (frame.cy + 0.5f) * optical[2]) / size;
      rows[2][axis] = optical[2];
    }
  }
  float along(int row, float x, float y, float z) const {
    return rows[row][0] * x + rows[row][1] * y + rows[row][2] * z;
  }
};

// The cell that (column * depth, row * depth, depth) falls in, or -1.
int cell_of(const DepthCells& cells, float column, float row, float depth) {
  if (!(column >= 0.f && row >= 0.f && column < cells.columns * depth && row < cells.rows * depth)) return -1;
  const float inverse = 1.f / depth;
  return std::min(int(row * inverse), cells.rows - 1) * cells.columns +
         std::min(int(column * inverse), cells.columns - 1);
}

}  // namespace

ObstacleMap::ObstacleMap(const CpuKernel& kernel, const MapSettings& settings)
    : kernel_(kernel),
      settings_(settings),
      claimed_(kLevelStart[3] / 64),
      seen_(kSeenBytes),
      moved_(kSeenBytes) {}

void ObstacleMap::update(const Frame& frame, const long* corner, const float* velocity, unsigned char* view) {
  const float dt = std::isnan(time_) ? 0.03 : std::clamp(frame.time - time_, 0., 0.1);
  time_ = frame.time;
  move_corner(corner);
  cells_.pool(kernel_, frame, settings_.min_range, settings_.max_range);
  cells_.hide_blobs([&](int cell) {
    const Point blob = point_at(frame, cell % cells_.columns, cell / cells_.columns, cells_.depth[cell]);
    return std::any_of(points_.begin(), points_.end(), [&](const Point& point) {
      const float x = point.x - blob.x, y = point.y - blob.y, z = point.z - blob.z;
      return x * x + y * y + z * z < 0.15f * 0.15f;
    });
  });
  cells_.find_nearest();
  revise_points(frame, dt);
  add_points(frame);
  mark_seen(frame);
  render(frame, velocity, view);
}

// The grids travel with the vehicle in whole cells, so what they hold never shifts in the world.
void ObstacleMap::move_corner(const long* corner) {
  long shift[3];
  for (int axis = 0; axis < 3; ++axis) shift[axis] = std::clamp(corner[axis] - corner_[axis], -1000l, 1000l);
  std::copy_n(corner, 3, corner_);
  if (!shift[0] && !shift[1] && !shift[2]) return;
  for (Point& point : points_) {
    point.x -= shift[0] * kSeenCell;
    point.y -= shift[1] * kSeenCell;
    point.z -= shift[2] * kSeenCell;
  }
  std::fill(moved_.begin(), moved_.end(), 0);
  const long low = std::max(0l, -shift[2]), count = kSeenHeight - std::labs(shift[2]);
  for (long x = std::max(0l, -shift[0]); x < kSeenWidth - std::max(0l, shift[0]) && count > 0; ++x) {
    for (long y = std::max(0l, -shift[1]); y < kSeenWidth - std::max(0l, shift[1]); ++y) {
      std::memcpy(&moved_[(x * kSeenWidth + y) * kSeenHeight + low],
                  &seen_[((x + shift[0]) * kSeenWidth + y + shift[1]) * kSeenHeight + low + shift[2]], count);
    }
  }
  seen_.swap(moved_);
}

ObstacleMap::Point ObstacleMap::point_at(const Frame& frame, int column, int row, float depth) const {
  const float right = ((column + 0.5f) * cells_.size - 0.5f - frame.cx) / frame.fx;
  const float down = ((row + 0.5f) * cells_.size - 0.5f - frame.cy) / frame.fy;
  float world[3];
  for (int axis = 0; axis < 3; ++axis) {
    const float* optical = frame.rotation[axis];
    world[axis] = frame.position[axis] + depth * (optical[0] * right + optical[1] * down + optical[2]);
  }
  return {world[0], world[1], world[2], depth, 0.f, 0.f, 1, false};
}

// True if the point lies in the map and its voxel was free.
bool ObstacleMap::claim(const Point& point) {
  const float height = point.z + kSpare;
  if (!(point.x >= 0.f && point.x < kWidth && point.y >= 0.f && point.y < kWidth && height >= 0.f &&
        height < kHeight + 2.f * kSpare)) {
    return false;
  }
  constexpr float kPerFine = 2.f / kFieldCell;
  const int x = std::min(int(point.x * kPerFine), kFineWidth - 1),
            y = std::min(int(point.y * kPerFine), kFineWidth - 1);
  const int z = std::min(int(height * kPerFine), kFineHeight - 1), level = point.level;
  const int voxel = kLevelStart[level] +
                    ((x >> level) * (kFineWidth >> level) + (y >> level)) * (kFineHeight >> level) +
                    (z >> level);
  unsigned long long& word = claimed_[voxel >> 6];
  const unsigned long long bit = 1ull << (voxel & 63);
  if (word & bit) return false;
  if (!word) claimed_words_.push_back(voxel >> 6);
  word |= bit;
  return true;
}

void ObstacleMap::revise_points(const Frame& frame, float dt) {
  constexpr float kCloser = 0.8f;      // a view from this share of the range replaces a point
  constexpr float kSteadyAfter = 2.f;  // seconds
  const Projection projection(frame, cells_.size);
  const bool blind = std::none_of(cells_.depth.begin(), cells_.depth.end(),
                                  [](float depth) { return depth < DepthCells::kNoReturn; });
  for (int word : claimed_words_) claimed_[word] = 0;
  claimed_words_.clear();

  const auto stays = [&](Point& point) {
    const float x = point.x - frame.position[0], y = point.y - frame.position[1],
                z = point.z - frame.position[2];
    const float depth = projection.along(2, x, y, z);
    if (depth < 2.f * settings_.min_range) return true;
    const int cell = cell_of(cells_, projection.along(0, x, y, z), projection.along(1, x, y, z), depth);
    if (cell < 0) return true;
    const float own = cells_.depth[cell], nearest = cells_.nearest[cell], slack = tolerance(depth);
    if (std::fabs(own - depth) < slack || std::fabs(nearest - depth) < slack) {
      point.confirmed += dt;
      point.doubt = 0.f;
      point.guessed = false;
      return depth > kCloser * point.range;
    }
    if (nearest < depth || own == DepthCells::kHidden) return true;
    if (own < DepthCells::kNoReturn || point.guessed) {
      point.doubt += 0.34f;  // seen through: three frames in a row erase it
    } else if (depth < 0.9f * settings_.max_range) {
      // No return is no evidence against a steady obstacle. But something that crossed the open
      // sky would leave a wall of points behind, so what was there only briefly fades.
      const bool fleeting = point.confirmed < kSteadyAfter && !blind;
      point.doubt += dt / (fleeting ? 1.f + 3.f * point.confirmed : settings_.forget_after);
    }
    return point.doubt < 1.f;
  };
  std::size_t kept = 0;
  for (Point& point : points_) {
    if (stays(point) && claim(point)) points_[kept++] = point;
  }
  points_.resize(kept);
}

// Detail goes where it matters: to near outlines, and to the heights that the vehicle flies at.
void ObstacleMap::add_points(const Frame& frame) {
  constexpr float kFineWithin = 6.f, kOwnHeight = 1.3f, kThickness = 0.3f;
  const int columns = cells_.columns, rows = cells_.rows;
  for (int row = 0; row < rows; ++row) {
    const float *here = &cells_.depth[row * columns], *above = here - columns * (row > 0),
                *below = here + columns * (row + 1 < rows);
    for (int column = 0; column < columns; ++column) {
      const float depth = here[column];
      if (depth >= DepthCells::kNoReturn) continue;
      const float beside = std::max(here[std::max(column - 1, 0)], here[std::min(column + 1, columns - 1)]);
      const bool outline =
          depth < kFineWithin && std::max({beside, above[column], below[column]}) > 1.25f * depth + 0.3f;
      Point point = point_at(frame, column, row, depth);
      const int off_height = std::fabs(point.z - frame.position[2]) > kOwnHeight;
      point.level = off_height + !outline;
      if (claim(point)) points_.push_back(point);
      if (row == rows - 1) extend_down(point, frame.position[2]);
      if (!outline) continue;
      // An outline hides the obstacle's far side; assume that it goes on a little.
      point = point_at(frame, column, row, depth + kThickness);
      point.level = off_height + 1;
      if (claim(point)) points_.push_back(point);
    }
  }
}

// Braking points the camera up, and it then sees only the top of what it is about to hit. So what
// the image's lower edge cuts off is taken to go on down, through unseen space, to below the vehicle.
void ObstacleMap::extend_down(Point point, float eye_height) {
  if (point.z < eye_height - 0.5f ||
      !(point.x >= 0.f && point.x < kWidth && point.y >= 0.f && point.y < kWidth))
    return;
  const unsigned char* seen = &seen_[(std::min(int(point.x / kSeenCell), kSeenWidth - 1) * kSeenWidth +
                                      std::min(int(point.y / kSeenCell), kSeenWidth - 1)) *
                                     kSeenHeight];
  point.level = 1;
  point.guessed = true;
  for (point.z = std::min(point.z - kFieldCell, eye_height + 1.4f); point.z > eye_height - 1.4f;
       point.z -= kFieldCell) {
    if (!seen[std::clamp(int(point.z / kSeenCell), 0, kSeenHeight - 1)] && claim(point))
      points_.push_back(point);
  }
}

// A direction without a return counts as seen: the open sky must not block a path.
void ObstacleMap::mark_seen(const Frame& frame) {
  constexpr float kOwnRoom = 0.6f;  // the vehicle is here, so this much is known
  const Projection projection(frame, cells_.size);
  unsigned char* const all_seen = seen_.data();
  for (int cell = 0; cell < kSeenBytes; ++cell) all_seen[cell] -= all_seen[cell] > 0;
  sight_.resize(cells_.depth.size());
  std::transform(cells_.depth.begin(), cells_.depth.end(), sight_.begin(), [&](float depth) {
    return depth == DepthCells::kHidden ? 0.f : std::min(depth + kFieldCell, settings_.max_range);
  });
  const float *sight = sight_.data(), columns = cells_.columns, rows = cells_.rows;
  const float bottom = 0.5f * kSeenCell - frame.position[2];
  for (int column = 0; column < kSeenWidth * kSeenWidth; ++column) {
    const float x = (column / kSeenWidth + 0.5f) * kSeenCell - frame.position[0];
    const float y = (column % kSeenWidth + 0.5f) * kSeenCell - frame.position[1];
    unsigned char* seen = all_seen + column * kSeenHeight;
    for (int level = 0; level < kSeenHeight && x * x + y * y < kOwnRoom * kOwnRoom; ++level) {
      if (std::fabs(bottom + level * kSeenCell) < 0.5f * kOwnRoom) seen[level] = 255;
    }
    float low[3], high[3];
    for (int row = 0; row < 3; ++row) {
      low[row] = projection.along(row, x, y, bottom);
      high[row] = low[row] + projection.rows[row][2] * kHeight;
    }
    const bool left_of_view = low[0] < 0.f && high[0] < 0.f;
    const bool right_of_view = low[0] > columns * low[2] && high[0] > columns * high[2];
    if (left_of_view || right_of_view || std::min(low[2], high[2]) > settings_.max_range) continue;
    // Two loops, so that the first is vectorised.
    float depths[kSeenHeight];
    int cells[kSeenHeight];
    for (int level = 0; level < kSeenHeight; ++level) {
      const float rise = level * kSeenCell, depth = low[2] + projection.rows[2][2] * rise,
                  inverse = 1.f / depth;
      const float across = (low[0] + projection.rows[0][2] * rise) * inverse,
                  down = (low[1] + projection.rows[1][2] * rise) * inverse;
      const bool in_view =
          (depth > 0.f) & (across >= 0.f) & (across < columns) & (down >= 0.f) & (down < rows);
      cells[level] = int(
          in_view ? float(int(in_view ? down : 0.f)) * columns + float(int(in_view ? across : 0.f)) : 0.f);
      depths[level] = in_view ? depth : DepthCells::kHidden;
    }
    for (int level = 0; level < kSeenHeight; ++level) seen[level] |= -(depths[level] < sight[cells[level]]);
  }
}

void ObstacleMap::render(const Frame& frame, const float* velocity, unsigned char* view) {
  // In fast flight no plan reaches far behind.
  const float speed = std::hypot(velocity[0], velocity[1]),
              behind = std::max(12.f - 2.f * speed, 3.f) * speed;
  const float reach = settings_.reach, edge = reach + 2.f * kFieldCell;
  stamps_.clear();
  for (const Point& point : points_) {
    const bool inside = point.x > edge && point.x < kWidth - edge && point.y > edge &&
                        point.y < kWidth - edge && point.z > -reach && point.z < kHeight + reach;
    if (!inside ||
        (frame.position[0] - point.x) * velocity[0] + (frame.position[1] - point.y) * velocity[1] > behind)
      continue;
    for (float metres : {point.x, point.y, point.z}) stamps_.push_back(metres * (1.f / kFieldCell));
  }
  std::memset(view, 255, kFieldBytes);
  kernel_.stamp(stamps_.data(), stamps_.size() / 3, reach / kFieldCell, view);
  std::memcpy(view + kFieldBytes, seen_.data(), kSeenBytes);
}

}  // namespace gmppid

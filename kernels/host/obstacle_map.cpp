#include "obstacle_map.h"

#include <cstring>

namespace gmppid {

namespace {

constexpr float kSeenCell = 2.f * kFieldCell;
constexpr float kWidth = kFieldWidth * kFieldCell, kHeight = kFieldHeight * kFieldCell;
constexpr float kSpare = 3.2f;  // points are kept this far above and below the field
// Outlines get fine voxels; the inside of a surface needs only coarse ones.
constexpr int kFineWidth = 2 * kFieldWidth;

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
  float along(int row, float x, float y, float z) const { return rows[row][0] * x + rows[row][1] * y + rows[row][2] * z; }
};

// The cell that (column * depth, row * depth, depth) falls in, or -1.
int cell_of(const DepthCells& cells, float column, float row, float depth) {
  if (!(column >= 0.f && row >= 0.f && column < cells.columns * depth && row < cells.rows * depth)) return -1;
  const float inverse = 1.f / depth;
  return std::min(int(row * inverse), cells.rows - 1) * cells.columns + std::min(int(column * inverse), cells.columns - 1);
}

}  // namespace

ObstacleMap::ObstacleMap(const CpuKernel& kernel, const MapSettings& settings)
    : kernel_(kernel), settings_(settings), fine_(kFineWidth * kFineWidth * 2), coarse_(kFieldWidth * kFieldWidth),
      seen_(kSeenBytes), moved_(kSeenBytes) {}

void ObstacleMap::update(const Frame& frame, const long* corner, const float* velocity, unsigned char* view) {
  const float dt = std::isnan(time_) ? 0.03 : std::clamp(frame.time - time_, 0., 0.1);
  time_ = frame.time;
  move_corner(corner);
  cells_.pool(kernel_, frame, settings_.min_range, settings_.max_range);
  cells_.hide_blobs([&](int cell) {
    const Point blob = point_at(frame, cell, cells_.depth[cell]);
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

ObstacleMap::Point ObstacleMap::point_at(const Frame& frame, int cell, float depth) const {
  const float right = ((cell % cells_.columns + 0.5f) * cells_.size - 0.5f - frame.cx) / frame.fx;
  const float down = ((cell / cells_.columns + 0.5f) * cells_.size - 0.5f - frame.cy) / frame.fy;
  float world[3];
  for (int axis = 0; axis < 3; ++axis) {
    const float* optical = frame.rotation[axis];
    world[axis] = frame.position[axis] + depth * (optical[0] * right + optical[1] * down + optical[2]);
  }
  return {world[0], world[1], world[2], depth, 0.f, 0.f, 1};
}

// True if the point lies in the map and its voxel was free.
bool ObstacleMap::claim(const Point& point) {
  const float height = point.z + kSpare;
  if (!(point.x >= 0.f && point.x < kWidth && point.y >= 0.f && point.y < kWidth && height >= 0.f && height < kHeight + 2.f * kSpare)) {
    return false;
  }
  constexpr float kPerFine = 2.f / kFieldCell;
  const int x = std::min(int(point.x * kPerFine), kFineWidth - 1), y = std::min(int(point.y * kPerFine), kFineWidth - 1);
  const int z = std::min(int(height * kPerFine), 127);
  unsigned long long &coarse = coarse_[x / 2 * kFieldWidth + y / 2], &fine = fine_[(x * kFineWidth + y) * 2 + z / 64];
  const unsigned long long coarse_bit = 1ull << z / 2, fine_bit = 1ull << z % 64;
  if (point.coarse ? coarse & coarse_bit : fine & fine_bit) return false;
  (point.coarse ? coarse : fine) |= point.coarse ? coarse_bit : fine_bit;
  return true;
}

void ObstacleMap::revise_points(const Frame& frame, float dt) {
  constexpr float kCloser = 0.8f;      // a view from this share of the range replaces a point
  constexpr float kSteadyAfter = 2.f;  // seconds
  const Projection projection(frame, cells_.size);
  const bool blind = std::none_of(cells_.depth.begin(), cells_.depth.end(), [](float depth) { return depth < DepthCells::kNoReturn; });
  std::fill(fine_.begin(), fine_.end(), 0);
  std::fill(coarse_.begin(), coarse_.end(), 0);

  const auto stays = [&](Point& point) {
    const float x = point.x - frame.position[0], y = point.y - frame.position[1], z = point.z - frame.position[2];
    const float depth = projection.along(2, x, y, z);
    if (depth < 2.f * settings_.min_range) return true;
    const int cell = cell_of(cells_, projection.along(0, x, y, z), projection.along(1, x, y, z), depth);
    if (cell < 0) return true;
    const float own = cells_.depth[cell], nearest = cells_.nearest[cell], slack = tolerance(depth);
    if (std::fabs(own - depth) < slack || std::fabs(nearest - depth) < slack) {
      point.confirmed += dt;
      point.doubt = 0.f;
      return depth > kCloser * point.range;
    }
    if (nearest < depth || own == DepthCells::kHidden) return true;
    if (own < DepthCells::kNoReturn) {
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

void ObstacleMap::add_points(const Frame& frame) {
  constexpr float kFineWithin = 6.f, kThickness = 0.3f;
  const int columns = cells_.columns, count = columns * cells_.rows;
  for (int cell = 0; cell < count; ++cell) {
    const float depth = cells_.depth[cell];
    if (depth >= DepthCells::kNoReturn) continue;
    const int column = cell % columns;
    const float beside = std::max(cells_.depth[column ? cell - 1 : cell], cells_.depth[column + 1 < columns ? cell + 1 : cell]);
    const float upright = std::max(cells_.depth[cell >= columns ? cell - columns : cell], cells_.depth[cell + columns < count ? cell + columns : cell]);
    const bool outline = std::max(beside, upright) > 1.25f * depth + 0.3f;
    Point point = point_at(frame, cell, depth);
    point.coarse = !outline || depth > kFineWithin;
    if (claim(point)) points_.push_back(point);
    if (point.coarse) continue;
    // An outline hides the obstacle's far side; assume that it goes on a little.
    point = point_at(frame, cell, depth + kThickness);
    if (claim(point)) points_.push_back(point);
  }
}

// A direction without a return counts as seen: the open sky must not block a path.
void ObstacleMap::mark_seen(const Frame& frame) {
  constexpr float kOwnRoom = 0.6f;  // the vehicle is here, so this much is known
  const Projection projection(frame, cells_.size);
  for (unsigned char& frames_left : seen_) frames_left -= frames_left > 0;
  const float bottom = 0.5f * kSeenCell - frame.position[2];
  for (int column = 0; column < kSeenWidth * kSeenWidth; ++column) {
    const float x = (column / kSeenWidth + 0.5f) * kSeenCell - frame.position[0];
    const float y = (column % kSeenWidth + 0.5f) * kSeenCell - frame.position[1];
    unsigned char* seen = &seen_[column * kSeenHeight];
    for (int level = 0; level < kSeenHeight && x * x + y * y < kOwnRoom * kOwnRoom; ++level) {
      if (std::fabs(bottom + level * kSeenCell) < 0.5f * kOwnRoom) seen[level] = 255;
    }
    float low[3], high[3];
    for (int row = 0; row < 3; ++row) {
      low[row] = projection.along(row, x, y, bottom);
      high[row] = low[row] + projection.rows[row][2] * kHeight;
    }
    const bool left_of_view = low[0] < 0.f && high[0] < 0.f;
    const bool right_of_view = low[0] > cells_.columns * low[2] && high[0] > cells_.columns * high[2];
    if (left_of_view || right_of_view) continue;
    for (int level = 0; level < kSeenHeight; ++level) {
      const float rise = level * kSeenCell, depth = low[2] + projection.rows[2][2] * rise;
      const int cell = cell_of(cells_, low[0] + projection.rows[0][2] * rise, low[1] + projection.rows[1][2] * rise, depth);
      if (cell < 0 || cells_.depth[cell] == DepthCells::kHidden) continue;
      if (depth < std::min(cells_.depth[cell] + kFieldCell, settings_.max_range)) seen[level] = 255;
    }
  }
}

void ObstacleMap::render(const Frame& frame, const float* velocity, unsigned char* view) {
  // In fast flight no plan reaches far behind.
  const float speed = std::hypot(velocity[0], velocity[1]), behind = std::max(12.f - 2.f * speed, 3.f) * speed;
  const float reach = settings_.reach, edge = reach + 2.f * kFieldCell;
  stamps_.clear();
  for (const Point& point : points_) {
    const bool inside = point.x > edge && point.x < kWidth - edge && point.y > edge && point.y < kWidth - edge &&
                        point.z > -reach && point.z < kHeight + reach;
    if (!inside || (frame.position[0] - point.x) * velocity[0] + (frame.position[1] - point.y) * velocity[1] > behind) continue;
    for (float metres : {point.x, point.y, point.z}) stamps_.push_back(metres * (1.f / kFieldCell));
  }
  std::memset(view, 255, kFieldBytes);
  kernel_.stamp(stamps_.data(), stamps_.size() / 3, reach / kFieldCell, view);
  std::memcpy(view + kFieldBytes, seen_.data(), kSeenBytes);
}

}  // namespace gmppid

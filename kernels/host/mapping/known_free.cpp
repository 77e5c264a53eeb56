#include "known_free.h"

#include <cstring>

namespace gmppid {

namespace {

constexpr float kLasts = 60.f;  // s; by then the estimate has drifted, or the world has changed
constexpr float kPerCount = kLasts / 255.f;
constexpr float kDegree = 0.0174533f;

int index_of(Vec place) {
  const Vec at = place * (1.f / kFreeCell);
  const bool inside = at.x >= 0.f && at.x < kFreeWidth && at.y >= 0.f && at.y < kFreeWidth && at.z >= 0.f &&
                      at.z < kFreeHeight;
  return inside ? (int(at.x) * kFreeWidth + int(at.y)) * kFreeHeight + int(at.z) : -1;
}

}  // namespace

bool KnownFreeGrid::holds(Vec place) const {
  const int index = index_of(place);
  return index >= 0 && grid_[index];
}

void KnownFreeGrid::age(double seconds) {
  for (int index = 0; index < sight_.count; ++index) sight_.frustums[index].age += seconds;
  while (sight_.count > 1 && sight_.frustums[sight_.count - 1].age > kLasts) --sight_.count;
  unspent_ = std::min(unspent_ + seconds, double(kLasts + kPerCount));
  const unsigned char counts = std::clamp(unspent_ / kPerCount, 0., 255.);
  if (!counts) return;
  unspent_ -= counts * kPerCount;
  for (unsigned char& left : grid_) left -= std::min(left, counts);
}

// A direction without a return counts as seen: the open sky must not block a path.
void KnownFreeGrid::mark(const Frame& frame, const DepthCells& cells) {
  clear_to_.resize(cells.depth.size());
  for (int row = 0, cell = 0; row < cells.eye.rows; ++row) {
    for (int column = 0; column < cells.eye.columns; ++column, ++cell) {
      const float own = cells.depth[cell];
      const float depth = own == DepthCells::kNoReturn ? cells.depth_across_gap(column, row) : own;
      clear_to_[cell] = own == DepthCells::kHidden ? 0.f : std::min(depth + kFieldCell, frame.range);
    }
  }
  mark_grid(frame, cells.eye);
  add_glance(frame, cells.eye);
}

void KnownFreeGrid::mark_grid(const Frame& frame, const CameraProjection& eye) {
  // A cell counts if its centre is this far inside the view: half a cell, and at the sides the vehicle.
  const float on_its_side = frame.right.z * frame.right.z;
  const float across = 0.5f * kFreeCell + body_radius_ * (1.f - on_its_side),
              upright = 0.5f * kFreeCell + body_radius_ * on_its_side;
  const Vec edges[] = {eye.to_column, eye.ahead * float(eye.columns) - eye.to_column, eye.to_row,
                       eye.ahead * float(eye.rows) - eye.to_row};
  const float left = across * norm(edges[0]), right = across * norm(edges[1]), top = upright * norm(edges[2]),
              bottom = upright * norm(edges[3]);
  const float *clear_to = clear_to_.data(), columns = eye.columns, rows = eye.rows;
  constexpr float kTall = kFreeHeight * kFreeCell;
  for (int column = 0; column < kFreeWidth * kFreeWidth; ++column) {
    const Vec foot =
        Vec{column / kFreeWidth + 0.5f, column % kFreeWidth + 0.5f, 0.5f} * kFreeCell - eye.position;
    const auto beyond = [&](Vec edge) { return dot(foot, edge) + std::max(edge.z * kTall, 0.f) < 0.f; };
    const float foot_depth = dot(foot, eye.ahead);
    if (beyond(edges[0]) || beyond(edges[1]) || foot_depth + std::min(eye.ahead.z * kTall, 0.f) > frame.range)
      continue;
    const float foot_column = dot(foot, eye.to_column), foot_row = dot(foot, eye.to_row);
    // The look-ups have a loop of their own, so that the others are vectorised.
    float depths[kFreeHeight];
    int cells[kFreeHeight];
    for (int level = 0; level < kFreeHeight; ++level) {
      const float rise = level * kFreeCell, depth = foot_depth + eye.ahead.z * rise, inverse = 1.f / depth;
      const float x = foot_column + eye.to_column.z * rise, y = foot_row + eye.to_row.z * rise;
      const bool in_view =
          (x >= left) & (columns * depth - x >= right) & (y >= top) & (rows * depth - y >= bottom);
      cells[level] =
          int(float(int(in_view ? y * inverse : 0.f)) * columns + float(int(in_view ? x * inverse : 0.f)));
      depths[level] = in_view ? depth : DepthCells::kHidden;
    }
    float limits[kFreeHeight];
    for (int level = 0; level < kFreeHeight; ++level) limits[level] = clear_to[cells[level]];
    unsigned char* seen = &grid_[column * kFreeHeight];
#pragma GCC unroll 1
    for (int level = 0; level < kFreeHeight; ++level) seen[level] |= -(depths[level] < limits[level]);
  }
}

void KnownFreeGrid::add_glance(const Frame& frame, const CameraProjection& eye) {
  float half_width = std::atan(0.5f * frame.width / frame.fx),
        half_height = std::atan(0.5f * frame.height / frame.fy);
  if (std::fabs(frame.right.z) > std::fabs(frame.down.z)) std::swap(half_width, half_height);
  sight_.half_width = half_width;
  sight_.half_height = half_height;

  const float level = std::hypot(eye.ahead.x, eye.ahead.y), elevation = std::atan2(eye.ahead.z, level);
  const auto slope = [](float angle) { return std::tan(std::clamp(angle, -80.f * kDegree, 80.f * kDegree)); };
  NearFrustum glance{frame.body,
                     level > 1e-3f ? Vec{eye.ahead.x / level, eye.ahead.y / level, 0.f} : Vec{1.f, 0.f, 0.f}};
  // 27 degrees inside the edge, the vehicle passes 0.27 m from whatever stands unseen 0.6 m away.
  glance.spread = std::tan(std::clamp(half_width - 27.f * kDegree, 6.f * kDegree, 20.f * kDegree));
  glance.low = slope(elevation - half_height + 4.f * kDegree);
  glance.high = slope(elevation + half_height - 4.f * kDegree);
  const Vec ray = glance.facing + Vec{0.f, 0.f, std::min(std::max(0.f, glance.low), glance.high)};
  const int cell = eye.cell_of(eye.position + ray);
  if (cell >= 0) {
    glance.length = std::min(NearFrustum::kLongest, clear_to_[cell] / dot(ray, eye.ahead));
  }

  // The newest takes the first place. The one before it is kept unless the next tells the same.
  const NearFrustum *last = sight_.frustums, *kept = last + 1;
  const bool news = sight_.count < 2 || norm(last->from - kept->from) > 0.2f ||
                    dot(last->facing, kept->facing) < std::cos(8.f * kDegree) ||
                    last->length > kept->length + 0.3f;
  if (news) {
    sight_.count = std::min(sight_.count + 1, FrustumHistory::kFrustums);
    std::copy_backward(sight_.frustums, sight_.frustums + sight_.count - 1, sight_.frustums + sight_.count);
  }
  sight_.frustums[0] = glance;
}

// The grid travels with the vehicle in whole cells, so what it holds never shifts in the world.
void KnownFreeGrid::shift(const long* cells) {
  std::fill(moved_.begin(), moved_.end(), 0);
  const long low = std::max(0l, -cells[2]), count = kFreeHeight - std::labs(cells[2]);
  for (long x = std::max(0l, -cells[0]); x < kFreeWidth - std::max(0l, cells[0]) && count > 0; ++x) {
    for (long y = std::max(0l, -cells[1]); y < kFreeWidth - std::max(0l, cells[1]); ++y) {
      std::memcpy(&moved_[(x * kFreeWidth + y) * kFreeHeight + low],
                  &grid_[((x + cells[0]) * kFreeWidth + y + cells[1]) * kFreeHeight + low + cells[2]], count);
    }
  }
  grid_.swap(moved_);
  const Vec way = Vec{float(cells[0]), float(cells[1]), float(cells[2])} * kFreeCell;
  for (NearFrustum& glance : sight_.frustums) glance.from = glance.from - way;
}

void KnownFreeGrid::move(const FrameReset& jump) {
  const FrameReset back = jump.undone();
  for (int cell = 0; cell < kFreeBytes; ++cell) {
    const int column = cell / kFreeHeight;
    const Vec centre{column / kFreeWidth + 0.5f, column % kFreeWidth + 0.5f, cell % kFreeHeight + 0.5f};
    const int source = index_of(back(centre * kFreeCell));
    moved_[cell] = source < 0 ? 0 : grid_[source];
  }
  grid_.swap(moved_);
  for (NearFrustum& glance : sight_.frustums) {
    glance.from = jump(glance.from);
    glance.facing = jump.turned(glance.facing);
  }
}

void KnownFreeGrid::clear() {
  std::fill(grid_.begin(), grid_.end(), 0);
  sight_ = {};
}

void KnownFreeGrid::render(unsigned char* view) const {
  std::memcpy(view + kFieldBytes, grid_.data(), kFreeBytes);
  std::memcpy(view + kFrustumsAt, &sight_, sizeof sight_);
}

}  // namespace gmppid

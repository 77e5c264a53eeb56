#include "ground_grid.h"

namespace gmppid {

using namespace mapping;

bool GroundGrid::is_valid() const {
  using namespace validation;
  return time_left_.size() == kFreeWidth * kFreeWidth &&
         all_in_range(time_left_, -kMissingLifetime, kKnownFreeLifetime) &&
         in_range(drop_, 0., kMaxMagnitude);
}

void GroundGrid::update(const Frame& frame, const DepthCells& cells, RayEvidence& evidence, float elapsed) {
  const float level = std::hypot(frame.ahead.x, frame.ahead.y);
  facing_ = level > 1e-3f ? Vec{frame.ahead.x / level, frame.ahead.y / level, 0.f} : Vec{1.f, 0.f, 0.f};
  measure(frame, cells, evidence);
  follow_ground(frame, elapsed);
  // Only where a camera looks ahead can a plain wall be what hides the ground.
  if (frame.view.is_scan || frame.view.upright) {
    for (Sector& sector : sectors_) sector.blanks = 0;
  }
  as_measured_ = sectors_;
  mark(frame, elapsed);
}

// -1 outside them all.
int GroundGrid::sector_of(Vec offset) const {
  const float along = offset.x * facing_.x + offset.y * facing_.y;
  const float aside = offset.x * facing_.y - offset.y * facing_.x;
  if (!(std::fabs(aside) < kSectorSpread * along)) return -1;
  return std::min(int((aside / along + kSectorSpread) * (0.5f * kSectors / kSectorSpread)), kSectors - 1);
}

void GroundGrid::measure(const Frame& frame, const DepthCells& cells, RayEvidence& evidence) {
  const CameraProjection& projection = cells.projection;
  sectors_.fill({});
  const float ground = level(frame), height = frame.position.z - ground + kGroundSlack;
  int blanks = 0;
  Sector outside;
  for (int row = 0, cell = 0; row < projection.rows; ++row) {
    for (int column = 0; column < projection.columns; ++column, ++cell) {
      const Vec ray =
          projection.first_ray + projection.per_column * float(column) + projection.per_row * float(row);
      if (ray.z >= 0.f) continue;
      const int index = sector_of(ray);
      if (index < 0 && !frame.view.upright) continue;
      Sector& sector = index < 0 ? outside : sectors_[index];
      const float run = std::sqrt(ray.x * ray.x + ray.y * ray.y);
      if (const float depth = cells.depth[cell]; depth < DepthCells::kNoReturn) {
        const float z = frame.position.z + ray.z * depth;
        // A scan's one return may lie anywhere in its cell, and its pose errs too.
        sector.lowest = std::min(sector.lowest, z + frame.view.is_scan * 1.5f * kCellAngle * depth);
        if (z < ground + kGroundThickness)
          sector.shown_to = std::max(sector.shown_to, run * (depth - depth_tolerance(depth)));
        continue;
      }
      RayEvidence::Ray& own = evidence.rays[cell];
      const float due_at = height / -ray.z;
      if (height < 2.f * kGroundSlack || due_at > std::min(kGroundRangeShare * frame.range, own.presumed))
        continue;
      own.presumed_below = 0.f;
      sector.missing_from = std::min(sector.missing_from, run * due_at);
      sector.missing_to = std::max(sector.missing_to, run * due_at - kGroundSlack);
      ++sector.blanks, ++blanks;
    }
  }
  lacks_much_ = blanks > kMuchMissingShare * cells.depth.size();
}

// Only downward: the top of a hedge must not pass for the ground.
void GroundGrid::follow_ground(const Frame& frame, float elapsed) {
  std::array<float, kSectors> lowest;
  std::transform(sectors_.begin(), sectors_.end(), lowest.begin(),
                 [](const Sector& one) { return one.lowest; });
  std::nth_element(lowest.begin(), lowest.begin() + kLowSectors, lowest.end());
  drop_ = std::max({drop_ - kGroundRecovery * elapsed, frame.home_ground - lowest[kLowSectors], 0.f});
}

// By the sectors straight ahead.
void GroundGrid::measure_range(GroundRange& range, float elapsed) const {
  const auto first = as_measured_.begin() + (kSectors - kSectorsAhead) / 2, last = first + kSectorsAhead;
  float shown_to = 0.f;
  for (auto sector = first; sector != last; ++sector) shown_to = std::max(shown_to, sector->shown_to);
  range.age += elapsed;
  if (2 * std::count_if(first, last, [](const Sector& one) { return one.is_missing(); }) > kSectorsAhead) {
    // It falls slowly, since braking takes the near ground out of view for a moment.
    range = {std::max(shown_to, std::isinf(range.metres) ? 0.f : range.metres - kRangeFall * elapsed), 0.f};
  } else if (shown_to > range.metres + kGroundSlack || range.age > kMissingLifetime) {
    range.metres = INFINITY;
  }
}

void GroundGrid::mark(const Frame& frame, float elapsed) {
  // A sector that holds a wall's edge sees past it, so it goes by a neighbour that does not.
  const auto& measured = as_measured_;
  for (int index = 0; index < kSectors; ++index) {
    for (int other : {std::max(index - 1, 0), std::min(index + 1, kSectors - 1)}) {
      const bool worse = !sectors_[index].is_missing() || measured[other].shown_to < sectors_[index].shown_to;
      if (measured[other].is_missing() && worse && !measured[index].is_missing())
        sectors_[index] = measured[other];
    }
  }
  newly_missing_.clear();
  missing_.clear();
  before_ = time_left_;
  const auto offset_of = [&](int x, int y) {
    return Vec{(x + 0.5f) * kFreeCell - frame.position.x, (y + 0.5f) * kFreeCell - frame.position.y, 0.f};
  };
  for (float& left : time_left_) left -= std::min(std::max(left, -elapsed), elapsed);
  float reach = 0.f;  // beyond it, no sector has news
  for (const Sector& sector : sectors_)
    reach = sector.is_missing() ? INFINITY : std::max(reach, sector.shown_to);
  for (int column = 0; column < kFreeWidth * kFreeWidth; ++column) {
    float& left = time_left_[column];
    const Vec offset = offset_of(column / kFreeWidth, column % kFreeWidth);
    if (dot(offset, offset) >= reach * reach) continue;
    const int index = sector_of(offset);
    if (index < 0) continue;
    const Sector& sector = sectors_[index];
    const float distance = norm(offset);
    if (distance < sector.shown_to) {
      left = kKnownFreeLifetime;
    } else if (sector.is_missing() && (left <= 0.f || distance > sector.missing_from)) {
      missing_.push_back(column);
    }
  }
  // With their neighbours: a wall that is met aslant may stand beside the stop, and needs its margin too.
  for (int column : missing_) {
    const int middle_x = column / kFreeWidth, middle_y = column % kFreeWidth;
    for (int x = std::max(middle_x - 1, 0); x <= std::min(middle_x + 1, kFreeWidth - 1); ++x) {
      for (int y = std::max(middle_y - 1, 0); y <= std::min(middle_y + 1, kFreeWidth - 1); ++y) {
        const int other = x * kFreeWidth + y;
        const bool own = other == column;
        if (time_left_[other] == -kMissingLifetime || (!own && time_left_[other] != kKnownFreeLifetime))
          continue;
        time_left_[other] = -kMissingLifetime;
        if (before_[other] >= 0.f && norm(offset_of(x, y)) > kNearLook) newly_missing_.push_back(other);
      }
    }
  }
}

void GroundGrid::shift(const long* cells) {
  std::vector<float> moved(time_left_.size());
  const long first = std::max(0l, -cells[1]), count = kFreeWidth - std::labs(cells[1]);
  for (long x = std::max(0l, -cells[0]); x < kFreeWidth - std::max(0l, cells[0]) && count > 0; ++x)
    std::copy_n(&time_left_[(x + cells[0]) * kFreeWidth + first + cells[1]], count,
                &moved[x * kFreeWidth + first]);
  time_left_.swap(moved);
}

void GroundGrid::move(const FrameReset& reset) {
  const FrameReset back = reset.undone();
  std::vector<float> moved(time_left_.size());
  for (int column = 0; column < kFreeWidth * kFreeWidth; ++column) {
    const int source =
        column_of(back(Vec{column / kFreeWidth + 0.5f, column % kFreeWidth + 0.5f, 0.f} * kFreeCell));
    if (source >= 0) moved[column] = time_left_[source];
  }
  time_left_.swap(moved);
}

}  // namespace gmppid

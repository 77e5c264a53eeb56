#include "map.h"

#include <cstring>

namespace gmppid {

ObstacleMap::ObstacleMap(const CpuKernel& kernel, const MapSettings& settings)
    : kernel_(kernel),
      settings_(settings),
      depth_filter_(settings.body_radius),
      local_map_(settings.min_range, settings.forget_after),
      known_free_(settings.body_radius),
      tracker_(settings.body_radius) {}

WorldPoint ObstacleMap::corner() const {
  constexpr double kCell = kFreeCell;
  return {corner_[0] * kCell, corner_[1] * kCell, corner_[2] * kCell};
}

Vec ObstacleMap::inside(WorldPoint position) const {
  const WorldPoint origin = corner();
  return {float(position[0] - origin[0]), float(position[1] - origin[1]), float(position[2] - origin[2])};
}

void ObstacleMap::follow(WorldPoint body, Vec velocity) {
  // The map leans toward where the vehicle is going.
  const float leads[] = {
      std::clamp(mapping::kLeadTime * velocity.x, -mapping::kMaxLead, mapping::kMaxLead),
      std::clamp(mapping::kLeadTime * velocity.y, -mapping::kMaxLead, mapping::kMaxLead),
      std::clamp(mapping::kLeadTime * velocity.z, -mapping::kMaxVerticalLead, mapping::kMaxVerticalLead)};
  long shift[3];
  for (int axis = 0; axis < 3; ++axis) {
    const double middle =
        std::clamp((body[axis] + leads[axis]) / kFreeCell, -kMaxCornerCells, kMaxCornerCells);
    const long corner = std::lround(middle) - (axis < 2 ? kFreeWidth : kFreeHeight) / 2;
    shift[axis] = std::clamp(corner - corner_[axis], -1000l, 1000l);
    corner_[axis] = corner;
  }
  body_ = inside(body);
  velocity_ = velocity;
  if (!shift[0] && !shift[1] && !shift[2]) return;
  const FrameReset along{Vec{float(shift[0]), float(shift[1]), float(shift[2])} * kFreeCell, Vec{}, 1.f, 0.f};
  local_map_.move(along);
  depth_filter_.move(along);
  yaw_bias_.shift(along);
  tracker_.move(along);
  known_free_.shift(shift);
  ground_.shift(shift);
  blind_at_ = blind_ ? along(blind_at_) : Vec{};
}

void ObstacleMap::inspect(const Frame& frame, bool on_ground) {
  cells_.pool(kernel_, frame, settings_.min_range);
  depth_filter_.hide(cells_, frame.body, on_ground,
                     [&](Vec position, float within) { return local_map_.has_point_near(position, within); });
  if (on_ground) blind_ = 0;
}

void ObstacleMap::update(const Frame& given) {
  const Frame frame = yaw_bias_.corrected(given);
  const double elapsed = std::isnan(time_) ? mapping::kFirstFramePeriod : std::max(frame.time - time_, 0.);
  time_ = frame.time;
  inspect(frame, false);
  if (const float found = cells_.depth_noise(); !std::isnan(found))
    depth_noise_ = std::isnan(depth_noise_)
                       ? found
                       : depth_noise_ + (found - depth_noise_) * std::min(elapsed, mapping::kMaxEvidenceStep);
  cells_.hide_blind_band();
  if (settings_.tracks_motion) track(frame, elapsed);
  cells_.find_nearest();
  cells_.find_beneath(frame);
  evidence_.find(cells_, frame.range);
  ground_.update(frame, cells_, evidence_, std::min(elapsed, double(mapping::kKnownFreeLifetime)));
  judge_blindness(frame);
  known_free_.age(elapsed);
  if (blind_) {
    cells_.hide_all();
    evidence_.find(cells_, frame.range);
  }
  local_map_.revise(frame, cells_, std::min(elapsed, mapping::kMaxEvidenceStep));
  known_free_.mark(frame, cells_.projection, evidence_, ground_);

  // A mover hides what is behind it, but is no part of the map.
  tracker_.hide(cells_);
  local_map_.add(frame, cells_);
  local_map_.extrapolate(frame, cells_, known_free_);
  global_map_.update(corner(), frame, cells_, evidence_, ground_, known_free_, local_map_.left_behind(),
                     elapsed);
  const float turned = yaw_bias_.correction();
  yaw_bias_.observe(given, cells_.depth, elapsed);
  if (const float turn = yaw_bias_.correction() - turned; turn != 0.f)
    tracker_.move({frame.body, frame.body, std::cos(turn), std::sin(turn)});
}

// The tracker is told what the camera really does. Where its depth ends, surfaces come into view as if from
// nowhere; and its noise is a share of a pixel, so a coarse image has more.
void ObstacleMap::track(Frame frame, double elapsed) {
  if (ground_.range() < frame.range) {  // unless it is only the ground that gives no depth
    const float farthest = std::max(DepthCells::farthest(cells_.depth), tracker_.farthest_lately());
    frame.range = std::clamp(farthest, ground_.range(), frame.range);
  }
  const float noise = depth_noise() * std::max(tracking::kFocalLength / frame.fx, 1.f);
  tracker_.update(frame, depth_filter_.is_cluttered() ? cells_.depth : depth_filter_.as_read(), velocity_,
                  noise, std::min(elapsed, mapping::kMaxTrackerStep));
  if (tracker_.found_dynamic()) local_map_.erase([&](Vec position) { return tracker_.is_trail(position); });
}

// A blank frame is open sky, unless the ground or what was just seen should be in it. Braking then tilts the
// camera up, so the verdict holds until there are readings again, or the vehicle has been taken elsewhere.
void ObstacleMap::judge_blindness(const Frame& frame) {
  const int count = cells_.depth.size();
  int readings = 0;
  for (int cell = 0; cell < count; ++cell)
    readings += cells_.depth[cell] < DepthCells::kNoReturn || cells_.far[cell];
  if (readings > mapping::kBlindShare * count || norm(frame.body - blind_at_) > 2.f * frame.range) blind_ = 0;
  if (readings > mapping::kBlindShare * count || blind_) return;
  if (frame.position.z < ground_.level(frame) + mapping::kGroundSlack) return;  // grass is too near to read
  // An error in the attitude can put what has left the view back into its edge.
  const auto is_well_inside = [&](int cell) {
    const int columns = cells_.projection.columns, column = cell % columns, row = cell / columns;
    return std::min({column, columns - 1 - column, row, cells_.projection.rows - 1 - row}) >=
           mapping::kEdgeCells;
  };
  const auto should_show = [&](const LocalMap::Point& point) {
    const int cell = cells_.projection.cell_of(point.position);
    return point.age == 0.f && point.confirmed > 0.f && cell >= 0 && is_well_inside(cell) &&
           cells_.is_blank(cell) &&
           cells_.projection.depth_of(point.position) < mapping::kGroundRangeShare * frame.range;
  };
  const std::vector<LocalMap::Point>& points = local_map_.points();
  blind_ = ground_.lacks_much() ||
           std::count_if(points.begin(), points.end(), should_show) > mapping::kManyMissingPoints;
  blind_at_ = frame.body;
}

void ObstacleMap::move(WorldPoint from, WorldPoint to, float turn, bool uncertain) {
  const Vec before = inside(from);
  for (int axis = 0; axis < 3; ++axis) corner_[axis] += std::lround((to[axis] - from[axis]) / kFreeCell);
  const FrameReset reset{before, inside(to), std::cos(turn), std::sin(turn)};
  local_map_.move(reset);
  depth_filter_.move(reset);
  known_free_.move(reset);
  ground_.move(reset);
  blind_at_ = reset(blind_at_);
  yaw_bias_.restart(turn != 0.f);
  tracker_.move(reset);
  global_map_.move(from, to, turn);
  if (uncertain) {
    local_map_.unconfirm();
    known_free_.clear();
    ground_.clear();
    global_map_.clear();
    tracker_.clear();
  }
  body_ = reset(body_);
  velocity_ = reset.turned(velocity_);
}

void ObstacleMap::render(unsigned char* snapshot) {
  constexpr float kWidth = kFieldWidth * kFieldCell, kHeight = kFieldHeight * kFieldCell;
  // In fast flight no plan reaches far behind.
  const Vec level{velocity_.x, velocity_.y, 0.f};
  const float speed = norm(level),
              behind =
                  std::max(mapping::kBehindAtRest - mapping::kBehindPerSpeed * speed, mapping::kMinBehind) *
                  speed;
  const float reach = settings_.reach, edge = reach + 2.f * kFieldCell;
  stamps_.resize(3 * local_map_.points().size());
  int count = 0;
  for (const LocalMap::Point& point : local_map_.points()) {
    const Vec position = point.position;
    const Vec cells = position * (1.f / kFieldCell);
    stamps_[3 * count] = cells.x, stamps_[3 * count + 1] = cells.y, stamps_[3 * count + 2] = cells.z;
    count += (std::min(position.x, position.y) > edge) & (std::max(position.x, position.y) < kWidth - edge) &
             (position.z > -reach) & (position.z < kHeight + reach) &
             !(dot(body_ - position, level) > behind);
  }
  std::memset(snapshot, 255, kFieldBytes);
  kernel_.stamp(stamps_.data(), count, reach / kFieldCell, snapshot);
  fence_.stamp(corner(), reach, snapshot);
  known_free_.render(snapshot);
}

std::vector<float> ObstacleMap::obstacle_distances(float range) const {
  ObstacleDistances obstacle_distances(body_, range);
  for (const LocalMap::Point& point : local_map_.points())
    obstacle_distances.add(point.position, mapping::kRingPointRadius * (1 << point.level), point.position.z,
                           point.position.z);
  for (const Tracker::TrackedObject& object : tracker_.objects()) {
    const Track& track = object.track;
    if (object.dynamic)
      obstacle_distances.add(track.motion().position(), track.radius(), track.foot(), track.top());
  }
  return obstacle_distances.finish(known_free_);
}

std::vector<DynamicObstacle> ObstacleMap::dynamic_obstacles() const {
  const WorldPoint origin = corner();
  std::vector<DynamicObstacle> dynamic_obstacles;
  for (const Tracker::TrackedObject& object : tracker_.objects()) {
    if (!object.dynamic) continue;
    const Track& track = object.track;
    const MotionFilter& motion = track.motion();
    const Vec position = motion.position(), velocity = motion.velocity();
    // An error along the line of sight changes when it comes, more than whether.
    const Vec across{body_.y - position.y, position.x - body_.x, 0.f};
    const Vec direction = across * (1.f / std::max(norm(across), 1e-6f));
    dynamic_obstacles.push_back(
        {double(track.id()),
         time_,
         {origin[0] + position.x, origin[1] + position.y, origin[2] + 0.5 * (track.foot() + track.top())},
         {velocity.x, velocity.y, velocity.z},
         motion.falls() ? kGravity : 0.,
         track.radius(),
         track.top() - track.foot(),
         std::sqrt(motion.position_variance(direction)),
         std::sqrt(motion.speed_variance(direction)),
         track.coasting_for(),
         double(object.travels())});
  }
  return dynamic_obstacles;
}

// On the field's own lattice, so that both find the same room in a doorway.
SearchMap ObstacleMap::search_map(float oldest) const {
  const auto margin = [](float size, float body) { return std::round((0.5f * size - body) / kFreeCell); };
  SearchMap search_map;
  const Vec cells{margin(SearchMap::kWidth, body_.x), margin(SearchMap::kWidth, body_.y),
                  margin(SearchMap::kHeight, body_.z)};
  const Vec shift = search_map.recent_corner = cells * kFreeCell;
  const WorldPoint own = corner();
  search_map.corner = {own[0] - shift.x, own[1] - shift.y, own[2] - shift.z};
  search_map.recent = known_free_;
  for (const LocalMap::Point& point : local_map_.points()) {
    if (!point.flying && point.age <= oldest)
      search_map.points.push_back({point.position + shift, point.range});
  }
  global_map_.add_to(search_map, oldest);
  search_map.walls = fence_.within(search_map.corner, SearchMap::kWidth, 0.);
  return search_map;
}

}  // namespace gmppid

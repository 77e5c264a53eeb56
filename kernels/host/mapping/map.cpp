#include "map.h"

#include <stdexcept>

namespace gmppid {

ObstacleMap::ObstacleMap(const CpuKernel& kernel, const MapSettings& settings)
    : kernel_(kernel),
      settings_(settings),
      views_(mapping::kMaxViews, View(settings.body_radius)),
      known_free_(settings.body_radius),
      tracker_(settings.body_radius),
      field_(kernel, settings.reach) {}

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
  for (View& view : views_) view.move(along);
  yaw_bias_.shift(along);
  tracker_.move(along);
  known_free_.shift(shift);
  ground_.shift(shift);
}

bool ObstacleMap::is_overtaken(int view, double time) const {
  // One that is older than its own view's last is on a clock that has begun again.
  return time < time_ && time > time_ - mapping::kViewLifetime && !(time < views_.at(view).time);
}

void ObstacleMap::set_watching(std::vector<int> views) {
  if (views.size() > mapping::kMaxViews || !validation::all_in_range(views, 0, mapping::kMaxViews - 1))
    throw std::invalid_argument("there is no such view");
  watching_ = std::move(views);
}

void ObstacleMap::inspect(const Frame& frame, bool on_ground) {
  View& view = views_.at(frame.view.index);
  cells_.pool(kernel_, frame);
  const auto mapped = [&](Vec position, float within) { return local_map_.has_point_near(position, within); };
  if (frame.view.is_scan) {
    view.filter.hide_drops(cells_, frame.body, on_ground, mapped);
  } else {
    view.filter.hide(cells_, frame.body, on_ground, mapped);
  }
  if (on_ground) view.blind = 0;
}

// Returns the seconds by which the map's own time has gone on.
double ObstacleMap::advance_to(const Frame& frame) {
  if (is_overtaken(frame.view.index, frame.time)) return 0.;
  const double elapsed = std::isnan(time_) ? mapping::kFirstFramePeriod : std::max(frame.time - time_, 0.);
  time_ = frame.time;
  known_free_.age(elapsed);
  tracker_.advance(std::min(elapsed, mapping::kMaxTrackerStep));
  return elapsed;
}

void ObstacleMap::update(const Frame& given) {
  const Frame frame = yaw_bias_.corrected(given);
  View& view = views_.at(frame.view.index);
  const double others_for = time_ - view.time, elapsed = advance_to(frame);
  const double period =
      std::isnan(view.time) ? mapping::kFirstFramePeriod : std::max(frame.time - view.time, 0.);
  view.time = frame.time, view.period = std::min(period, mapping::kMaxEvidenceStep);
  inspect(frame, false);
  if (const float found = frame.view.is_scan ? 0.f : cells_.depth_noise(); !std::isnan(found))
    view.depth_noise =
        std::isnan(view.depth_noise)
            ? found
            : view.depth_noise + (found - view.depth_noise) * std::min(period, mapping::kMaxEvidenceStep);
  if (!frame.view.is_scan) cells_.hide_blind_band();
  const bool tracks = settings_.tracks_motion && !frame.view.upright && !frame.view.ignored;
  if (tracks) track(frame, view, period);
  cells_.find_nearest();
  cells_.find_beneath(frame);
  evidence_.find(frame, cells_);
  ground_.update(frame, cells_, evidence_, std::min(elapsed, double(mapping::kKnownFreeLifetime)));
  ground_.measure_range(view.ground_range, std::min(period, double(mapping::kKnownFreeLifetime)));
  judge_blindness(frame, view, 1.01 * others_for);
  if (view.blind || frame.view.ignored) {
    cells_.hide_all();
    evidence_.find(frame, cells_);
  }
  local_map_.revise(frame, cells_, revision(view, elapsed));
  known_free_.mark(frame, cells_.projection, evidence_, ground_);

  // A mover hides what is behind it, but is no part of the map.
  if (tracks) tracker_.hide(cells_);
  local_map_.add(frame, cells_, velocity_);
  local_map_.extrapolate(frame, cells_, known_free_);
  global_map_.update(corner(), frame, cells_, evidence_, ground_, known_free_, local_map_.left_behind(),
                     elapsed);
  if (watching_.empty() || frame.view.index == watching_[0]) learn_yaw_bias(given, period);
}

LocalMap::Revision ObstacleMap::revision(const View& view, double elapsed) const {
  std::vector<const View*> others;
  float slowest = view.period;
  for (const View& other : views_) {
    if (&other == &view || other.blind || !(std::fabs(time_ - other.time) < mapping::kViewLifetime)) continue;
    others.push_back(&other);
    slowest = std::max(slowest, other.period);
  }
  return {float(std::min(elapsed, mapping::kMaxEvidenceStep)), view.period,
          slowest > view.period ? view.period / slowest : 1.f, [others](Vec position) {
            return std::any_of(others.begin(), others.end(),
                               [&](const View* other) { return other->filter.had_in_view(position); });
          }};
}

void ObstacleMap::learn_yaw_bias(const Frame& given, double elapsed) {
  const float turned = yaw_bias_.correction();
  yaw_bias_.observe(given, cells_.depth, elapsed);
  const float turn = yaw_bias_.correction() - turned;
  if (turn == 0.f) return;
  const FrameReset reset{given.body, given.body, std::cos(turn), std::sin(turn)};
  tracker_.move(reset);
  for (View& view : views_) view.recent.move(reset);
}

// The tracker is told what the camera really does. Where its depth ends, surfaces come into view as if from
// nowhere; and its noise is a share of a pixel, so a coarse image has more.
void ObstacleMap::track(Frame frame, View& view, double elapsed) {
  if (frame.view.is_scan) frame.range = std::min(frame.range, mapping::kScanTrackedRange);
  if (view.ground_range.metres < frame.range) {  // unless it is only the ground that gives no depth
    const float farthest = std::max(DepthCells::farthest(cells_.depth), view.recent.farthest());
    frame.range = std::clamp(farthest, view.ground_range.metres, frame.range);
  }
  const float noise = view.noise() * std::max(tracking::kFocalLength / frame.fx, 1.f);
  tracker_.update({frame, view.filter.is_cluttered() ? cells_.depth : view.filter.as_read(), view.recent,
                   velocity_, noise, float(std::min(elapsed, mapping::kMaxTrackerStep)),
                   float(time_ - frame.time)});
  if (tracker_.found_dynamic()) local_map_.erase([&](Vec position) { return tracker_.is_trail(position); });
}

// A blank frame is open sky, unless the ground or what was just seen should be in it. Braking then tilts the
// camera up, so the verdict holds until there are readings again, or the vehicle has been taken elsewhere.
void ObstacleMap::judge_blindness(const Frame& frame, View& view, float since_its_last) {
  const int count = cells_.depth.size();
  int readings = 0;
  for (int cell = 0; cell < count; ++cell)
    readings += cells_.depth[cell] < DepthCells::kNoReturn || cells_.far[cell];
  if (readings > mapping::kBlindShare * count || norm(frame.body - view.blind_at) > 2.f * frame.range)
    view.blind = 0;
  if (readings > mapping::kBlindShare * count || view.blind) return;
  // Grass is too near to read; and so is all that a sensor which faces down has, as the vehicle lands.
  const float too_near =
      mapping::kGroundSlack + frame.view.upright * (mapping::kGroundSlack + frame.min_range);
  if (frame.position.z < ground_.level(frame) + too_near) return;
  // An error in the attitude can put what has left the view back into its edge.
  const auto is_well_inside = [&](int cell) {
    const int columns = cells_.projection.columns, column = cell % columns, row = cell / columns;
    return std::min({column, columns - 1 - column, row, cells_.projection.rows - 1 - row}) >=
           mapping::kEdgeCells;
  };
  const auto should_show = [&](const LocalMap::Point& point) {
    const int cell = cells_.projection.cell_of(point.position);
    return point.age <= since_its_last && point.confirmed > 0.f && cell >= 0 && is_well_inside(cell) &&
           cells_.is_blank(cell) &&
           cells_.projection.depth_of(point.position) < mapping::kGroundRangeShare * frame.range;
  };
  const std::vector<LocalMap::Point>& points = local_map_.points();
  view.blind = (ground_.lacks_much() && !frame.view.others_read) ||
               std::count_if(points.begin(), points.end(), should_show) > mapping::kManyMissingPoints;
  view.blind_at = frame.body;
}

void ObstacleMap::move(WorldPoint from, WorldPoint to, float turn, bool uncertain) {
  const Vec before = inside(from);
  for (int axis = 0; axis < 3; ++axis) corner_[axis] += std::lround((to[axis] - from[axis]) / kFreeCell);
  const FrameReset reset{before, inside(to), std::cos(turn), std::sin(turn)};
  local_map_.move(reset);
  for (View& view : views_) view.move(reset);
  known_free_.move(reset);
  ground_.move(reset);
  yaw_bias_.restart(turn != 0.f);
  tracker_.move(reset);
  global_map_.move(from, to, turn);
  if (uncertain) {
    local_map_.unconfirm();
    known_free_.clear();
    ground_.clear();
    global_map_.clear();
    tracker_.clear();
    for (View& view : views_) view.recent = {}, view.ground_range = {};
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
  const auto for_the_field = [&](const LocalMap::Point& point) {
    const Vec position = point.position;
    const bool counts = (std::min(position.x, position.y) > edge) &
                        (std::max(position.x, position.y) < kWidth - edge) & (position.z > -reach) &
                        (position.z < kHeight + reach) & !(dot(body_ - position, level) > behind);
    return DistanceField::Point{position * (1.f / kFieldCell), counts};
  };
  field_points_.resize(local_map_.points().size());
  std::transform(local_map_.points().begin(), local_map_.points().end(), field_points_.begin(),
                 for_the_field);
  field_.draw(field_points_, snapshot);
  fence_.stamp(corner(), reach, snapshot);
  known_free_.render(snapshot, watching_);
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

float ObstacleMap::nearest_obstacle(double home_ground) const {
  const float lowest = inside({0., 0., home_ground}).z + mapping::kGroundThickness;
  float least = INFINITY;
  for (const LocalMap::Point& point : local_map_.points()) {
    const Vec offset = point.position - body_;
    if (!point.extrapolated && point.position.z > lowest) least = std::min(least, dot(offset, offset));
  }
  return std::sqrt(least);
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

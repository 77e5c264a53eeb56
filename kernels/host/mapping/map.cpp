#include "map.h"

namespace gmppid {

ObstacleMap::ObstacleMap(const CpuKernel& kernel, const MapSettings& settings)
    : kernel_(kernel),
      settings_(settings),
      false_readings_(settings.body_radius),
      surfaces_(settings.min_range, settings.forget_after),
      seen_(settings.body_radius),
      tracker_(settings.body_radius) {}

Place ObstacleMap::corner() const {
  constexpr double kCell = kFreeCell;
  return {corner_[0] * kCell, corner_[1] * kCell, corner_[2] * kCell};
}

Vec ObstacleMap::inside(Place place) const {
  const Place origin = corner();
  return {float(place[0] - origin[0]), float(place[1] - origin[1]), float(place[2] - origin[2])};
}

void ObstacleMap::follow(Place body, Vec velocity) {
  // The map leans toward where the vehicle is going.
  const float leads[] = {std::clamp(0.4f * velocity.x, -6.f, 6.f), std::clamp(0.4f * velocity.y, -6.f, 6.f),
                         std::clamp(0.4f * velocity.z, -1.5f, 1.5f)};
  long shift[3];
  for (int axis = 0; axis < 3; ++axis) {
    const double middle = std::clamp((body[axis] + leads[axis]) / kFreeCell, -1e12, 1e12);
    const long corner = std::lround(middle) - (axis < 2 ? kFreeWidth : kFreeHeight) / 2;
    shift[axis] = std::clamp(corner - corner_[axis], -1000l, 1000l);
    corner_[axis] = corner;
  }
  body_ = inside(body);
  velocity_ = velocity;
  if (!shift[0] && !shift[1] && !shift[2]) return;
  const FrameReset along{Vec{float(shift[0]), float(shift[1]), float(shift[2])} * kFreeCell, Vec{}, 1.f, 0.f};
  surfaces_.move(along);
  false_readings_.move(along);
  slip_.shift(along);
  tracker_.move(along);
  seen_.shift(shift);
}

void ObstacleMap::inspect(const Frame& frame, bool on_ground) {
  cells_.pool(kernel_, frame, settings_.min_range);
  false_readings_.hide(cells_, frame.body, on_ground,
                       [&](Vec place, float within) { return surfaces_.has_point_near(place, within); });
}

void ObstacleMap::update(const Frame& given) {
  const Frame frame = slip_.corrected(given);
  const double elapsed = std::isnan(time_) ? 0.03 : std::max(frame.time - time_, 0.);
  time_ = frame.time;
  inspect(frame, false);
  if (const float found = cells_.depth_noise(); !std::isnan(found))
    depth_noise_ =
        std::isnan(depth_noise_) ? found : depth_noise_ + (found - depth_noise_) * std::min(elapsed, 0.1);
  cells_.hide_blind_band();
  if (settings_.tracks)
    tracker_.update(frame, false_readings_.as_read(), velocity_, depth_noise(), std::min(elapsed, 10.));
  if (tracker_.has_news()) surfaces_.erase([&](Vec place) { return tracker_.is_trail(place); });
  cells_.find_nearest();
  cells_.find_beneath(frame);
  surfaces_.revise(frame, cells_, std::min(elapsed, 0.1));
  seen_.age(elapsed);
  seen_.mark(frame, cells_);

  // A mover hides what is behind it, but is no part of the map.
  tracker_.hide(cells_);
  surfaces_.add(frame, cells_);
  surfaces_.add_guesses(frame, cells_, seen_);
  memory_.update(corner(), frame, cells_, surfaces_.left_behind(), elapsed);
  const float turned = slip_.correction();
  slip_.observe(given, cells_.depth, elapsed);
  if (const float turn = slip_.correction() - turned; turn != 0.f)
    tracker_.move({frame.body, frame.body, std::cos(turn), std::sin(turn)});
}

void ObstacleMap::move(Place from, Place to, float turn, bool doubtful) {
  const Vec before = inside(from);
  for (int axis = 0; axis < 3; ++axis) corner_[axis] += std::lround((to[axis] - from[axis]) / kFreeCell);
  const FrameReset jump{before, inside(to), std::cos(turn), std::sin(turn)};
  surfaces_.move(jump);
  false_readings_.move(jump);
  seen_.move(jump);
  slip_.restart(turn != 0.f);
  tracker_.move(jump);
  memory_.move(from, to, turn);
  if (doubtful) {
    surfaces_.doubt();
    seen_.clear();
    memory_.clear();
    tracker_.clear();
  }
  body_ = jump(body_);
  velocity_ = jump.turned(velocity_);
}

void ObstacleMap::render(unsigned char* view) {
  constexpr float kWidth = kFieldWidth * kFieldCell, kHeight = kFieldHeight * kFieldCell;
  // In fast flight no plan reaches far behind.
  const Vec level{velocity_.x, velocity_.y, 0.f};
  const float speed = norm(level), behind = std::max(12.f - 2.f * speed, 3.f) * speed;
  const float reach = settings_.reach, edge = reach + 2.f * kFieldCell;
  stamps_.resize(3 * surfaces_.points().size());
  int count = 0;
  for (const LocalMap::Point& point : surfaces_.points()) {
    const Vec place = point.place;
    const Vec cells = place * (1.f / kFieldCell);
    stamps_[3 * count] = cells.x, stamps_[3 * count + 1] = cells.y, stamps_[3 * count + 2] = cells.z;
    count += (std::min(place.x, place.y) > edge) & (std::max(place.x, place.y) < kWidth - edge) &
             (place.z > -reach) & (place.z < kHeight + reach) & !(dot(body_ - place, level) > behind);
  }
  std::memset(view, 255, kFieldBytes);
  kernel_.stamp(stamps_.data(), count, reach / kFieldCell, view);
  walls_.stamp(corner(), reach, view);
  seen_.render(view);
}

std::vector<float> ObstacleMap::ring(float range) const {
  constexpr float kHalfVoxel = 0.06f;  // m, of the finest
  Ring ring(body_, range);
  for (const LocalMap::Point& point : surfaces_.points())
    ring.add(point.place, kHalfVoxel * (1 << point.level), point.place.z, point.place.z);
  for (const Tracker::Thing& thing : tracker_.things()) {
    const Track& track = thing.track;
    if (thing.moves) ring.add(track.motion().place(), track.radius(), track.foot(), track.top());
  }
  return ring.finish(seen_);
}

std::vector<DynamicObstacle> ObstacleMap::movers() const {
  const Place origin = corner();
  std::vector<DynamicObstacle> movers;
  for (const Tracker::Thing& thing : tracker_.things()) {
    if (!thing.moves) continue;
    const Track& track = thing.track;
    const Motion& motion = track.motion();
    const Vec place = motion.place(), velocity = motion.velocity();
    // An error along the line of sight changes when it comes, more than whether.
    const Vec across{body_.y - place.y, place.x - body_.x, 0.f};
    const Vec way = across * (1.f / std::max(norm(across), 1e-6f));
    movers.push_back(
        {double(track.id()),
         time_,
         {origin[0] + place.x, origin[1] + place.y, origin[2] + 0.5 * (track.foot() + track.top())},
         {velocity.x, velocity.y, velocity.z},
         motion.falls() ? kGravity : 0.,
         track.radius(),
         track.top() - track.foot(),
         std::sqrt(motion.place_variance(way)),
         std::sqrt(motion.speed_variance(way)),
         track.unseen_for()});
  }
  return movers;
}

// On the field's own lattice, so that both find the same room in a doorway.
SearchMap ObstacleMap::search_map(float oldest) const {
  const auto margin = [](float size, float body) { return std::round((0.5f * size - body) / kFreeCell); };
  SearchMap search_map;
  const Vec cells{margin(SearchMap::kWidth, body_.x), margin(SearchMap::kWidth, body_.y),
                  margin(SearchMap::kHeight, body_.z)};
  const Vec shift = search_map.recent_corner = cells * kFreeCell;
  const Place own = corner();
  search_map.corner = {own[0] - shift.x, own[1] - shift.y, own[2] - shift.z};
  search_map.recent = seen_;
  for (const LocalMap::Point& point : surfaces_.points()) {
    if (!point.fringe && point.age <= oldest) search_map.points.push_back({point.place + shift, point.range});
  }
  memory_.add_to(search_map, oldest);
  search_map.walls = walls_.within(search_map.corner, SearchMap::kWidth, 0.);
  return search_map;
}

template <class Archive>
void ObstacleMap::archive(Archive& each) {
  int version = kVersion;
  each(version);
  each.require(version >= 2 && version <= kVersion);
  each(corner_, body_, velocity_, time_, depth_noise_);
  false_readings_.archive(each);
  surfaces_.archive(each);
  seen_.archive(each);
  if (version > 2) slip_.archive(each);
  if (version > 3) tracker_.archive(each);
  if (version > 4) walls_.archive(each);
}

std::string ObstacleMap::saved() {
  Saver saver;
  archive(saver);
  return saver.bytes;
}

void ObstacleMap::restore(std::string_view bytes) {
  Loader loader{bytes};
  archive(loader);
}

}  // namespace gmppid

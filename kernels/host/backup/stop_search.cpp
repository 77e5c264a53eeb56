#include "stop_search.h"

namespace gmppid {

using namespace scalar;

namespace {

// Goes on from the line's end, bending by `bend` radians a metre, until it is `length` long.
void add_arc(Polyline& line, Vec direction, float bend, float length) {
  const float piece = kBackup.arc_piece;
  const float cosine = std::cos(bend * piece), sine = std::sin(bend * piece);
  Vec point = line.end();
  direction = unit(direction);
  for (float left = length - line.length(); left > 0.f; left -= piece) {
    point = point + direction * std::min(left, piece);
    line.add(point);
    direction = {cosine * direction.x - sine * direction.y, sine * direction.x + cosine * direction.y,
                 direction.z};
  }
}

}  // namespace

void stop_on_arc(Polyline& stop, const BrakingModel& brakes, Vec velocity, float bend_share) {
  stop.start(Vec{});
  stop.add(velocity * brakes.reaction);
  add_arc(stop, velocity, bend_share * brakes.sharpest_bend(norm(velocity)),
          stop.length() + brakes.braking_distance(velocity));
}

bool dives_into_unknown(const KnownSpace& space, const Polyline& stop, float depth) {
  const float spacing = kBackup.test_spacing;
  for (float before = 0.f; before < stop.length(); before += spacing) {
    const Vec point = stop.at(before + spacing);
    if (point.z < -depth - spacing && !space.at(point).known_free) return true;
  }
  return false;
}

StopMeasures StopSearch::measure(const KnownSpace& space, const BrakingModel& brakes, const PlanPoint* plan,
                                 float cruise, float reserve) {
  const int last = problem_.steps;
  plan_.start(narrowed(plan[0].position));
  for (int index = 1; index <= last; ++index) plan_.add(narrowed(plan[index].position));
  // From too near an obstacle, any stop that comes no nearer will do.
  // But being beyond the bounds excuses no obstacle.
  const KnownSpace::Spot here = space.at(Vec{});
  least_clearance_ = std::min(problem_.hard_margin, here.clearance) - kBackup.margin_tolerance;
  least_to_obstacle_ = std::min(problem_.hard_margin, here.to_obstacle) - kBackup.margin_tolerance;

  // The vehicle is committed to the plan until the brakes bite.
  int bites = 0;
  float late = -brakes.reaction;
  while (bites < last && late < 0.f) late += steps_of(problem_)[bites++].dt;
  StopMeasures found;
  found.speed = norm(narrowed(plan[bites].velocity));
  const float committed = std::max(plan_.distance_to(bites) - late * found.speed, 0.f);
  found.length = committed + braking_distance(brakes, plan, bites);
  found.needed = found.length + reserve;
  const float from_cruise =
      std::min(brakes.distance({cruise, 0.f, 0.f}, kBackup.cruise_delay), float(settings_.checked_length));
  const float until = std::max(found.needed, from_cruise) + kBackup.look_ahead;

  const Vec final_velocity = narrowed(plan[last].velocity);
  if (norm(final_velocity) > kBackup.stopped_speed) add_arc(plan_, final_velocity, 0.f, until);
  stop_.copy(plan_, 0.f, found.length);
  found.searched = space.has_frames() && found.length <= settings_.checked_length;
  if (!found.searched) return found;

  found.along_plan = reach(space, plan_, 0.f, until, false);
  const float along_plan = found.along_plan.known_free;
  found.known_free_distance = along_plan;
  // A plan that runs into something gets no arc: it has to be able to stop before that.
  if (std::isinf(along_plan) || !std::isinf(found.along_plan.clear)) return found;

  found.known_free_distance =
      best_arc(space, plan, bites, along_plan, until, brakes.sharpest_bend(found.speed));
  if (along_plan < found.needed && found.known_free_distance >= found.needed)
    stop_.copy(best_arc_, 0.f, found.length);
  return found;
}

float StopSearch::bearing_to_look(const KnownSpace& space, float distance) const {
  const Vec point = plan_.at(std::max(distance + kBackup.test_spacing, kBackup.look_least_distance));
  const ViewCone& cone = space.frustums().cone_toward(point);
  if (cone.needs_no_turn(point)) return NAN;
  const float offset = std::hypot(point.x, point.y), angle = cone.angle_to(point);
  const float inside = cone.half_width - angle;
  const bool near_the_edge = inside < 0.f || offset * std::sin(inside) < kBackup.well_in_view;
  const bool helps = offset > kBackup.look_least_offset && angle > kBackup.look_least_angle && near_the_edge;
  return helps ? std::atan2(point.y, point.x) : NAN;
}

Reach StopSearch::reach(const KnownSpace& space, const Polyline& line, float from, float until,
                        bool only_known_free) const {
  const float spacing = kBackup.test_spacing;
  const float end = std::min(until, line.length());
  Reach found;
  for (float before = from; before < end; before += spacing) {
    const Vec point = line.at(before + spacing);
    const KnownSpace::Spot spot = space.at(point);
    if (spot.clearance < least_clearance_ || spot.to_obstacle < least_to_obstacle_)
      return {std::min(found.known_free, before), before};
    // A gust may have put the vehicle just outside known free space; what counts is the next point.
    const bool first = before == 0.f && end > spacing;
    if (first || found.known_free < before) continue;
    const Vec last = line.at(before);
    if (spot.known_free && keeps_off_unknown(space, last, point) && keeps_over_unknown(space, last, point))
      continue;
    if (space.was_flown_through(point)) continue;
    found.known_free = before;
    if (only_known_free) return {before, before};
  }
  return found;
}

// Flying toward its view, the camera shows what stands in the shadow of a trunk before the vehicle is there.
// Flying another way it will not, so unknown space gets the margin of an obstacle. That is so while the yaw
// is held, and where the nose lags in a fast turn.
bool StopSearch::keeps_off_unknown(const KnownSpace& space, Vec from, Vec to) const {
  if (!tick_.yaw_held && norm(vec(problem_.start.velocity)) < kBackup.nose_lag_speed) return true;
  const Vec way{to.x - from.x, to.y - from.y, 0.f};
  if (norm(way) < kBackup.least_level_share * norm(to - from)) return true;
  const ViewCone& cone = space.frustums().cone_toward(way);
  if (dot(unit(way), cone.facing) > std::cos(cone.half_width)) return true;
  const Vec ahead = unit(way), left{-ahead.y, ahead.x, 0.f}, right = left * -1.f, down{0.f, 0.f, -1.f};
  if (tick_.yaw_held) {
    const auto is_free = [&](Vec side) { return space.at(to + side * problem_.hard_margin).known_free; };
    return is_free(ahead) && is_free(left) && is_free(right);
  }
  // A ray that grazes a hill frees cells which reach into its far side.
  const auto is_known = [&](Vec side) {
    const KnownSpace::Spot spot = space.at(to + side * (problem_.hard_margin + kFieldCell));
    return spot.known_free || spot.to_obstacle < kFieldCell;
  };
  return is_known(left) && is_known(right) && is_known(down);
}

// A LiDAR shows the edge of a wall and the air over it, but not the top between them. So where it sinks more
// steeply than it sees, unknown space below gets the margin too.
bool StopSearch::keeps_over_unknown(const KnownSpace& space, Vec from, Vec to) const {
  if (to.z >= from.z) return true;
  const ViewCone& cone = space.frustums().cone_toward(to - from);
  if (!cone.seamless || unit(to - from).z > std::sin(cone.tilt - cone.half_height)) return true;
  const KnownSpace::Spot below = space.at(to - Vec{0.f, 0.f, problem_.hard_margin + 0.5f * kFieldCell});
  return below.known_free || below.to_obstacle < problem_.hard_margin;
}

// Leaves the plan at its states from `first` on, straight or bending by up to `bend` radians a metre.
// Returns the longest known-free distance; `best_arc_` has it, if it is longer than `along_plan`.
float StopSearch::best_arc(const KnownSpace& space, const PlanPoint* plan, int first, float along_plan,
                           float until, float bend) {
  float best = along_plan, last_fork = INFINITY;
  for (int index = index_at(along_plan); index >= first; --index) {
    const float fork = plan_.distance_to(index);
    if (fork > along_plan || (last_fork - fork < kBackup.fork_spacing && index > first)) continue;
    last_fork = fork;
    const Vec velocity = narrowed(plan[index].velocity);
    if (norm(velocity) < kBackup.stopped_speed) continue;
    for (float share : kBackup.bend_shares) {
      arc_.copy(plan_, 0.f, fork);
      add_arc(arc_, velocity, share * bend, until);
      const float known_free = reach(space, arc_, fork, until, true).known_free;
      if (known_free <= best) continue;
      best = known_free;
      std::swap(best_arc_, arc_);
      if (std::isinf(best)) return best;
    }
  }
  return best;
}

// Along the plan from state `from` on. What its bends take of the thrust is not there to brake with.
float StopSearch::braking_distance(const BrakingModel& brakes, const PlanPoint* plan, int from) const {
  const Vec velocity = narrowed(plan[from].velocity);
  const float most = brakes.deceleration(velocity);
  float speed_square = dot(velocity, velocity), length = 0.f;
  for (int index = from; index < problem_.steps; ++index) {
    const Vec planned = narrowed(plan[index].velocity), acceleration = narrowed(plan[index].acceleration);
    const float planned_sideways = norm(acceleration - unit(planned) * dot(acceleration, unit(planned)));
    const float sideways =
        planned_sideways * std::min(speed_square / std::max(dot(planned, planned), 1e-3f), 1.f);
    const float braking =
        std::sqrt(std::max(most * most - sideways * sideways, kBackup.least_braking_square * most * most));
    const float piece = plan_.distance_to(index + 1) - plan_.distance_to(index);
    if (speed_square <= 2.f * braking * piece) return length + 0.5f * speed_square / braking;
    speed_square -= 2.f * braking * piece;
    length += piece;
  }
  return length + 0.5f * speed_square / most;
}

}  // namespace gmppid

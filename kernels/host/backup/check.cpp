#include "check.h"

namespace gmppid {

using namespace scalar;

namespace {

constexpr float kStride = 0.15f;    // m between the places that are tested
constexpr float kSlow = 0.5f;       // m/s; a plan that ends slower has stopped
constexpr float kLookAhead = 1.5f;  // m of sight that are wanted however slowly it flies

// Radians a metre. A bend that takes a third of the braking power leaves 94% of it, and needs less as
// the speed falls.
float sharpest_bend(const BrakingModel& brakes, float speed) {
  return std::min(0.35f * brakes.level / std::max(speed * speed, 9.f), 0.4f);
}

// Goes on from the way's end, bending to the side, until it is `length` long.
void add_arc(Polyline& way, Vec direction, float bend, float length) {
  constexpr float kPiece = 0.45f;  // m
  const FrameReset turn{Vec{}, Vec{}, std::cos(bend * kPiece), std::sin(bend * kPiece)};
  Vec place = way.at(INFINITY);
  direction = unit(direction);
  for (float left = length - way.length(); left > 0.f; left -= kPiece, direction = turn.turned(direction))
    way.add(place = place + direction * std::min(left, kPiece));
}

}  // namespace

void stop_on_arc(Polyline& way, const BrakingModel& brakes, Vec velocity, float bend_share) {
  way.start(Vec{});
  way.add(velocity * brakes.reaction);
  add_arc(way, velocity, bend_share * sharpest_bend(brakes, norm(velocity)),
          way.length() + brakes.distance(velocity));
}

bool dives_unseen(const KnownSpace& space, const Polyline& way, float depth) {
  for (float before = 0.f; before < way.length(); before += kStride) {
    const Vec place = way.at(before + kStride);
    if (place.z < -depth - kStride && !space.at(place).seen) return true;
  }
  return false;
}

BackupCheck::Reach BackupCheck::reach(const KnownSpace& space, const Polyline& way, float from, float until,
                                      bool only_seen) const {
  Reach found{INFINITY, INFINITY};
  const float end = std::min(until, way.length());
  for (float before = from; before < end; before += kStride) {
    const Vec place = way.at(before + kStride);
    const KnownSpace::Spot spot = space.at(place);
    if (spot.clearance < least_) return {std::min(found.seen, before), before};
    // A gust may have put the vehicle a stride outside; what counts is the step after it.
    const bool first = before == 0.f && end > kStride;
    if (spot.seen || first || space.underfoot(place) || found.seen < before) continue;
    found.seen = before;
    if (only_seen) return {before, before};
  }
  return found;
}

// Along the plan from state `from` on. What its bends take of the thrust is not there to brake with.
float BackupCheck::length_of_stop(const BrakingModel& brakes, const PlanPoint* plan, int from) const {
  const Vec velocity = narrowed(plan[from].velocity);
  const float power = brakes.deceleration(velocity);
  float square = dot(velocity, velocity), length = 0.f;
  for (int index = from; index < problem_.steps; ++index) {
    const Vec planned = narrowed(plan[index].velocity), push = narrowed(plan[index].acceleration);
    const float aside = norm(push - unit(planned) * dot(push, unit(planned))) *
                        std::min(square / std::max(dot(planned, planned), 1e-3f), 1.f);
    const float braking = std::sqrt(std::max(power * power - aside * aside, 0.1f * power * power));
    const float piece = plan_.distance_to(index + 1) - plan_.distance_to(index);
    if (square <= 2.f * braking * piece) return length + 0.5f * square / braking;
    square -= 2.f * braking * piece;
    length += piece;
  }
  return length + 0.5f * square / power;
}

// Leaves the plan at each of its states from `first` on, straight or bending by up to `bend` a metre.
BackupCheck::Reach BackupCheck::try_arcs(const KnownSpace& space, const PlanPoint* plan, int first, Reach own,
                                         float until, float bend) {
  Reach best = own;
  float tried = INFINITY;
  for (int index = std::min(plan_.index_at(own.seen), problem_.steps); index >= first; --index) {
    const float fork = plan_.distance_to(index);
    if (fork > own.seen || (tried - fork < 0.6f && index > first)) continue;
    tried = fork;
    const Vec velocity = narrowed(plan[index].velocity);
    if (norm(velocity) < kSlow) continue;
    for (float share : kBends) {
      arc_.copy(plan_, 0.f, fork);
      add_arc(arc_, velocity, share * bend, until);
      const Reach found = reach(space, arc_, fork, until, true);
      if (found.seen <= best.seen) continue;
      best = found;
      std::swap(best_, arc_);
      if (std::isinf(best.seen)) return best;
    }
  }
  return best;
}

// Zero where a turn helps. Only the requested path is flown unseen, never a detour; and a route only where it
// is level, for a camera that looks too far up to show that.
double BackupCheck::unseen_speed(const KnownSpace& space, const PlanPoint* plan, const Target* targets,
                                 float distance) const {
  constexpr float kOnPath = 0.4f;                                    // m
  constexpr float kSteep = 1.22f, kLevel = 0.08f, kNearEdge = 0.2f;  // rad
  const int index = std::min(plan_.index_at(distance), problem_.steps);
  const Vec onward = vec(targets[index].onward), place = vec(targets[index].position);
  // Where the path has ended, what is left of it is the way to its end.
  const Vec way = unit(norm(onward) > 0.01f ? onward : place), stray = narrowed(plan[index].position) - place;
  if (norm(stray - way * dot(stray, way)) > kOnPath) return 0.;
  const float elevation = std::asin(std::clamp(way.z, -1.f, 1.f));
  if (tick_.routed && std::fabs(elevation) > kLevel) return 0.;
  const bool never_looks = !settings_.may_turn && !tick_.crawl;
  if (!tick_.routed && (never_looks || std::fabs(elevation) > kSteep)) return settings_.blind_speed;
  const NearFrustum& latest = space.sight().frustums[0];
  const float along = dot(way, latest.facing), aside = way.x * latest.facing.y - way.y * latest.facing.x;
  const bool out_of_view =
      std::fabs(aside) < latest.spread * along &&
      std::fabs(elevation - settings_.camera_tilt) > space.sight().half_height - kNearEdge;
  return out_of_view ? settings_.blind_speed : tick_.crawl;
}

// NaN where the place lies well within the view's sides: then it is a shadow, or too far.
float BackupCheck::bearing_to_look(const KnownSpace& space, float unseen_at) const {
  constexpr float kWellWithin = 0.9f, kFaced = 0.09f;  // m; rad
  const Vec place = plan_.at(std::max(unseen_at + kStride, 0.5f)), facing = space.sight().frustums[0].facing;
  const float level = std::hypot(place.x, place.y);
  const float off = std::fabs(std::atan2(facing.x * place.y - facing.y * place.x, dot(place, facing)));
  const float inside = space.sight().half_width - off;
  const bool helps =
      level > 0.08f && off > kFaced && (inside < 0.f || level * std::sin(inside) < kWellWithin);
  return helps ? std::atan2(place.y, place.x) : NAN;
}

Verdict BackupCheck::judge(const KnownSpace& space, const BrakingModel& brakes, const PlanPoint* plan,
                           const Target* targets, float cruise, float reserve) {
  const int last = problem_.steps;
  plan_.start(narrowed(plan[0].position));
  for (int index = 1; index <= last; ++index) plan_.add(narrowed(plan[index].position));

  // It is committed to the plan until the brakes bite.
  int bites = 0;
  float late = -brakes.reaction;
  while (bites < last && late < 0.f) late += steps_of(problem_)[bites++].dt;
  const Vec velocity = narrowed(plan[bites].velocity);
  const float speed = norm(velocity);
  const float stops_at =
      std::max(plan_.distance_to(bites) - late * speed, 0.f) + length_of_stop(brakes, plan, bites);
  const float needed = stops_at + reserve;
  const float for_cruise = cruise * (brakes.reaction + 0.1f) + brakes.distance({cruise, 0.f, 0.f});
  const float wanted = std::max(needed, std::min(for_cruise, float(settings_.checked_length))) + kLookAhead;

  const Vec final_velocity = narrowed(plan[last].velocity);
  if (norm(final_velocity) > kSlow) add_arc(plan_, final_velocity, 0.f, wanted);
  Verdict verdict;
  stop_.copy(plan_, 0.f, stops_at);
  if (!space.has_frames() || stops_at > settings_.checked_length) return verdict;

  least_ = std::min(problem_.hard_margin, space.at(Vec{}).clearance) -
           0.03f;  // from too near, any way out will do
  const Reach own = reach(space, plan_, 0.f, wanted, false);
  if (std::isinf(own.seen)) return verdict;

  // A plan that runs into something has to be able to stop before it.
  verdict.sight = own.seen;
  if (std::isinf(own.clear))
    verdict.sight = try_arcs(space, plan, bites, own, wanted, sharpest_bend(brakes, speed)).seen;
  verdict.passes = verdict.sight >= needed;
  if (verdict.passes && own.seen < needed) stop_.copy(best_, 0.f, stops_at);
  if (own.seen >= own.clear) return verdict;

  if (!tick_.crawl) verdict.look = bearing_to_look(space, own.seen);
  verdict.blind = unseen_speed(space, plan, targets, own.seen + kStride);
  if (verdict.blind && !verdict.passes) {
    const double allowed =
        std::min(verdict.blind, unseen_speed(space, plan, targets, std::max(needed, own.seen + kStride)));
    verdict.passes = own.clear >= needed && allowed && speed < 1.1f * allowed + 0.1f;
  }
  return verdict;
}

}  // namespace gmppid

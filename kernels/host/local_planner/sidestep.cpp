#include "sidestep.h"

#include "../tracking/parameters.h"

namespace gmppid {

using namespace scalar;

namespace {

constexpr float kWarningTime = 3.f;             // s ahead that an obstacle's path counts for
constexpr float kWarningDistance = 4.5f;        // or m, if that is longer
constexpr float kLongestWarning = 8.f;          // s
constexpr float kTimeStep = 0.05f;              // s
constexpr float kSweepStep = 0.2f;              // s of each straight piece along which a gap is measured
constexpr double kSureAfter = 0.1;              // s for which it must have been on a collision course
constexpr float kAccelerations[] = {3.f, 8.f};  // m/s^2 on the way out
constexpr float kAccelerationCost =
    0.15f;  // m of way for each m/s^2, since a tilt loses the obstacle from view
constexpr float kReturnAcceleration = 2.f;  // m/s^2
constexpr float kReturnGap = 1.f;           // m from what moves, all the way back
constexpr double kTurnAhead = 2.5;      // s before the obstacle has passed, from which it turns to look back
constexpr float kFacingCosine = 0.95f;  // between the camera and the way back
constexpr double kLookTime = 0.5;       // s
constexpr float kBrakingShare = 0.8f;   // of what the vehicle can, at most
constexpr float kPeakRatio =
    5.77f;  // of a least-jerk move's acceleration to its length over its time squared
constexpr int kBearings = 48;
constexpr float kLengths[] = {1.f, 1.5f, 2.f, 2.5f, 3.f, 3.5f};  // m
constexpr float kLeastExtra = 0.1f;  // m beyond the hard margin that the way out must keep from it
constexpr float kGapWorth = 8.f;     // m of way for each metre of gap, up to kAmpleGap
constexpr float kAmpleGap = 1.f;     // m
constexpr float kStillSpeed = 0.4f;  // m/s
constexpr float kSameHome = 0.1f;    // m

}  // namespace

Vec Sidestep::Move::offset(double time) const {
  const float share = time >= ends_at() ? 1.f : std::max(float(time - began) / duration, 0.f);
  return from + (to - from) * (share * share * share * (10.f + share * (6.f * share - 15.f)));
}

void Sidestep::stay_with(const double* origin, Vec home, bool rests) {
  const double here[] = {origin[0] + home.x, origin[1] + home.y, origin[2] + home.z};
  if (rests && std::hypot(here[0] - home_[0], here[1] - home_[1], here[2] - home_[2]) < kSameHome) return;
  end();
  std::copy_n(here, 3, home_);
}

void Sidestep::displace(const Problem& problem, double now, Target* targets) const {
  if (!away() && !moving(now)) return;
  for (int index = 0; index <= problem.steps; ++index) {
    const double time = now + (index ? steps_of(problem)[index - 1].ends_at : 0.f);
    const Vec before = move_.offset(time - kTimeStep), at = move_.offset(time),
              after = move_.offset(time + kTimeStep);
    Target& target = targets[index];
    put(target.position, vec(target.position) + at);
    put(target.velocity, vec(target.velocity) + (after - before) * (0.5f / kTimeStep));
    put(target.acceleration,
        vec(target.acceleration) + (after + before - at * 2.f) * (1.f / (kTimeStep * kTimeStep)));
  }
}

void Sidestep::update(const Problem& problem, const KnownSpace& space, Vec reference, const Tick& tick) {
  if (moving(tick.now)) return;
  const Vec home = reference - move_.to;
  if (away() && tick.now > passed_at_ && goes_back(problem, space, reference, tick)) return;
  // What is thrown arrives before a way ahead could be flown.
  const bool threatened =
      least_gap(problem, home, move_, tick.now, tracking::kMinThrownSpeed) < problem.hard_margin;
  threatened_since_ = threatened ? std::min(threatened_since_, tick.now) : INFINITY;
  if (tick.now - threatened_since_ < kSureAfter) return;
  // A vehicle that is dodging already would not be where the way out starts.
  if (norm(reference) > kBackup.hover_radius || norm(vec(problem.start.velocity)) > kStillSpeed) return;

  threatened_since_ = tick.now;  // the search is too slow for every tick
  float least_cost = INFINITY;
  Move best = move_;
  for (int bearing = 0; bearing < kBearings; ++bearing) {
    const float angle = 2.f * float(M_PI) * bearing / kBearings;
    for (float length : kLengths) {
      const Vec offset = move_.to + Vec{std::cos(angle), std::sin(angle), 0.f} * length;
      if (norm(offset) > problem.offset_max[0] || !is_free(problem, space, reference, home + offset)) break;
      for (float acceleration : kAccelerations) {
        const float effort = length + kAccelerationCost * acceleration;
        if (effort - kGapWorth * kAmpleGap >= least_cost) break;
        const Move move = move_to(offset, acceleration, tick);
        const float gap = least_gap(problem, home, move, tick.now);
        const float cost = effort - kGapWorth * std::min(gap, kAmpleGap);
        if (gap > problem.hard_margin + kLeastExtra && cost < least_cost) least_cost = cost, best = move;
      }
    }
  }
  if (std::isinf(least_cost)) return;
  move_ = best, faced_since_ = INFINITY;
  passed_at_ = tick.now + time_to_pass(problem, reference);
}

// Only once it has turned and looked: the obstacle may have stopped, out of view, on the way back.
bool Sidestep::goes_back(const Problem& problem, const KnownSpace& space, Vec reference, const Tick& tick) {
  const Vec way_back = unit(move_.to * -1.f);
  const ViewCone& cone = space.frustums().cone_toward(way_back);
  const bool faced = cone.needs_no_turn(way_back) || dot(cone.facing, way_back) > kFacingCosine;
  faced_since_ = faced ? std::min(faced_since_, tick.now) : INFINITY;
  if (tick.now - faced_since_ < kLookTime) return false;
  const Vec home = reference - move_.to;
  const Move back = move_to({}, kReturnAcceleration, tick);
  if (least_gap(problem, home, back, tick.now) < kReturnGap || !is_clear(problem, space, reference, home))
    return false;
  move_ = back;
  return true;
}

float Sidestep::bearing_to_look(double now) const {
  if (away() && !moving(now) && now > passed_at_ - kTurnAhead) return std::atan2(-move_.to.y, -move_.to.x);
  return !away() && moving(now) ? std::atan2(-move_.from.y, -move_.from.x) : NAN;
}

Sidestep::Move Sidestep::move_to(Vec offset, float acceleration, const Tick& tick) const {
  acceleration = std::min(acceleration, kBrakingShare * float(tick.braking));
  return {move_.to, offset, tick.now, std::sqrt(kPeakRatio * norm(offset - move_.to) / acceleration)};
}

// Metres to the predicted obstacles, on that move and where it ends. It looks no further than a first hit.
float Sidestep::least_gap(const Problem& problem, Vec home, const Move& move, double now, float fastest) {
  float gap = INFINITY;
  for (int index = 0; index < problem.prediction_count && gap >= problem.hard_margin; ++index) {
    const Prediction& obstacle = problem.predictions[index];
    const float speed = norm(vec(obstacle.velocity));
    if (speed > fastest) continue;
    const float warning =
        std::clamp(kWarningDistance / std::max(speed, 1e-3f), kWarningTime, kLongestWarning);
    const float until = warning + std::max(float(move.ends_at() - now), 0.f);
    Vec before = offset_from(obstacle, 0.f, home + move.offset(now));
    for (float time = kSweepStep; time < until; time += kSweepStep) {
      const Vec after = offset_from(obstacle, time, home + move.offset(now + time));
      gap = std::min(gap, norm(off_segment(before * -1.f, after - before)) - obstacle.radius);
      before = after;
    }
  }
  return gap;
}

// Seconds until the obstacles have last been near that place, by this prediction: a track may yet be lost.
float Sidestep::time_to_pass(const Problem& problem, Vec place) {
  for (float time = kLongestWarning; time > 0.f; time -= kTimeStep) {
    for (int index = 0; index < problem.prediction_count; ++index) {
      const Prediction& obstacle = problem.predictions[index];
      if (norm(offset_from(obstacle, time, place)) < obstacle.radius + problem.soft_margin) return time;
    }
  }
  return 0.f;
}

// It came that way, so only what has been mapped since counts.
bool Sidestep::is_clear(const Problem& problem, const KnownSpace& space, Vec from, Vec to) {
  for (float left = norm(to - from); left > 0.f; left -= kBackup.test_spacing) {
    if (space.at(from + unit(to - from) * left).to_obstacle < problem.hard_margin) return false;
  }
  return true;
}

// As the backup check will judge it, with its reserve.
bool Sidestep::is_free(const Problem& problem, const KnownSpace& space, Vec from, Vec to) {
  const Vec direction = unit(to - from);
  const float length = norm(to - from) + kBackup.reserve_to_leave;
  for (float along = 2.f * kBackup.test_spacing; along < length; along += kBackup.test_spacing) {
    const KnownSpace::Spot spot = space.at(from + direction * along);
    if (!spot.known_free || spot.clearance < problem.hard_margin + kLeastExtra) return false;
  }
  return true;
}

}  // namespace gmppid

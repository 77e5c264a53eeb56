// Whether the chosen plan is flown, or a stop; and when a hover stays where it is.
#include "planner.h"

namespace gmppid {

using namespace scalar;

namespace {

constexpr double kAtRest = 0.05;    // m/s of the reference
constexpr float kTouching = 0.08f;  // m from the propellers

}  // namespace

bool Planner::reference_rests() const {
  return (tick_.halted ? review_.path_speed * progress_.pace : std::max(review_.path_speed, coming_speed_)) <
         kAtRest;
}

// Nearness alone never moves a hover: only something that all but touches it.
bool Planner::stays(const KnownSpace& space) {
  const Vec place = vec(targets(kFullPace)->position);
  const KnownSpace::Spot spot = space.at(place);
  const bool arrived = norm(place) < 0.3f && norm(vec(problem_.start.velocity)) < 1.f &&
                       spot.clearance >= std::min(problem_.hard_margin, space.at(Vec{}).clearance - 0.03f);
  staying_ = space.has_frames() && reference_rests() && (spot.seen || space.underfoot(place)) &&
             spot.clearance >= settings_.body_radius + kTouching &&
             (arrived || (staying_ && norm(place) < 1.f));
  if (staying_ && spot.seen) foothold_ = place;
  return staying_;
}

// True if the drafted plan may be flown. Otherwise `stopping_` is what to fly.
bool Planner::permits(const KnownSpace& space, int pace) {
  constexpr float kReserve = 0.15f, kReserveToLeave = 0.45f;  // m beyond the stop
  const Vec velocity = vec(problem_.start.velocity);
  const Model& model = problem_.model;
  const Brakes brakes{float(tick_.braking),
                      std::clamp(0.9f * (model.max_thrust * model.lift + model.bias[2]), 0.5f, 7.f),
                      std::min(model.drag[0], model.drag[1]), float(settings_.reaction)};
  const Verdict verdict = check_.judge(space, brakes, draft_.data(), targets(pace), review_.path_speed,
                                       stopping_.active() ? kReserveToLeave : kReserve);
  const KnownSpace::Spot here = space.at(Vec{});
  const bool parked = tick_.halted && space.has_frames() && reference_rests() && norm(velocity) < 0.4f &&
                      here.clearance >= settings_.body_radius + kTouching;
  const bool passes = staying_ || (verdict.passes && !parked);
  const Target& target = *targets(pace);
  review_.sight = space.has_frames() ? verdict.sight : problem_.view.kind == kFieldView ? 0. : INFINITY;
  review_.blind = verdict.blind || !space.has_frames();
  review_.look = staying_ ? NAN : verdict.look - std::atan2(target.heading[1], target.heading[0]);

  // Refused with nowhere to look, the rollouts grow shy of unseen space until they find another way.
  const bool in_vain = !passes && !parked && std::isnan(verdict.look);
  shyness_ = std::clamp(shyness_ * std::exp((in_vain ? 3. : -0.5) * std::min(tick_.elapsed, 0.1)), 1., 30.);

  if (!staying_ && (here.seen || (passes && verdict.blind))) foothold_ = Vec{};
  if (passes) {
    stopping_.end();
    last_stop_ = check_.stop();
    return true;
  }
  if (stopping_.active()) {
    if (stopping_.over(tick_.now)) return false;
    // Something newly seen may lie on the stop.
    scratch_.copy(stopping_.way(), stopping_.way().nearest(Vec{}), INFINITY);
    if (norm(velocity) < 1.f || check_.is_clear(space, scratch_)) return false;
    stopping_.end();
  }
  // The last stop that passed; else the best there is now. With none clear, a swerve is the better bet.
  scratch_.clear();
  if (!last_stop_.empty()) {
    scratch_.copy(last_stop_, last_stop_.nearest(Vec{}), INFINITY);
    const bool fits = norm(scratch_.at(0.f)) < 0.3f && scratch_.length() >= brakes.distance(velocity);
    if (!fits || !check_.is_clear(space, scratch_)) scratch_.clear();
    last_stop_.clear();
  }
  if (scratch_.empty() && !verdict.stop_is_clear && norm(velocity) >= 0.3f) return true;
  stopping_.begin(scratch_.empty() ? check_.stop() : scratch_, velocity, brakes, tick_.now);
  // A stop that had to end in unseen space ends where the vehicle then is.
  if (norm(velocity) >= 0.3f) foothold_ = stopping_.resting_place();
  return false;
}

}  // namespace gmppid

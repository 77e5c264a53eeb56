// Whether the chosen plan is flown, or a stop; and when a hover stays where it is.
#include "../local_planner/local_planner.h"

namespace gmppid {

using namespace scalar;

namespace {

constexpr double kAtRest = 0.05;    // m/s of the reference
constexpr float kTouching = 0.08f;  // m from the propellers

}  // namespace

bool LocalPlanner::reference_rests() const {
  return (tick_.halted ? review_.path_speed * progress_.pace : std::max(review_.path_speed, coming_speed_)) <
         kAtRest;
}

bool LocalPlanner::rests_in_a_movers_way(const KnownSpace& space) {
  if (!problem_.movers || !reference_rests()) return false;
  Candidate staying{kStraight, kFullPace, straight_.data()};
  PlanTally tally{nullptr};
  price(problem_, space.view(), targets(kFullPace), staying, tally);
  return staying.passed.distance < problem_.hard_margin;
}

// Turning to look would lose sight of what is coming; nor are a hover's last centimetres worth that.
bool LocalPlanner::keeps_watch() const {
  if (!settings_.tracks_movers) return false;
  const bool there = review_.off_path < settings_.body_radius;
  return evasion_.under_way(tick_.now) || threatened_ || (reference_rests() && there);
}

// Nearness alone never moves a hover: only something that all but touches it, or is coming at it.
bool LocalPlanner::stays(const KnownSpace& space) {
  const Vec place = vec(targets(kFullPace)->position);
  const KnownSpace::Spot spot = space.at(place);
  const bool arrived = norm(place) < 0.3f && norm(vec(problem_.start.velocity)) < 1.f &&
                       spot.clearance >= std::min(problem_.hard_margin, space.at(Vec{}).clearance - 0.03f);
  staying_ = space.has_frames() && reference_rests() && (spot.seen || space.underfoot(place)) &&
             spot.clearance >= settings_.body_radius + kTouching &&
             (arrived || (staying_ && norm(place) < 1.f)) && !threatened_;
  if (staying_ && spot.seen) foothold_ = place;
  return staying_;
}

// True if the drafted plan may be flown. Otherwise `stopping_` is what to fly.
bool LocalPlanner::permits(const KnownSpace& space, const Candidate& plan) {
  constexpr float kReserve = 0.15f, kReserveToLeave = 0.45f;  // m beyond the stop
  const Vec velocity = vec(problem_.start.velocity);
  const Model& model = problem_.model;
  const BrakingModel brakes{float(tick_.braking),
                            std::clamp(0.9f * (model.max_thrust * model.lift + model.bias[2]), 0.5f, 7.f),
                            std::min(model.drag[0], model.drag[1]), float(settings_.reaction)};
  const Verdict verdict = check_.judge(space, brakes, draft_.data(), targets(plan.pace), review_.path_speed,
                                       stopping_.active() ? kReserveToLeave : kReserve);
  const KnownSpace::Spot here = space.at(Vec{});
  if (threatened_) evasion_.make_way(tick_.now);
  review_.made_way = evasion_.may_return(tick_.now);
  const bool parked = tick_.halted && space.has_frames() && reference_rests() && norm(velocity) < 0.4f &&
                      here.clearance >= settings_.body_radius + kTouching && !evasion_.may_return(tick_.now);
  const bool passes = staying_ || (verdict.passes && !parked);
  const Target& target = *targets(plan.pace);
  review_.sight = space.has_frames() ? verdict.sight : problem_.view.kind == kDistanceField ? 0. : INFINITY;
  review_.blind = space.has_frames() ? verdict.blind : settings_.blind_speed;
  review_.look =
      staying_ || keeps_watch() ? NAN : verdict.look - std::atan2(target.heading[1], target.heading[0]);

  // Refused with nowhere to look, the rollouts grow shy of unseen space until they find another way.
  const bool in_vain = !passes && !parked && std::isnan(verdict.look);
  shyness_ = std::clamp(shyness_ * std::exp((in_vain ? 3. : -0.5) * std::min(tick_.elapsed, 0.1)), 1., 30.);

  if (!staying_ && (here.seen || (passes && verdict.blind))) foothold_ = Vec{};
  if (passes) {
    stopping_.end();
    last_stop_ = check_.stop();
    return true;
  }
  return !must_stop(space, brakes, plan.least_clearance()) || evades(space, brakes, plan, verdict.sight);
}

// Stopping is not safe from what moves. Once a step has begun, it goes on until a stop has its margin.
bool LocalPlanner::evades(const KnownSpace& space, const BrakingModel& brakes, const Candidate& plan,
                          float sight) {
  constexpr float kHit = 0.15f, kClearer = 0.03f;  // m from the propellers; m
  constexpr float kImminent = 0.8f;                // s; until then, what comes at a hover may yet turn
  if (!problem_.movers) return false;
  stop_draft_.resize(problem_.steps + 1);
  const Passing stopped = rehearse(stopping_, space.view(), stop_draft_.data()).passed;
  const bool hit = evasion_.under_way(tick_.now)
                       ? stopped.distance < problem_.hard_margin
                       : stop_gap(threatened_ ? kImminent : INFINITY) < settings_.body_radius + kHit;
  if (!hit || plan.passed.distance < stopped.distance + kClearer ||
      plan.clearance < check_.least_clearance() ||
      dives_unseen(space, check_.stop(), brakes.sinking(vec(problem_.start.velocity))) ||
      !evasion_.step(check_.stop(), sight, space.at(Vec{}).seen, tick_.now))
    return false;
  stopping_.end();
  last_stop_ = check_.stop();
  return true;
}

// The least gap between the drafted stop and a mover, over so many seconds.
float LocalPlanner::stop_gap(float seconds) const {
  const Step* step = steps_of(problem_);
  float gap = INFINITY;
  for (int index = 0; index < problem_.steps && step[index].ends_at <= seconds; ++index) {
    const Vec from = narrowed(stop_draft_[index].position), to = narrowed(stop_draft_[index + 1].position);
    gap = std::min(gap, passing(problem_, step[index], from, to).gap);
  }
  return gap;
}

// Flies the stop in the model, into `draft` if there is one.
Candidate LocalPlanner::rehearse(const BackupTrajectory& stopping, const unsigned char* view,
                                 PlanPoint* draft) {
  stop_targets_.assign(targets(kStopPace), targets(kStopPace) + problem_.steps + 1);
  stopping.aim(problem_, tick_.now, stop_targets_.data());
  Candidate stop{kStop, kStopPace, straight_.data()};
  PlanTally tally{draft};
  price(problem_, view, stop_targets_.data(), stop, tally);
  return stop;
}

// Keeps to the stop under way, or takes the last one that passed. If that would now come too near
// something, it takes the clearest there is; unless the plan's own swerve is clearer still.
// Unseen space is clear only for want of looking, and under it lies the ground: none of them may dive there.
bool LocalPlanner::must_stop(const KnownSpace& space, const BrakingModel& brakes, float plan_clearance) {
  constexpr float kClearer = 0.03f;  // m that are worth a change of mind
  const Vec velocity = vec(problem_.start.velocity);
  const float speed = norm(velocity), sinking = brakes.sinking(velocity);
  const unsigned char* view = space.view();
  if (stopping_.active() && (stopping_.over(tick_.now) || speed < 1.f)) return true;

  const auto clearance_of = [&](const BackupTrajectory& stopping) -> float {
    const Candidate stop = rehearse(stopping, view, nullptr);
    return std::isfinite(stop.cost) ? stop.least_clearance() : NAN;
  };
  float clearance = stopping_.active() ? clearance_of(stopping_) : -INFINITY;
  const auto consider = [&](const Polyline& way) {
    if (clearance >= check_.least_clearance()) return;
    const bool dives = dives_unseen(space, way, sinking);
    if (dives) levelled_.level(way, sinking);
    rival_.begin(dives ? levelled_ : way, velocity, brakes, tick_.now);
    const float own = clearance_of(rival_);
    if (!(own > clearance + kClearer)) return;
    std::swap(stopping_, rival_);
    clearance = own;
  };
  if (!last_stop_.empty()) {
    scratch_.copy(last_stop_, last_stop_.nearest(Vec{}), INFINITY);
    if (norm(scratch_.at(0.f)) < 0.3f && scratch_.length() >= brakes.distance(velocity)) consider(scratch_);
    last_stop_.clear();
  }
  consider(check_.stop());
  for (float share : kBends) {
    stop_on_arc(scratch_, brakes, velocity, share);
    consider(scratch_);
  }

  const bool moving = speed >= BackupTrajectory::kStanding;
  // Whether a mover alone is worth unseen space is for `evades` to say.
  const bool cornered =
      clearance < check_.least_clearance() &&
      (!problem_.movers || rehearse(stopping_, view, nullptr).clearance < check_.least_clearance());
  if (moving && cornered && plan_clearance > clearance + kClearer &&
      !dives_unseen(space, check_.stop(), sinking))
    stopping_.end();
  // A stop that had to end in unseen space ends where the vehicle then is.
  if (moving && stopping_.active()) foothold_ = stopping_.resting_place();
  return stopping_.active();
}

}  // namespace gmppid

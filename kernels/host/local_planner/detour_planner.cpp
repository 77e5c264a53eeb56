#include "detour_planner.h"

#include "thrust_limit.h"

namespace gmppid {

using namespace scalar;

namespace {

// The horizon.
constexpr double kBeyondStop = 0.25;     // s by which it outlasts a full stop
constexpr double kLongestHorizon = 1.5;  // times the camera's range; longer steps would only blur the map
constexpr double kHeldUpWeight = 0.35;   // share of the tracking weights that is left at a standstill
constexpr float kClearFrom = 0.8f;       // share of the horizon from which obstacles always weigh in full

// The time scalings.
constexpr double kCreepSpeed = 0.3;     // m/s below which the reference stops
constexpr double kGentleBraking = 0.2;  // braking fraction; hard braking points the camera at the sky
constexpr double kLeastNudge = 0.02;    // of time scale, to the faster and the slower one
constexpr double kNudgeRange = 0.15;    // drawn on top of that
constexpr double kAtRest = 0.05;        // m/s of the reference
constexpr double kComingTime = 0.15;    // s; a reference that moves by then is not at rest

// The choice.
constexpr float kToSpare = 0.04f;     // m beyond the hard margin, where that margin is enough
constexpr float kUpright = 0.94f;     // sine of a path's elevation
constexpr double kWaiting = 0.02;     // time scale below which the reference waits
constexpr float kDodged = 0.2f;       // m from a threatened hover
constexpr float kReturnSpeed = 0.8f;  // m/s at which a needless detour shrinks
constexpr float kSmallDetour = 0.1f;  // m, which is dropped
// Head starts, in cost, that say how much steadiness is worth.
constexpr double kKeptHeadStart = 0.1;
constexpr double kWaitingHeadStart = 20.;
constexpr double kStraightHeadStart = 1.;
constexpr double kBestHeadStart = -1.;

}  // namespace

DetourPlanner::DetourPlanner(const PlannerBuffers& buffers)
    : LocalPlanner(buffers), check_(problem_, settings_, tick_), no_detour_(problem_.steps * kControls) {}

void DetourPlanner::reset() {
  LocalPlanner::reset();
  check_.reset();
  sidestep_.end();
}

void DetourPlanner::forget() {
  LocalPlanner::forget();
  check_.end_hover();
}

void DetourPlanner::set_up(Path path, Vec shift) {
  check_.shift(shift);
  weigh_steps(lay_out_steps(wanted_horizon()));
  shift_nominal(0.f);
  coming_speed_ = speed_of(path.at(progress_.time + kComingTime).rate);
  Tick limits = tick_;
  limits.time_scale_limit =
      std::min(tick_.time_scale_limit, affordable_time_scale(problem_.model, path, progress_.time));

  // While the vehicle is made to stop, so is the reference; but the plans go on as they mean to.
  const TimeScaling kept{progress_.goal, progress_.braking_fraction};
  if (check_.braking() && review_.path_speed > kCreepSpeed / 3.) {
    progress_.goal = 0.;
    progress_.braking_fraction = 1.;
  }
  advance_reference(limits);
  progress_.goal = kept.goal;
  progress_.braking_fraction = kept.braking_fraction;

  draw_scalings();
  for (int scaling = 0; scaling < kScalings; ++scaling) {
    const int same = std::find(scalings_, scalings_ + scaling, scalings_[scaling]) - scalings_;
    if (same < scaling) {
      std::copy_n(targets(same), problem_.steps + 1, targets(scaling));
      continue;
    }
    Progress own = progress_;
    own.goal = scalings_[scaling].goal;
    own.braking_fraction = scalings_[scaling].braking_fraction;
    build_targets(path, limits, own, scaling);
  }
  sidestep_.stay_with(origin_, vec(targets(kFullScaling)->position), reference_rests());
  for (int scaling = 0; scaling < kScalings; ++scaling)
    sidestep_.displace(problem_, tick_.now, targets(scaling));
}

// A plan that stays clear for longer than a stop takes always leaves room to stop.
double DetourPlanner::wanted_horizon() const {
  const double speed = speed_of(tick_.velocity);
  const double to_range = settings_.horizon_length / std::max(speed, 1e-3);
  return std::clamp(kBeyondStop + speed / tick_.braking, to_range, kLongestHorizon * to_range);
}

// Each step weighs by its share of the horizon. The more the vehicle is held up, the further round it may
// go, and the narrower a gap it may pass, so long as it ends in the clear.
void DetourPlanner::weigh_steps(double horizon) {
  const float ease = kHeldUpWeight + (1. - kHeldUpWeight) * progress_.time_scale;
  for (int index = 0; index < problem_.steps; ++index) {
    Step& step = steps()[index];
    const float share = step.dt / horizon;
    for (float& weight : step.weight) weight *= share;
    for (term::Term eased : {term::position, term::velocity, term::nominal, term::unknown_space})
      step.weight[eased] *= ease;
    if (step.phase < kClearFrom) step.weight[term::obstacle] *= ease * ease;
    step.weight[term::unknown_space] *= check_.unknown_space_weight();
  }
}

void DetourPlanner::draw_scalings() {
  const auto chance = [&](unsigned stream) { return random_word(stream) * 0x1p-32; };
  const TimeScaling kept{progress_.goal, progress_.braking_fraction};
  const double creep = kCreepSpeed * (1. / std::max(review_.path_speed, 1.));
  const double nudge = kLeastNudge + kNudgeRange * chance(kNudgeStream);
  scalings_[kKeptScaling] = kept;
  scalings_[kFullScaling] = {1., kGentleBraking};
  scalings_[kFasterScaling] = {std::min(std::max(kept.goal, creep) + nudge, 1.), kept.braking_fraction};
  scalings_[kSlowerScaling] = {std::min(kept.goal, progress_.time_scale) - nudge, kept.braking_fraction};
  scalings_[kRandomScaling] = {chance(kGoalStream),
                               kGentleBraking + (1. - kGentleBraking) * chance(kBrakingStream)};
  scalings_[kStopScaling] = {0., 1.};
  for (int scaling = 0; scaling < kScalings; ++scaling) {
    if (scaling != kKeptScaling && scalings_[scaling].goal < creep) scalings_[scaling].goal = 0.;
  }
}

bool DetourPlanner::select(const Outcome* outcome, const unsigned char* snapshot) {
  check_.begin(snapshot, review_.path_speed, reference_rests() && !sidestep_.moving(tick_.now),
               sidestep_.way_back(tick_.now, vec(targets(kFullScaling)->position)));
  Candidate chosen{Choice::kStraight, kFullScaling, no_detour_.data()};
  if (!check_.hovering()) chosen = choose(outcome, snapshot);
  PlanTally tally{draft_.data()};
  price_detour(problem_, snapshot, targets(chosen.scaling), chosen, tally);
  if (!std::isfinite(chosen.cost)) return false;

  adopt(chosen, tally);
  progress_.goal = scalings_[chosen.scaling].goal;
  progress_.braking_fraction = scalings_[chosen.scaling].braking_fraction;

  const Verdict verdict = check_.check({chosen, draft_.data()});
  const Candidate flown = verdict.passes() ? chosen : check_.simulate_backup(draft_.data());
  if (!std::isfinite(flown.cost)) return false;
  report(verdict, chosen.scaling);
  report_flown(flown);
  // Unless it may turn, it could not look before it goes back.
  if (reference_rests() && check_.space().has_frames() && settings_.may_turn && !tick_.yaw_held)
    sidestep_.update(problem_, check_.space(), vec(targets(kFullScaling)->position), tick_);
  return true;
}

bool DetourPlanner::reference_rests() const {
  if (tick_.halted) return review_.path_speed * progress_.time_scale < kAtRest;
  return std::max(review_.path_speed, coming_speed_) < kAtRest;
}

Candidate DetourPlanner::priced(Candidate candidate, const unsigned char* snapshot) {
  PlanTally tally{nullptr};
  price_detour(problem_, snapshot, targets(candidate.scaling), candidate, tally);
  return candidate;
}

bool DetourPlanner::needs_no_detour(const Candidate& straight) {
  const double clearance = std::min<double>(straight.clearance, straight.passed.preferred);
  // In free space it is exactly the SE(3) controller.
  const bool on_course = progress_.goal == 1. && controls_ == no_detour_;
  if (on_course && clearance >= problem_.soft_margin) return true;
  // A sidestep's line was chosen for being known free, which a roomier one may not be.
  if (sidestep_.moving(tick_.now))
    return straight.clearance >= problem_.hard_margin && straight.passed.gap >= settings_.body_radius;
  // No detour makes a goal roomier, nor a climb between two walls; there the hard margin is enough.
  const Target* path = targets(kFullScaling);
  const bool returning = reference_rests() && check_.may_return();
  const bool ends = returning || norm(vec(path[problem_.steps].onward)) < kBackup.path_end_progress;
  const bool upright = std::fabs(unit(vec(path[0].onward)).z) > kUpright;
  return (ends || upright) && clearance >= problem_.hard_margin + kToSpare;
}

// A detour that is no longer needed shrinks, since dropping it at once would jerk the vehicle.
Candidate DetourPlanner::way_back(const Candidate& straight, const unsigned char* snapshot) {
  const float offset = norm(vec(controls_.data())), step = kReturnSpeed * tick_.elapsed;
  if (offset < kSmallDetour + step || sidestep_.moving(tick_.now) || check_.may_return()) return straight;
  shrunk_ = controls_;
  for (float& control : shrunk_) control *= 1.f - step / offset;
  const Candidate shrunk = priced({Choice::kKept, kFullScaling, shrunk_.data()}, snapshot);
  const bool clear =
      std::min<double>(shrunk.clearance, shrunk.passed.preferred) >= problem_.hard_margin + kToSpare;
  return clear ? shrunk : straight;
}

// Picks among the solve's average and best rollout, the last plan, no detour at all, and a brake. The
// average is flown once more first: that of two safe paths can hit the tree between them.
Candidate DetourPlanner::choose(const Outcome* outcome, const unsigned char* snapshot) {
  const Candidate straight = priced({Choice::kStraight, kFullScaling, no_detour_.data()}, snapshot);
  if (needs_no_detour(straight)) return way_back(straight, snapshot);

  Candidate cheapest = priced({Choice::kKept, kKeptScaling, controls_.data()}, snapshot);
  // Unsolved, the only rival would be a full brake; whether that is needed is the backup check's to say.
  if (!outcome) return cheapest;
  double least = cheapest.cost - (progress_.time_scale < kWaiting ? kWaitingHeadStart : kKeptHeadStart);
  const auto consider = [&](const Candidate& rival, double head_start) {
    if (!(rival.cost - head_start < least)) return;
    cheapest = rival;
    least = rival.cost - head_start;
  };
  const float* averaged = averaged_controls(*outcome);
  const float* best = averaged + problem_.steps * kControls;
  const int scaling = scaling_of(problem_, outcome->best);
  consider(straight, kStraightHeadStart);
  consider(priced({Choice::kBrake, kStopScaling, controls_.data()}, snapshot), 0.);
  consider(priced({Choice::kAverage, scaling, averaged}, snapshot), 0.);
  consider({Choice::kBest, scaling, best, outcome->best_cost}, kBestHeadStart);
  return cheapest;
}

void DetourPlanner::report(const Verdict& verdict, int scaling) {
  const float* heading = targets(scaling)->heading;
  review_.permit = int(verdict.permit);
  review_.known_free_distance = verdict.known_free_distance;
  review_.blind = verdict.blind_speed;
  const float back = sidestep_.bearing_to_look(tick_.now);
  review_.look = (std::isnan(back) ? verdict.look : back) - std::atan2(heading[1], heading[0]);
  const bool steps_aside = sidestep_.moving(tick_.now) && sidestep_.away();
  review_.evading = check_.may_return() || sidestep_.moving(tick_.now) || sidestep_.away();
  review_.dodging = steps_aside || verdict.permit == Permit::kEvasion ||
                    (check_.threatened() && verdict.passes() && review_.off_path > kDodged);
  for (int index = 0; index < kStopPoints; ++index) {
    put(review_.stop[index], check_.stop_point(index, kStopPoints));
    for (int axis = 0; axis < 3; ++axis) review_.stop[index][axis] += origin_[axis];
  }
}

}  // namespace gmppid

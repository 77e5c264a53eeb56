// Every reason to fly a plan that could not stop in known free space. permit.h names them.
#include "check.h"

namespace gmppid {

using namespace scalar;

namespace {

// Where the path has ended, what is left of it is the line to its end.
Vec path_direction(const Target& target) {
  const Vec onward = vec(target.onward);
  return unit(norm(onward) > kBackup.path_end_progress ? onward : vec(target.position));
}

}  // namespace

// Those that do not depend on the backup trajectory.
Permit BackupCheck::exemption(const Proposal& plan, const StopMeasures& stop) const {
  if (!space_->has_frames()) return tick_.near_ground ? Permit::kTakeoff : Permit::kNoFrames;
  if (stop.length > settings_.checked_length) return Permit::kUnchecked;
  return unknown_space_exemption(plan, stop);
}

// The plan is slow, meets no known obstacle before it could stop, and is allowed into unknown space both
// where that begins and where the stop ends.
Permit BackupCheck::unknown_space_exemption(const Proposal& plan, const StopMeasures& stop) const {
  if (!stop.along_plan.ends_in_unknown() || !(stop.along_plan.clear >= stop.needed)) return Permit::kRefused;
  const float first_unknown = stop.along_plan.known_free + kBackup.test_spacing;
  const Allowance at_entry = allowance_at(plan, first_unknown);
  const Allowance at_rest = allowance_at(plan, std::max(stop.needed, first_unknown));
  const Allowance& least = at_rest.speed < at_entry.speed ? at_rest : at_entry;
  const bool slow = stop.speed < kBackup.overspeed_factor * least.speed + kBackup.overspeed;
  return slow && least.speed > 0. ? least.permit : Permit::kRefused;
}

bool BackupCheck::is_on_path(const Proposal& plan, int index) const {
  const Target& target = targets(plan.candidate.scaling)[index];
  const Vec direction = path_direction(target),
            stray = narrowed(plan.points[index].position) - vec(target.position);
  return norm(stray - direction * dot(stray, direction)) <= kBackup.on_path;
}

// None where a turn would show the space at that distance along the plan. Only the requested path is flown
// blind, never a detour; and a route only where it is level, for a camera that looks too far up to show it.
BackupCheck::Allowance BackupCheck::allowance_at(const Proposal& plan, float distance) const {
  const int index = search_.index_at(distance);
  if (!is_on_path(plan, 0) || !is_on_path(plan, index)) return {};
  const Vec direction = path_direction(targets(plan.candidate.scaling)[index]);
  const float elevation = std::asin(std::clamp(direction.z, -1.f, 1.f));
  if (tick_.routed && std::fabs(elevation) > kBackup.level_elevation) return {};

  if (tick_.camera_blind && std::fabs(elevation) <= kBackup.steep_elevation) return {};

  const Allowance blind{tick_.taking_off ? Permit::kTakeoff : Permit::kBlindSpeed, tick_.blind_speed};
  const bool never_looks = !settings_.may_turn && !tick_.yaw_held;
  if (!tick_.routed && (never_looks || std::fabs(elevation) > kBackup.steep_elevation)) return blind;

  const ViewCone& cone = space_->frustums().cone_toward(direction);
  const float along = dot(direction, cone.facing);
  const float aside = direction.x * cone.facing.y - direction.y * cone.facing.x;
  const bool faced = std::fabs(aside) < cone.spread * along;
  const bool above_or_below = std::fabs(elevation - cone.tilt) > cone.half_height - kBackup.view_edge;
  if (faced && above_or_below) return blind;
  return {Permit::kCrawl, tick_.crawl};
}

Permit BackupCheck::hover_exemption() const { return hovering_ ? Permit::kHover : Permit::kRefused; }

// Nearness alone never moves a hover: only something that all but touches it, or is coming at it.
bool BackupCheck::may_hover() const {
  if (!space_->has_frames() || !reference_rests_ || threatened_) return false;
  const Vec reference = vec(targets(kFullScaling)->position);
  const KnownSpace::Spot there = space_->at(reference);
  if (!there.known_free && !space_->was_flown_through(reference)) return false;
  if (!(there.clearance >= settings_.body_radius + kBackup.touching)) return false;
  if (hovering_ && norm(reference) < kBackup.hover_leave_radius) return true;
  const float least_clearance =
      std::min(problem_.hard_margin, space_->at(Vec{}).clearance - kBackup.margin_tolerance);
  return norm(reference) < kBackup.hover_radius && norm(velocity()) < kBackup.hover_speed &&
         there.clearance >= least_clearance;
}

// Those for a backup trajectory that is more dangerous than the plan.
Permit BackupCheck::emergency_exemption(const Proposal& plan, const StopMeasures& stop,
                                        float backup_clearance) {
  if (!backup_.active()) return Permit::kRefused;
  if (search_.bounds_hide_obstacles() && stop.along_plan.clear < stop.needed) return Permit::kRefused;
  if (is_cornered(plan, backup_clearance)) return Permit::kCornered;
  return may_evade(plan, stop) ? Permit::kEvasion : Permit::kRefused;
}

bool BackupCheck::is_cornered(const Proposal& plan, float backup_clearance) {
  const float needed = search_.least_clearance();
  if (!(backup_clearance < needed) || norm(velocity()) < kBackup.standing_speed) return false;
  // Whether a dynamic obstacle alone is worth unknown space is for `may_evade` to say.
  if (problem_.prediction_count && !(simulate(backup_, nullptr).clearance < needed)) return false;
  const float plan_clearance = plan.candidate.least_clearance();
  return plan_clearance > backup_clearance + kBackup.clearer && !plan_dives();
}

// Stopping is not safe from what moves. Once an evasion has begun, it goes on until a stop has its margin.
bool BackupCheck::may_evade(const Proposal& plan, const StopMeasures& stop) {
  if (!problem_.prediction_count) return false;
  const Passing stopped = simulate(backup_, backup_points_.data()).passed;
  const float within = threatened_ ? kBackup.imminent_time : INFINITY;
  const bool hit = evasion_.under_way(tick_.now)
                       ? stopped.distance < problem_.hard_margin
                       : least_gap(backup_points_.data(), within) < settings_.body_radius + kBackup.hit_gap;
  if (!hit || plan.candidate.passed.distance < stopped.distance + kBackup.clearer) return false;
  if (plan.candidate.clearance < search_.least_clearance() || plan_dives()) return false;
  return evasion_.step(search_.stop(), stop.known_free_distance, space_->at(Vec{}).known_free, tick_.now);
}

// Metres from those states to a dynamic obstacle, over so many seconds.
float BackupCheck::least_gap(const PlanPoint* points, float seconds) const {
  const Step* steps = steps_of(problem_);
  float gap = INFINITY;
  for (int index = 0; index < problem_.steps && steps[index].ends_at <= seconds; ++index) {
    const Vec from = narrowed(points[index].position), to = narrowed(points[index + 1].position);
    gap = std::min(gap, passing(problem_, steps[index], from, to).gap);
  }
  return gap;
}

// No emergency excuses that: the ground may lie there.
bool BackupCheck::plan_dives() const {
  return dives_into_unknown(*space_, search_.stop(), brakes_.sinking(velocity()));
}

}  // namespace gmppid

#include "check.h"

namespace gmppid {

using namespace scalar;

BackupCheck::BackupCheck(const Problem& problem, const Settings& settings, const Tick& tick)
    : problem_(problem),
      settings_(settings),
      tick_(tick),
      search_(problem, settings, tick),
      backup_points_(problem.steps + 1),
      no_detour_(problem.steps * kControls) {}

void BackupCheck::reset() {
  backup_.end();
  evasion_.end();
  last_stop_.clear();
  flying_ = hovering_ = false;
  unknown_space_weight_ = 1.;
}

void BackupCheck::shift(Vec offset) {
  backup_.shift(offset);
  evasion_.shift(offset);
  last_stop_.shift(offset);
  last_safe_position_ = flying_ ? last_safe_position_ + offset : Vec{};
  flying_ = true;
}

void BackupCheck::begin(const unsigned char* snapshot, double path_speed, bool reference_rests,
                        std::optional<Vec> came_from) {
  space_.emplace(problem_, snapshot, last_safe_position_,
                 came_from ? came_from : evasion_.came_from(tick_.now));
  brakes_ = BrakingModel::of(problem_.model, settings_, tick_);
  path_speed_ = path_speed;
  reference_rests_ = reference_rests;
  threatened_ = threatens_hover();
  hovering_ = may_hover();
  const Vec reference = vec(targets(kFullScaling)->position);
  if (hovering_ && space_->at(reference).known_free) last_safe_position_ = reference;
}

Verdict BackupCheck::check(const Proposal& plan) {
  const float reserve = backup_.active() ? kBackup.reserve_to_leave : kBackup.reserve;
  const StopMeasures stop = search_.measure(*space_, brakes_, plan.points, path_speed_, reserve);
  if (tick_.map_invalid) {  // nothing is known, so no permit can hold
    if (!is_committed()) choose_backup();
    return {};
  }
  if (threatened_) evasion_.note_threat(tick_.now);
  const bool parked = is_parked();

  Verdict verdict;
  if (!parked) {
    const bool known_free = stop.searched && stop.known_free_distance >= stop.needed;
    verdict.permit = known_free ? Permit::kKnownFree : exemption(plan, stop);
  }
  if (!verdict.passes()) verdict.permit = hover_exemption();

  // What the navigator needs to set the speed and the yaw.
  float look = NAN;
  if (stop.along_plan.ends_in_unknown()) {
    const float unknown_at = stop.along_plan.known_free;
    if (!tick_.yaw_held) look = search_.bearing_to_look(*space_, unknown_at);
    verdict.blind_speed = allowance_at(plan, unknown_at + kBackup.test_spacing).speed;
  }
  if (!hovering_ && !keeps_watch(plan)) verdict.look = look;
  const bool awaits_frames = !space_->has_frames() && problem_.map.kind == kDistanceField;
  verdict.known_free_distance = awaits_frames ? 0.f : stop.known_free_distance;

  update_unknown_space_weight(!verdict.passes() && !parked && (std::isnan(look) || threatened_));
  const bool rightly_here = space_->at(Vec{}).known_free || (verdict.passes() && verdict.blind_speed);
  if (rightly_here && !hovering_) last_safe_position_ = Vec{};

  if (!verdict.passes()) verdict.permit = brake_unless_exempt(plan, stop);
  if (verdict.passes()) {
    backup_.end();
    // A cornered plan's stop is no better than those that were turned down.
    if (verdict.permit != Permit::kCornered) last_stop_ = search_.stop();
  }
  return verdict;
}

Vec BackupCheck::stop_point(int index, int count) const {
  const Polyline& stop = backup_.active() ? backup_.stop() : search_.stop();
  const float from = backup_.active() ? stop.nearest(Vec{}) : 0.f;
  return stop.at(from + (stop.length() - from) * index / (count - 1));
}

bool BackupCheck::threatens_hover() {
  if (!problem_.prediction_count || !reference_rests_) return false;
  Candidate hover{Choice::kStraight, kFullScaling, no_detour_.data()};
  PlanTally tally{nullptr};
  price_detour(problem_, space_->snapshot(), targets(kFullScaling), hover, tally);
  return hover.passed.distance < problem_.hard_margin;
}

// Halted and all but still, it stays where it is, rather than fly back to its reference.
bool BackupCheck::is_parked() const {
  return tick_.halted && space_->has_frames() && reference_rests_ &&
         norm(velocity()) < kBackup.parked_speed &&
         space_->at(Vec{}).clearance >= settings_.body_radius + kBackup.touching && !may_return();
}

// A turn to look would lose what is coming from view. Nor are a hover's last centimetres worth that.
bool BackupCheck::keeps_watch(const Proposal& plan) const {
  if (!settings_.tracks_obstacles) return false;
  const bool there = norm(vec(targets(plan.candidate.scaling)->position)) < settings_.body_radius;
  return evasion_.under_way(tick_.now) || threatened_ || (reference_rests_ && there);
}

// While plans are refused and no turn would help, unknown space costs ever more, until the rollouts find
// another path.
void BackupCheck::update_unknown_space_weight(bool refused_in_vain) {
  const double rate = refused_in_vain ? kBackup.unknown_weight_growth : -kBackup.unknown_weight_decay;
  const double growth = std::exp(rate * std::min(tick_.elapsed, kBackup.longest_tick));
  unknown_space_weight_ = std::clamp(unknown_space_weight_ * growth, 1., kBackup.most_unknown_weight);
}

// To the stop under way, which is nearly over.
bool BackupCheck::is_committed() const {
  return backup_.active() && (backup_.over(tick_.now) || norm(velocity()) < kBackup.committed_speed);
}

Permit BackupCheck::brake_unless_exempt(const Proposal& plan, const StopMeasures& stop) {
  const float speed = norm(velocity());
  const bool committed = is_committed();
  // With no other stop to weigh the plan against, it is never cornered.
  const Permit permit = emergency_exemption(plan, stop, committed ? INFINITY : choose_backup());
  // A stop that had to end in unknown space ends where the vehicle then is.
  if (!committed && backup_.active() && speed >= kBackup.standing_speed && permit != Permit::kCornered)
    last_safe_position_ = backup_.stop().end();
  return permit;
}

// Keeps to the stop under way, or takes the last one that passed. If that would now come too near
// something, it takes the clearest there is. None may dive into unknown space, where the ground may be.
// Returns the clearance of its choice.
float BackupCheck::choose_backup() {
  const float sinking = brakes_.sinking(velocity());
  float clearance = backup_.active() ? clearance_of(backup_) : -INFINITY;
  const auto consider = [&](const Polyline& stop) {
    if (clearance >= search_.least_clearance()) return;
    const bool dives = dives_into_unknown(*space_, stop, sinking);
    if (dives) levelled_stop_.level(stop, sinking);
    rival_.begin(dives ? levelled_stop_ : stop, velocity(), brakes_, tick_.now);
    const float rivals = clearance_of(rival_);
    if (!(rivals > clearance + kBackup.clearer)) return;
    std::swap(backup_, rival_);
    clearance = rivals;
  };
  if (!last_stop_.empty()) {
    rival_stop_.copy(last_stop_, last_stop_.nearest(Vec{}), INFINITY);
    const bool on_it = norm(rival_stop_.at(0.f)) < kBackup.on_last_stop;
    if (on_it && rival_stop_.length() >= brakes_.braking_distance(velocity())) consider(rival_stop_);
    last_stop_.clear();
  }
  consider(search_.stop());
  for (float share : kBackup.bend_shares) {
    stop_on_arc(rival_stop_, brakes_, velocity(), share);
    consider(rival_stop_);
  }
  return clearance;
}

float BackupCheck::clearance_of(const BackupTrajectory& backup) {
  const Candidate flown = simulate(backup, nullptr);
  return std::isfinite(flown.cost) ? flown.least_clearance() : NAN;
}

// Into `points`, unless that is null.
Candidate BackupCheck::simulate(const BackupTrajectory& backup, PlanPoint* points) {
  Candidate flown{Choice::kStop, kStopScaling, no_detour_.data(), NAN};
  if (!backup.active()) return flown;
  backup_targets_.assign(targets(kStopScaling), targets(kStopScaling) + problem_.steps + 1);
  backup.aim(problem_, tick_.now, backup_targets_.data());
  PlanTally tally{points};
  price_detour(problem_, space_->snapshot(), backup_targets_.data(), flown, tally);
  return flown;
}

}  // namespace gmppid

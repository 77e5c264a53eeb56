// The backup check: a plan is flown only while the vehicle could still stop in known free space, or an
// exemption applies. Otherwise the backup trajectory is flown, which is such a stop.
// Points are relative to the rollouts' start.
#pragma once

#include <optional>

#include "../local_planner/candidate.h"
#include "evasion.h"
#include "permit.h"
#include "stop_search.h"
#include "trajectory.h"

namespace gmppid {

// The plan that the local planner wants to fly.
struct Proposal {
  const Candidate& candidate;
  const PlanPoint* points;  // steps + 1 of them
};

struct Verdict {
  Permit permit = Permit::kRefused;
  float known_free_distance = 0.f;  // m of the longest stop through known free space; infinite if plenty
  double blind_speed = 0.;          // m/s at which the plan may go on into unknown space
  float look = NAN;                 // bearing of unknown space that a turn would show

  bool passes() const { return permit != Permit::kRefused; }
};

class BackupCheck {
 public:
  BackupCheck(const Problem& problem, const Settings& settings, const Tick& tick);
  void reset();  // for a new flight
  void end_hover() { hovering_ = false; }
  void shift(Vec offset);  // the rollouts' start has moved the other way

  // Each tick: `begin` before the plan is chosen, then `check`. `path_speed` is the trajectory's as written.
  // `came_from` is a point from which the vehicle has flown straight here.
  void begin(const unsigned char* snapshot, double path_speed, bool reference_rests,
             std::optional<Vec> came_from = std::nullopt);
  Verdict check(const Proposal& plan);
  // After a refusal, flies the backup trajectory in the model. Its cost is not finite if there is none.
  Candidate simulate_backup(PlanPoint* points) { return simulate(backup_, points); }

  // Whether the only plan to propose is the reference itself.
  bool hovering() const { return hovering_; }
  bool threatened() const { return threatened_; }
  const KnownSpace& space() const { return *space_; }
  bool braking() const { return backup_.active(); }
  bool may_return() const { return evasion_.may_return(tick_.now); }
  double unknown_space_weight() const { return unknown_space_weight_; }
  // From the vehicle to rest: the backup trajectory, or else the stop that the plan leaves.
  Vec stop_point(int index, int count) const;

 private:
  // A speed at which unknown space may be entered, and why.
  struct Allowance {
    Permit permit = Permit::kRefused;
    double speed = 0.;
  };

  // check.cpp
  bool threatens_hover();
  bool is_parked() const;
  bool keeps_watch(const Proposal& plan) const;
  void update_unknown_space_weight(bool refused_in_vain);
  bool is_committed() const;
  Permit brake_unless_exempt(const Proposal& plan, const StopMeasures& stop);
  float choose_backup();
  float clearance_of(const BackupTrajectory& backup);
  Candidate simulate(const BackupTrajectory& backup, PlanPoint* points);

  // exemptions.cpp
  Permit exemption(const Proposal& plan, const StopMeasures& stop) const;
  Permit unknown_space_exemption(const Proposal& plan, const StopMeasures& stop) const;
  bool is_on_path(const Proposal& plan, int index) const;
  Allowance allowance_at(const Proposal& plan, float distance) const;
  Permit hover_exemption() const;
  bool may_hover() const;
  Permit emergency_exemption(const Proposal& plan, const StopMeasures& stop, float backup_clearance);
  bool is_cornered(const Proposal& plan, float backup_clearance);
  bool may_evade(const Proposal& plan, const StopMeasures& stop);
  float least_gap(const PlanPoint* points, float seconds) const;
  bool plan_dives() const;

  Vec velocity() const { return scalar::vec(problem_.start.velocity); }
  const Target* targets(int scaling) const { return scalar::targets_of(problem_, scaling); }

  const Problem& problem_;
  const Settings& settings_;
  const Tick& tick_;

  // Of this tick.
  std::optional<KnownSpace> space_;
  BrakingModel brakes_{};
  double path_speed_ = 0.;
  bool reference_rests_ = false;
  bool threatened_ = false;  // a dynamic obstacle is coming at a hover

  // Kept from tick to tick.
  BackupTrajectory backup_;
  Evasion evasion_;
  Polyline last_stop_;  // of the last plan that passed
  Vec last_safe_position_{};
  bool flying_ = false;
  bool hovering_ = false;
  double unknown_space_weight_ = 1.;

  // Working space, so that a tick does not allocate.
  StopSearch search_;
  BackupTrajectory rival_;
  Polyline rival_stop_, levelled_stop_;
  std::vector<Target> backup_targets_;
  std::vector<PlanPoint> backup_points_;
  const std::vector<float> no_detour_;
};

}  // namespace gmppid

// The default preset: rollouts sample detours and time scalings, and the backup check has the last word.
#pragma once

#include "../backup/check.h"
#include "local_planner.h"
#include "sidestep.h"

namespace gmppid {

class DetourPlanner : public LocalPlanner {
 public:
  explicit DetourPlanner(const PlannerBuffers& buffers);
  void reset() override;
  void forget() override;

 private:
  struct TimeScaling {
    double goal;  // the time scale that it heads for
    double braking_fraction;

    bool operator==(const TimeScaling& other) const {
      return goal == other.goal && braking_fraction == other.braking_fraction;
    }
  };

  void set_up(Path path, Vec shift) override;
  bool select(const Outcome* outcome, const unsigned char* snapshot) override;
  double wanted_horizon() const;
  void weigh_steps(double horizon);
  void draw_scalings();
  bool reference_rests() const override;
  Candidate priced(Candidate candidate, const unsigned char* snapshot);
  bool needs_no_detour(const Candidate& straight);
  Candidate way_back(const Candidate& straight, const unsigned char* snapshot);
  Candidate choose(const Outcome* outcome, const unsigned char* snapshot);
  void report(const Verdict& verdict, int scaling);

  BackupCheck check_;
  Sidestep sidestep_;
  TimeScaling scalings_[kScalings] = {};
  double coming_speed_ = 0.;  // of the path, a moment from now
  const std::vector<float> no_detour_;
  std::vector<float> shrunk_;
};

}  // namespace gmppid

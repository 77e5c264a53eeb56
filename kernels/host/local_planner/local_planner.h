// The host's part of a solve, the same for every back end: set the problem up before the
// rollouts, and check the result after them.
#pragma once

#include <vector>

#include "candidate.h"
#include "../backup/evasion.h"
#include "prediction.h"
#include "../backup/trajectory.h"

namespace gmppid {

// Buffers that Python owns and reads.
struct PlannerBuffers {
  const Settings* settings;
  const float* weights;  // [step][term]
  const Tick* tick;
  const Sent* history;
  Progress* progress;
  Problem* problem;
  Review* review;
  PlanPoint* plan;
};

struct Pace {
  double goal, firmness;
  bool operator==(const Pace& other) const { return goal == other.goal && firmness == other.firmness; }
};

class LocalPlanner {
 public:
  explicit LocalPlanner(const PlannerBuffers& buffers);
  void reset();   // for a new flight
  void forget();  // the last plan
  void set_obstacles(const DynamicObstacle* movers, std::size_t count) {
    forecaster_.set_obstacles(movers, count);
  }
  void prepare(Path path);
  // False if nothing finite came of the solve; the plan then stays as it was.
  // Without an outcome, it checks the last plan again.
  bool review(const Outcome* outcome, const unsigned char* view);

 private:
  Step* steps() { return const_cast<Step*>(scalar::steps_of(problem_)); }
  Target* targets(int pace) { return const_cast<Target*>(scalar::targets_of(problem_, pace)); }
  unsigned random_word(unsigned stream) const;
  int random_window(unsigned stream) const;
  void set_dt(Step& step, double dt) const;
  void predict_start();
  void lay_out_steps();
  void shift_nominal();
  void trace_nominal();
  void build_targets(Path path);
  void measure(int pace);
  bool reference_rests() const;
  bool stays(const KnownSpace& space);
  bool rests_in_a_movers_way(const KnownSpace& space);
  bool keeps_watch() const;
  bool permits(const KnownSpace& space, const scalar::Candidate& plan);
  scalar::Candidate rehearse(const BackupTrajectory& stopping, const unsigned char* view, PlanPoint* draft);
  bool must_stop(const KnownSpace& space, const BrakingModel& brakes, float plan_clearance);
  bool evades(const KnownSpace& space, const BrakingModel& brakes, const scalar::Candidate& plan,
              float sight);
  float stop_gap(float seconds) const;
  void publish();

  const Settings& settings_;
  const float* weights_;
  const Tick& tick_;
  const Sent* history_;
  Progress& progress_;
  Problem& problem_;
  Review& review_;
  PlanPoint* plan_;

  TargetBuilder builder_;
  Predictor forecaster_;
  double origin_[3] = {};
  Pace paces_[kPaces] = {};
  double mean_speed_ = -1.;       // along the last plan; negative while there is none
  double coming_speed_ = 0.;      // of the path, a moment from now
  std::vector<float> controls_;   // of the last plan
  std::vector<float> durations_;  // of its steps
  std::vector<float> straight_;   // no detour
  std::vector<PlanPoint> draft_, stop_draft_;

  // Places are relative to `origin_`, and shift with it.
  BackupCheck check_;
  BackupTrajectory stopping_, rival_;
  Evasion evasion_;
  Polyline last_stop_, scratch_, levelled_;
  std::vector<Target> stop_targets_;
  Vec foothold_{};  // the last place that the vehicle rightly was in
  bool flying_ = false, staying_ = false;
  bool threatened_ = false;  // in this tick, a hover is in a mover's way
  double shyness_ = 1.;      // a factor on the cost of unseen space
};

}  // namespace gmppid

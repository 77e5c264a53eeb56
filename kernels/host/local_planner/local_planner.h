// The host's part of a solve, the same for every back end: it sets the problem up before the rollouts,
// and selects a plan after them. Each preset has its own subclass.
#pragma once

#include <vector>

#include "candidate.h"
#include "prediction.h"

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

// The streams of a tick's random numbers. The first six place Problem::draw_at.
constexpr unsigned kNudgeStream = 6;
constexpr unsigned kGoalStream = 7;
constexpr unsigned kNoiseStreams = 8;  // the first of one for each step and control
constexpr unsigned kBrakingStream = 4095;

class LocalPlanner {
 public:
  explicit LocalPlanner(const PlannerBuffers& buffers);
  virtual ~LocalPlanner() = default;

  // For a new flight.
  virtual void reset() { forget(); }
  // The last plan.
  virtual void forget() { has_plan_ = false; }
  void set_obstacles(const DynamicObstacle* obstacles, std::size_t count) {
    predictor_.set_obstacles(obstacles, count);
  }
  void prepare(Path path);
  // False if nothing finite came of the solve; the plan then stays as it was.
  // Without an outcome, it checks the last plan again.
  bool review(const Outcome* outcome, const unsigned char* snapshot);

 protected:
  // Lays out the steps and the targets. What was at a point of the last problem is now `shift` from there.
  virtual void set_up(Path path, Vec shift) = 0;
  // Drafts the plan to fly, and reviews it. False if there is none.
  virtual bool select(const Outcome* outcome, const unsigned char* snapshot) = 0;
  // After `set_up`.
  virtual bool reference_rests() const { return false; }

  Step* steps() { return const_cast<Step*>(scalar::steps_of(problem_)); }
  Target* targets(int scaling) { return const_cast<Target*>(scalar::targets_of(problem_, scaling)); }
  unsigned random_word(unsigned stream) const;
  int random_window(unsigned stream) const;
  double lay_out_steps(double horizon);
  void shift_nominal(float first_control);
  void advance_reference(const Tick& limits);
  void build_targets(Path path, const Tick& limits, Progress progress, int scaling);
  void adopt(const Candidate& chosen, const PlanTally& tally);
  void report_flown(const Candidate& flown);

  const Settings& settings_;
  const Tick& tick_;
  Progress& progress_;
  Problem& problem_;
  Review& review_;
  double origin_[3] = {};  // the rollouts' start, in the world
  bool has_plan_ = false;
  std::vector<float> controls_;  // of the last plan
  std::vector<PlanPoint> draft_;

 private:
  void set_dt(Step& step, double dt) const;
  void predict_start();
  void publish();

  const float* weights_;
  const Sent* history_;
  PlanPoint* plan_;
  TargetBuilder builder_;
  Predictor predictor_;
  std::vector<float> durations_;  // of the last plan's steps
};

// The controls that follow an Outcome.
inline const float* averaged_controls(const Outcome& outcome) {
  return reinterpret_cast<const float*>(&outcome + 1);
}

}  // namespace gmppid

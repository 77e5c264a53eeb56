// The rule: a plan is flown only while the vehicle could still stop inside space seen to be free.
// The stop may follow the plan, or leave it on an arc, as round a tree's shadow.
#pragma once

#include "known_space.h"
#include "../local_planner/reference.h"
#include "polyline.h"

namespace gmppid {

// What the vehicle's brakes can do.
struct BrakingModel {
  float level, vertical;  // m/s^2
  float drag;             // 1/s
  float reaction;         // s until they bite

  float deceleration(Vec velocity) const {
    const float speed = norm(velocity), steepness = std::fabs(velocity.z) / std::max(speed, 1e-3f);
    return level + std::min(vertical - level, 0.f) * steepness + drag * speed * (2.f / 3.f);
  }
  float distance(Vec velocity) const { return 0.5f * dot(velocity, velocity) / deceleration(velocity); }
  // Metres that it sinks if it levels off at once.
  float sinking(Vec velocity) const {
    const float rate = std::max(-velocity.z, 0.f);
    return rate * reaction + 0.5f * rate * rate / vertical;
  }
};

constexpr float kBends[] = {0.f, 0.4f, -0.4f, 1.f, -1.f};  // shares of the sharpest that a stop may take

// A stop from the rollouts' start, straight or bent to one side.
void stop_on_arc(Polyline& way, const BrakingModel& brakes, Vec velocity, float bend_share);

// Whether a way from the rollouts' start enters unseen space more than `depth` below it.
bool dives_unseen(const KnownSpace& space, const Polyline& way, float depth);

struct Verdict {
  bool passes = true;
  double blind = 0.;       // m/s at which the plan may go on unseen
  float sight = INFINITY;  // m of the longest seen and clear way; infinite if it is long enough
  float look = NAN;        // bearing of unseen space that a turn would show
};

class BackupCheck {
 public:
  BackupCheck(const Problem& problem, const Settings& settings, const Tick& tick)
      : problem_(problem), settings_(settings), tick_(tick) {}

  // `cruise` is the speed that sight is wanted for; `reserve` is metres beyond the stop.
  Verdict judge(const KnownSpace& space, const BrakingModel& brakes, const PlanPoint* plan,
                const Target* targets, float cruise, float reserve);
  // The best stop that the last `judge` found, from the plan's start to rest.
  const Polyline& stop() const { return stop_; }
  // What the last `judge` asked of a way.
  float least_clearance() const { return least_; }

 private:
  struct Reach {
    float seen, clear;  // m until unseen space or an obstacle; until an obstacle
  };
  Reach reach(const KnownSpace& space, const Polyline& way, float from, float until, bool only_seen) const;
  Reach try_arcs(const KnownSpace& space, const PlanPoint* plan, int first, Reach own, float until,
                 float bend);
  float length_of_stop(const BrakingModel& brakes, const PlanPoint* plan, int from) const;
  double unseen_speed(const KnownSpace& space, const PlanPoint* plan, const Target* targets,
                      float distance) const;
  float bearing_to_look(const KnownSpace& space, float unseen_at) const;

  const Problem& problem_;
  const Settings& settings_;
  const Tick& tick_;
  float least_ = 0.f;
  Polyline plan_, arc_, best_, stop_;
};

}  // namespace gmppid

// Measures the stop that a plan leaves; it decides nothing.
// The stop may follow the plan, or leave it on an arc, as round the unknown space behind a tree.
#pragma once

#include "braking_model.h"
#include "known_space.h"
#include "polyline.h"

namespace gmppid {

// A stop from the rollouts' start, straight or bent to one side.
void stop_on_arc(Polyline& stop, const BrakingModel& brakes, Vec velocity, float bend_share);

// Whether a stop from the rollouts' start enters unknown space more than `depth` below it.
bool dives_into_unknown(const KnownSpace& space, const Polyline& stop, float depth);

// Metres along a line. Infinite if nothing was met as far as it was searched.
struct Reach {
  float known_free = INFINITY;  // to unknown space or an obstacle
  float clear = INFINITY;       // to an obstacle

  bool ends_in_unknown() const { return known_free < clear; }
};

struct StopMeasures {
  float speed = 0.f;      // m/s when the brakes bite
  float length = 0.f;     // m from the plan's start to rest
  float needed = 0.f;     // m, with the reserve
  bool searched = false;  // false without frames, or if it is longer than Settings::checked_length
  Reach along_plan;
  float known_free_distance = INFINITY;  // m, along the plan or the best arc
};

class StopSearch {
 public:
  StopSearch(const Problem& problem, const Settings& settings, const Tick& tick)
      : problem_(problem), settings_(settings), tick_(tick) {}

  // It searches far enough for a stop from `cruise` m/s too. `reserve` is metres beyond the stop.
  StopMeasures measure(const KnownSpace& space, const BrakingModel& brakes, const PlanPoint* plan,
                       float cruise, float reserve);

  // These tell of the last plan that was measured.
  // The best stop, from the plan's start to rest.
  const Polyline& stop() const { return stop_; }
  // Metres from an obstacle that a stop must keep.
  float least_clearance() const { return least_clearance_; }
  // Whether the vehicle is so far beyond the bounds that a plan's clearance tells nothing of obstacles.
  bool bounds_hide_obstacles() const {
    return least_clearance_ < std::min(float(settings_.body_radius), least_to_obstacle_);
  }
  // Of the plan's first state at or beyond that distance.
  int index_at(float distance) const { return std::min(plan_.index_at(distance), problem_.steps); }
  // Toward the unknown space at that distance. NaN if it is well in view, and so hidden or too far.
  float bearing_to_look(const KnownSpace& space, float distance) const;

 private:
  Reach reach(const KnownSpace& space, const Polyline& line, float from, float until,
              bool only_known_free) const;
  bool keeps_off_unknown(const KnownSpace& space, Vec from, Vec to) const;
  bool keeps_over_unknown(const KnownSpace& space, Vec from, Vec to) const;
  float best_arc(const KnownSpace& space, const PlanPoint* plan, int first, float along_plan, float until,
                 float bend);
  float braking_distance(const BrakingModel& brakes, const PlanPoint* plan, int from) const;

  const Problem& problem_;
  const Settings& settings_;
  const Tick& tick_;
  float least_clearance_ = 0.f, least_to_obstacle_ = 0.f;
  Polyline plan_, arc_, best_arc_, stop_;
};

}  // namespace gmppid

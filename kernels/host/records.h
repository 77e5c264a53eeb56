// What Python and the local planner tell each other. A field also needs its name in bindings/records.cpp.
#pragma once

#include "../rollout/problem.h"

namespace gmppid {

constexpr double kGravity = 9.81;
constexpr int kHistory = 32;  // sent commands kept for predicting across the delay
constexpr int kStopPoints = 8;
constexpr int kNodeSize = 13;  // a trajectory node: time, then value, rate, acceleration of x, y, z, heading

// The time scalings that the default preset tries at once: ways to run the reference slower than written.
constexpr int kKeptScaling = 0;
constexpr int kFullScaling = 1;
constexpr int kFasterScaling = 2;
constexpr int kSlowerScaling = 3;
constexpr int kRandomScaling = 4;
constexpr int kStopScaling = 5;
constexpr int kScalings = 6;

// Which plan is flown.
enum class Choice {
  kAverage,   // of the rollouts
  kBest,      // rollout
  kKept,      // the last plan
  kStraight,  // the reference itself
  kBrake,     // the last plan's offsets, while the reference stops
  kStop,      // the backup trajectory
};

struct Settings {
  double seed;
  double mass;
  double drag[3];  // N s/m
  double delay;
  double lags[3];  // tilt rates, yaw rate, thrust
  double near_steps;
  double near_dt;
  double min_far_dt;
  double max_far_dt;
  double horizon_length;
  double free_jerk;
  double body_radius;
  double reaction;        // s from deciding to stop until the brakes bite
  double checked_length;  // m; a longer stop than this is not checked
  double may_turn;        // nonzero: it may yaw to look
  double tracks_obstacles;
  double bounds_min[3];
  double bounds_max[3];
};

struct Sent {
  double acts_at;
  double command[4];
};

struct Tick {
  double count;
  double now;
  double elapsed;  // since the last prepared tick
  double state_time;
  double position[3];
  double velocity[3];
  double attitude[4];
  double rates[3];
  double thrust;
  double thrust_gain;
  double drag_gain;
  double disturbance[3];
  double drift[3];  // what the position gains beyond its velocity
  double braking;   // m/s^2 that it can slow by, drag aside
  double halted;    // nonzero: it has been told to stop
  double time_scale_limit;
  double speed_limit;
  double yaw_offset;
  double routed;        // nonzero: the reference is a route of its own, not the requested path
  double yaw_held;      // nonzero: someone else sets the yaw, so it does not turn to look
  double crawl;         // m/s into unknown space that a turn would then have shown; zero for none
  double blind_speed;   // m/s into unknown space that no turn would show; zero for none
  double taking_off;    // nonzero: it is a takeoff that flies at that speed
  double near_ground;   // nonzero: it is taking off, and is given no map
  double camera_blind;  // nonzero: its frames show nothing, wherever it looks
  double map_invalid;   // nonzero: the frame of reference has changed, and no depth frame has come since
  double map_origin[3];
};

// As the newest frame has left it: an upright capsule.
struct DynamicObstacle {
  double id;
  double time;
  double position[3];  // of its middle
  double velocity[3];
  double fall;  // m/s^2
  double radius;
  double height;
  double position_sigma;       // m
  double position_sigma_rate;  // m/s
  double unseen_for;
  double travels;  // nonzero: it is going somewhere, rather than swaying
};

// How far along its trajectory the reference is, in the trajectory's own time.
struct Progress {
  double time;
  double time_scale;  // trajectory seconds per second
  double time_scale_rate;
  double goal;              // the time scale that the plan heads for
  double braking_fraction;  // the share of the braking power that it uses to get there
};

struct Review {
  double command[4];
  double cost;
  double choice;  // a Choice
  double permit;  // a Permit
  double effective_samples;
  double clearance;
  double known_free_distance;  // m of the longest stop through known free space; infinite if plenty
  double lag;                  // metres behind the reference, along the path
  double path_speed;           // of the trajectory as written
  double off_path;             // metres from the reference
  double below_path;           // of those, downward
  double off_yaw;              // rad from the reference's yaw to the plan's direction; NaN unless it advances
  double look;                 // and to unknown space that a turn would show; NaN if none
  double blind;                // m/s at which it may go on into unknown space; zero if it may not
  double evading;              // 1 while a hover has dodged a dynamic obstacle, or may be going back
  double dodging;              // 1 while it moves out of such an obstacle's way
  double terms[kTerms];
  double obstacle_charges[kObstacleCharges];
  double stop[kStopPoints][3];  // evenly spaced, from the plan's start to where it could be at rest
};

struct PlanPoint {
  double time;
  double position[3];
  double velocity[3];
  double acceleration[3];
  double command[4];
};

}  // namespace gmppid

// What Python and the planner tell each other. Python builds its dtypes from these
// declarations (gmppid/layout.py), so keep to one plain field a line.
#pragma once

namespace gmppid {

constexpr double kGravity = 9.81;
constexpr int kHistory = 32;  // sent commands kept for predicting across the delay
constexpr int kStopPlaces = 8;
constexpr int kNodeSize = 13;  // a trajectory node: time, then value, rate, acceleration of x, y, z, heading

// The paces that the default preset tries at once.
constexpr int kKeptPace = 0;
constexpr int kFullPace = 1;
constexpr int kFasterPace = 2;
constexpr int kSlowerPace = 3;
constexpr int kRandomPace = 4;
constexpr int kStopPace = 5;
constexpr int kPaces = 6;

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
  double covers_stop;  // nonzero: the horizon also outlasts a full stop
  double free_jerk;
  double weigh_by_time;  // nonzero: a step's weights scale with its share of the horizon
  double body_radius;
  double reaction;        // s from deciding to stop until the brakes bite
  double checked_length;  // m; a longer stop than this is not checked
  double blind_speed;
  double may_turn;     // nonzero: the nose may be turned to look
  double camera_tilt;  // rad up
  double tracks_movers;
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
  double pace_cap;
  double speed_cap;
  double heading_bias;
  double routed;  // nonzero: the reference is a route of its own, not the requested path
  double crawl;   // m/s; nonzero: the nose is not turned to look, and what a turn would show is flown at this
  double view_origin[3];
};

// Something that moves, as a frame has left it: an upright capsule.
struct DynamicObstacle {
  double id;
  double time;
  double position[3];  // of its middle
  double velocity[3];
  double fall;  // m/s^2
  double radius;
  double height;
  double doubt;  // m that its place may be off, and by how much that grows a second
  double doubt_rate;
  double unseen_for;
};

// How far along its trajectory the reference is, in the trajectory's own time.
struct Progress {
  double time;
  double pace;  // trajectory seconds per second
  double pace_rate;
  double goal;      // the pace that the plan heads for
  double firmness;  // the share of the braking power that it uses to get there
};

struct Review {
  double command[4];
  double cost;
  double choice;
  double effective_samples;
  double clearance;
  double sight;       // metres of the longest way through seen space; infinite if that is plenty
  double lag;         // metres behind the reference, along the path
  double path_speed;  // of the trajectory as written
  double off_path;    // metres from the reference
  double below_path;  // of those, downward
  double off_nose;    // angle from the nose to the plan's direction; NaN unless it advances
  double look;        // angle from the nose to unseen space that a turn would show; NaN if there is none
  double blind;       // m/s at which it may go on unseen beyond the sight; zero if it may not
  double made_way;    // 1 while a hover is out of a mover's way, or may be going back
  double terms[9];
  double stop[8][3];  // evenly spaced places from the plan's start to where it could be at rest
};

struct PlanPoint {
  double time;
  double position[3];
  double velocity[3];
  double acceleration[3];
  double command[4];
};

}  // namespace gmppid

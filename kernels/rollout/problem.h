// What one solve reads and writes. A field also needs its name in host/bindings/records.cpp.
// Positions are relative to the rollouts' start, which keeps float32 exact far from home.
#pragma once

#include "costs/terms.h"

namespace gmppid {

constexpr int kGroup = 32;         // rollouts that share a policy and a time scaling: one CUDA warp
constexpr int kControls = 4;       // thrust and three rates, or a detour's three offsets
constexpr int kScalingSlots = 12;  // groups take their time scaling from a pattern this long
constexpr int kTraits = 11;        // numbers that describe one sampled detour
constexpr int kPredictions = 16;   // dynamic obstacles that one solve prices

// What the rollouts sample.
constexpr int kSampleCommands = 0;  // the paper's method
constexpr int kSampleDetours = 1;   // every rollout follows the SE(3) law toward an offset from the reference

constexpr int kNoMap = 0;
constexpr int kDepthImage = 1;     // one depth image, for the paper's nine-point test
constexpr int kDistanceField = 2;  // a distance field, followed by a grid of known free space

// Both grids are stored [x][y][z]; a cell of the known-free grid spans two field cells each way.
constexpr int kFieldWidth = 128;
constexpr int kFieldHeight = 32;
// Columns stored for each x. The spare ones keep neighbouring rows out of one another's cache sets.
constexpr int kFieldColumns = 138;
constexpr int kFieldRow = kFieldColumns * kFieldHeight;
constexpr int kFreeWidth = kFieldWidth / 2;
constexpr int kFreeHeight = kFieldHeight / 2;
constexpr int kFieldBytes = kFieldWidth * kFieldRow;
constexpr int kFreeBytes = kFreeWidth * kFreeWidth * kFreeHeight;
constexpr int kViewPadding = 4;  // look-ups read whole words
constexpr int kFieldCellsPerMetre = 5;
constexpr float kFieldCell = 1.f / kFieldCellsPerMetre;
constexpr float kFarOff = 100.f;  // m to a dynamic obstacle, where there is none

struct Model {
  float lift;     // m/s^2 per commanded newton
  float drag[3];  // 1/s, body axes
  float bias[3];  // gravity plus the estimated disturbance
  float min_thrust;
  float max_thrust;
  float max_rate;
  float max_yaw_rate;
  float max_tilt_tangent;
  float turning_cost;  // newtons that the rotors lack for each rad/s^2 of roll or pitch
  float rate_lag;      // s
};

struct Gains {
  float position_xy;
  float position_z;
  float velocity_xy;
  float velocity_z;
  float tilt;
  float yaw;
};

struct Start {
  float velocity[3];
  float attitude[4];
  float rates[3];
  float thrust;
};

struct MapHeader {
  int kind;
  int width;
  int height;
  float origin[3];       // the camera at capture time, or the field's first cell
  float to_image[3][3];  // world offset to (column * z, row * z, z), z in pixel units
  float corners[9][3];   // the nine test points of eq. 5, already through to_image
  float thickness;       // pixel units
  float nearest;         // no point can hit unless the centre's z reaches this
  float field_unit;      // m^2 per count of the field
  float depth_noise;     // 0 for flawless depth, 1 for a real stereo camera's
};

// A dynamic obstacle, as an upright capsule, at the rollouts' start.
struct Prediction {
  float position[3];
  float velocity[3];
  float heading[3];  // unit vector along the velocity
  float fall;        // m/s^2
  float radius;
  float half_axis;
  float position_sigma;       // m
  float position_sigma_rate;  // m/s
  float lead;                 // m ahead of it that are kept clear too, so that the vehicle passes behind
  float trail;                // and behind it, since it may stop or turn back
};

struct Problem {
  int rollouts;
  int steps;
  int geometric;     // how many rollouts follow the SE(3) law with perturbed gains
  int samples;       // kSampleCommands or kSampleDetours
  int sample_yaw;    // nonzero: plain MPPI, without the yaw law
  int table_length;  // of each row of the random table
  int draw_at[6];    // where this tick's gains or detours start in the table
  int scaling_of_slot[kScalingSlots];
  float temperature;
  float gain_spread;
  float heading_gain;
  float hard_margin;
  float soft_margin;
  float most_inflation;  // m by which speed widens the hard margin, at most
  float offset_min[3];
  float offset_max[3];
  float bounds_min[3];
  float bounds_max[3];
  Model model;
  Gains gains;
  Start start;
  MapHeader map;
  int prediction_count;
  Prediction predictions[kPredictions];
};

// Entry j drives the step from state j to state j + 1, and prices state j + 1.
struct Step {
  float dt;
  float phase;          // time at the step's middle, as a share of the horizon
  float decay_half[3];  // what is left of a tilt-rate, yaw-rate and thrust error at dt / 2
  float decay_full[3];
  float nominal[kControls];
  float nominal_position[3];
  float noise[kControls];
  int noise_at[kControls];
  float weight[kTerms];
  float ends_at;                            // s after the start
  int near_predictions;                     // a bit for each prediction that could be near by then
  float prediction_boxes[4][kPredictions];  // west, south, east and north of where each then costs anything
};

// The reference at state j. Each time scaling has steps + 1 of them.
struct Target {
  float position[3];
  float velocity[3];
  float acceleration[3];
  float attitude[4];
  float rates[3];
  float spin[3];   // feed-forward rates, world frame, leading by the rate lag
  float yaw_rate;  // the same about body z
  float thrust_lead;
  float heading[2];     // cosine, sine
  float travel[2];      // level unit vector along the path
  float free_jerk;      // jerk up to here costs nothing (eq. 13)
  float onward[3];      // its dot product with a velocity is the progress that this makes
  float lost_progress;  // what this time scale gives up against the full one
};

// Followed by the weighted average of the controls, then the best rollout's own.
struct Outcome {
  int best;
  float best_cost;
  float effective_samples;
  float total_weight;
};

}  // namespace gmppid

// One tick of the backup check, on a map that is drawn by hand. The vehicle starts at the origin, facing +x.
#pragma once

#include <array>
#include <cstring>
#include <functional>

#include "../host/local_planner/detour_planner.h"

namespace gmppid::testing {

class BackupRig {
 public:
  static constexpr int kSteps = 30;
  static constexpr float kReach = 1.1f;  // m of the distance field
  static constexpr Vec kCorner{-6.4f, -12.8f, -3.2f};

  struct Buffer {
    Problem head;
    Step steps[kSteps];
    Target targets[kScalings][kSteps + 1];
  };

  Settings settings = default_settings();
  Tick tick = default_tick();
  Buffer buffer = default_buffer();
  Problem& problem = buffer.head;
  BackupCheck check{problem, settings, tick};
  Vec reference_start{};
  std::vector<DynamicObstacle> dynamic_obstacles;
  std::array<PlanPoint, kSteps + 1> points{};  // of the plan or, after a refusal, the backup trajectory

  // The map has one frame, no obstacle, and no known free space.
  BackupRig() : snapshot_(kFieldViewBytes) {
    std::memset(snapshot_.data(), 255, kFieldBytes);
    frustums().count = 1;
    frustums().cone_count = 1;
    frustums().cones[0] = {{1.f, 0.f, 0.f}, 0.75f, 0.5f, 0.f, 0.5f, 0};
  }

  FrustumHistory& frustums() { return *reinterpret_cast<FrustumHistory*>(&snapshot_[kFrustumsAt]); }

  void mark_known_free(const std::function<bool(Vec)>& is_free) {
    unsigned char* cell = &snapshot_[kFieldBytes];
    for (int x = 0; x < kFreeWidth; ++x) {
      for (int y = 0; y < kFreeWidth; ++y) {
        for (int z = 0; z < kFreeHeight; ++z)
          *cell++ = is_free(kCorner + Vec{x + 0.5f, y + 0.5f, z + 0.5f} * (2.f * kFieldCell));
      }
    }
  }

  // An upright box, from the floor of the map to its top.
  void add_box(float west, float south, float east, float north) {
    for (int x = 0; x < kFieldWidth; ++x) {
      for (int y = 0; y < kFieldWidth; ++y) {
        const Vec point = kCorner + Vec{float(x), float(y), 0.f} * kFieldCell;
        const float distance = std::hypot(point.x - std::clamp(point.x, west, east),
                                          point.y - std::clamp(point.y, south, north));
        unsigned char* column = &snapshot_[x * kFieldRow + y * kFieldHeight];
        const float counts = std::min<float>(distance * distance / problem.map.field_unit, *column);
        std::memset(column, std::lround(counts), kFieldHeight);
      }
    }
  }

  // The vehicle and its reference both move at `velocity`; the plan keeps `detour` from the reference.
  Verdict propose(Vec velocity, Vec detour = {}) {
    prepare(velocity);
    std::array<float, kSteps * kControls> offsets{};
    for (int step = 0; step < kSteps; ++step) put(&offsets[step * kControls], detour);
    Candidate plan{Choice::kAverage, kFullScaling, offsets.data()};
    PlanTally tally{points.data()};
    price_detour(problem, snapshot_.data(), buffer.targets[kFullScaling], plan, tally);

    const float path_speed = norm(velocity);
    check.shift(Vec{});
    check.begin(snapshot_.data(), path_speed, path_speed == 0.f);
    const Verdict verdict = check.check({plan, points.data()});
    if (!verdict.passes()) check.simulate_backup(points.data());
    return verdict;
  }

  Vec stop_end() const { return check.stop_point(1, 2); }

 private:
  // The local planner lays out the steps, the targets and the predictions.
  void prepare(Vec velocity) {
    put(tick.velocity, velocity);
    constexpr double kDuration = 100.;  // s
    double nodes[2][kNodeSize] = {{0.}, {kDuration}};
    put(nodes[0] + 1, reference_start);
    put(nodes[1] + 1, reference_start + velocity * kDuration);
    for (double* node : nodes) put(node + 5, velocity);
    const std::vector<float> weights(kSteps * kTerms, 1.f);
    const std::vector<Sent> history(kHistory);
    Progress progress{0., 1., 0., 1., 0.};
    Review review{};
    DetourPlanner planner(
        {&settings, weights.data(), &tick, history.data(), &progress, &problem, &review, points.data()});
    planner.set_obstacles(dynamic_obstacles.data(), dynamic_obstacles.size());
    planner.prepare(Path(nodes[0], 2));
  }

  static Settings default_settings() {
    Settings settings{};
    settings.mass = 1.;
    std::fill_n(settings.lags, 3, 0.04);
    settings.near_steps = 5;
    settings.near_dt = settings.min_far_dt = 0.02;
    settings.max_far_dt = 0.06;
    settings.horizon_length = 10.;
    settings.body_radius = 0.25;
    settings.reaction = 0.2;
    settings.checked_length = INFINITY;
    settings.may_turn = 1.;
    settings.tracks_obstacles = 1.;
    std::fill_n(settings.bounds_min, 3, -1000.);
    std::fill_n(settings.bounds_max, 3, 1000.);
    return settings;
  }

  static Tick default_tick() {
    Tick tick{};
    tick.attitude[0] = 1.;
    tick.thrust = kGravity;
    tick.thrust_gain = tick.drag_gain = tick.time_scale_limit = 1.;
    tick.braking = 8.;
    tick.speed_limit = INFINITY;
    put(tick.map_origin, kCorner);
    return tick;
  }

  static Buffer default_buffer() {
    Buffer buffer{};
    Problem& problem = buffer.head;
    problem.rollouts = kGroup;
    problem.steps = kSteps;
    problem.table_length = 2 * kGroup;
    problem.hard_margin = 0.45f;
    problem.soft_margin = 0.82f;
    std::fill_n(problem.offset_min, 3, -4.f);
    std::fill_n(problem.offset_max, 3, 4.f);
    problem.model.max_thrust = 20.f;
    problem.model.max_rate = 10.f;
    problem.model.max_yaw_rate = 2.f;
    problem.model.max_tilt_tangent = 1.2f;
    problem.model.rate_lag = 0.035f;
    problem.gains = {12.f, 15.f, 5.5f, 7.f, 12.f, 2.5f};
    problem.map.kind = kDistanceField;
    problem.map.field_unit = kReach * kReach / 255.f;
    return buffer;
  }

  std::vector<unsigned char> snapshot_;
};

}  // namespace gmppid::testing

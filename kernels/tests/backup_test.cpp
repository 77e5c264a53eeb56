// The backup check: each permit, and what lies just outside it.
#include "backup_rig.h"
#include "check.h"

using namespace gmppid;
using gmppid::testing::BackupRig;

namespace {

constexpr Vec kFast{6.f, 0.f, 0.f};  // it stops in 3.45 m
constexpr Vec kStill{};

void mark_known_free_until(BackupRig& rig, float x) {
  rig.mark_known_free([x](Vec point) { return point.x < x; });
}

void mark_all_known_free(BackupRig& rig) { mark_known_free_until(rig, INFINITY); }

// Head on, and there in half a second.
DynamicObstacle oncoming_ball() {
  DynamicObstacle ball{};
  ball.position[0] = 2.5;
  ball.velocity[0] = -4.;
  ball.radius = 0.1;
  ball.height = 0.2;
  ball.travels = 1.;
  return ball;
}

}  // namespace

TEST(a_verdict_starts_as_refused) { CHECK(!Verdict{}.passes()); }

TEST(backup_permits_a_stop_in_known_free_space) {
  BackupRig rig;
  mark_known_free_until(rig, 4.f);
  const Verdict verdict = rig.propose(kFast);
  CHECK(verdict.permit == Permit::kKnownFree);
  CHECK_NEAR(verdict.known_free_distance, 4., 0.2);
  CHECK_NEAR(rig.stop_end().x, 3.45, 0.05);
  CHECK(!rig.check.braking());
}

TEST(backup_refuses_a_stop_in_unknown_space_and_brakes) {
  BackupRig rig;
  mark_known_free_until(rig, 3.2f);
  CHECK(rig.propose(kFast).permit == Permit::kRefused);
  CHECK(rig.check.braking());
  const PlanPoint& last = rig.points.back();
  CHECK(norm(narrowed(last.velocity)) < 0.5f);
  CHECK_NEAR(last.position[0], 3.45, 0.3);
  CHECK_NEAR(last.position[2], 0., 0.1);
}

TEST(backup_refuses_a_stop_that_reaches_an_obstacle) {
  BackupRig rig;
  mark_all_known_free(rig);
  rig.add_box(3.95f, -9.f, 5.f, 9.f);
  CHECK(rig.propose(kFast).permit == Permit::kRefused);
}

TEST(backup_refuses_a_stop_beyond_the_bounds) {
  BackupRig rig;
  mark_all_known_free(rig);
  rig.settings.bounds_max[0] = 3.5;
  CHECK(rig.propose(kFast).permit == Permit::kRefused);
}

TEST(backup_may_stop_on_an_arc_round_unknown_space) {
  BackupRig rig;
  rig.mark_known_free([](Vec point) { return point.x < 3.2f || point.y > 0.f; });
  rig.tick.map_origin[1] += 0.05;  // the plan runs just inside the unknown side
  CHECK(rig.propose(kFast).permit == Permit::kKnownFree);
  CHECK(rig.stop_end().y > 0.05f);
}

TEST(backup_wants_more_room_to_leave_a_stop_than_to_go_on) {
  BackupRig rig;
  mark_known_free_until(rig, 4.f);
  rig.tick.map_origin[0] -= 0.2;
  CHECK(rig.propose(kFast).passes());
  CHECK(!rig.propose({8.f, 0.f, 0.f}).passes());
  CHECK(!rig.propose(kFast).passes());
}

TEST(backup_permits_anything_before_the_first_frame_but_knows_no_free_space) {
  BackupRig rig;
  rig.frustums().count = 0;
  const Verdict verdict = rig.propose(kFast);
  CHECK(verdict.permit == Permit::kNoFrames);
  CHECK(verdict.known_free_distance == 0.f);
}

TEST(backup_permits_nothing_on_a_map_that_a_reset_has_blanked) {
  for (Vec velocity : {kFast, kStill, Vec{0.f, 0.f, 1.f}, Vec{0.5f, 0.f, 0.f}}) {
    BackupRig rig;
    rig.frustums().count = 0;
    rig.tick.map_invalid = 1.;
    rig.tick.crawl = rig.tick.blind_speed = 1.5;
    const Verdict verdict = rig.propose(velocity);
    CHECK(verdict.permit == Permit::kRefused);
    CHECK(verdict.blind_speed == 0.);
    CHECK(rig.check.braking());
    CHECK(norm(narrowed(rig.points.back().velocity)) < 0.5f);
  }
}

TEST(backup_sets_no_limit_without_a_camera) {
  BackupRig rig;
  rig.problem.map.kind = kNoMap;
  const Verdict verdict = rig.propose(kFast);
  CHECK(verdict.permit == Permit::kNoFrames);
  CHECK(std::isinf(verdict.known_free_distance));
}

TEST(backup_permits_a_takeoff) {
  BackupRig rig;
  rig.problem.map.kind = kNoMap;
  rig.tick.near_ground = 1.;
  CHECK(rig.propose({0.f, 0.f, 1.f}).permit == Permit::kTakeoff);
}

TEST(backup_leaves_only_long_stops_unchecked) {
  BackupRig rig;
  rig.settings.checked_length = 4.;
  CHECK(rig.propose({8.f, 0.f, 0.f}).permit == Permit::kUnchecked);
  CHECK(rig.propose(kFast).permit == Permit::kRefused);
}

TEST(backup_permits_no_unknown_space_unless_that_was_chosen) {
  for (Vec velocity : {Vec{0.f, 0.f, 1.f}, Vec{0.f, 0.f, -1.f}, Vec{0.f, 1.f, 0.f}}) {
    BackupRig rig;
    rig.tick.yaw_held = 1.;
    CHECK(rig.propose(velocity).permit == Permit::kRefused);
  }
}

TEST(backup_keeps_off_unknown_space_where_it_flies_fast_out_of_view) {
  for (Vec unknown : {Vec{0.f, 0.f, -1.f}, Vec{1.f, -1.f, 0.f}}) {
    const auto permit_at = [&](Vec velocity, Vec facing) {
      BackupRig rig;
      rig.frustums().cones[0].facing = facing;
      rig.mark_known_free([&](Vec point) { return dot(point, unit(unknown)) < 0.4f; });
      return rig.propose(velocity).permit;
    };
    CHECK(permit_at({3.f, 3.f, 0.f}, unit({1.f, 1.f, 0.f})) == Permit::kKnownFree);
    CHECK(permit_at({3.f, 3.f, 0.f}, {-1.f, 0.f, 0.f}) == Permit::kRefused);
    CHECK(permit_at({1.f, 1.f, 0.f}, {-1.f, 0.f, 0.f}) == Permit::kKnownFree);
  }
}

TEST(backup_keeps_over_unknown_space_where_it_sinks_more_steeply_than_a_lidar_sees) {
  const auto permit_over = [](float unknown_from, float lowest_seen) {
    BackupRig rig;
    rig.frustums().cones[0] = {{1.f, 0.f, 0.f}, 0.87f, 0.5f, 0.5f + lowest_seen, 0.5f, 1};
    rig.mark_known_free([&](Vec point) { return point.z > unknown_from; });
    return rig.propose({1.6f, 0.f, -0.9f}).permit;
  };
  CHECK(permit_over(-0.8f, -0.12f) == Permit::kRefused);
  CHECK(permit_over(-1.6f, -0.12f) == Permit::kKnownFree);
  CHECK(permit_over(-0.8f, -0.6f) == Permit::kKnownFree);
}

TEST(backup_names_the_climb_of_a_takeoff) {
  BackupRig rig;
  rig.tick.blind_speed = rig.tick.taking_off = 1.5;
  CHECK(rig.propose({0.f, 0.f, 1.5f}).permit == Permit::kTakeoff);
}

TEST(backup_permits_the_blind_speed_straight_up_and_no_more) {
  BackupRig rig;
  rig.tick.blind_speed = 1.5;
  const Verdict verdict = rig.propose({0.f, 0.f, 1.5f});
  CHECK(verdict.permit == Permit::kBlindSpeed);
  CHECK(verdict.blind_speed == 1.5);
  CHECK(rig.propose({0.f, 0.f, 2.f}).permit == Permit::kRefused);
}

TEST(backup_permits_no_blind_climb_on_a_route) {
  BackupRig rig;
  rig.tick.blind_speed = 1.5;
  rig.tick.routed = 1.;
  CHECK(rig.propose({0.f, 0.f, 1.5f}).permit == Permit::kRefused);
}

TEST(backup_permits_no_blind_detour) {
  BackupRig rig;
  rig.tick.blind_speed = 1.5;
  rig.settings.may_turn = 0.;
  rig.mark_known_free([](Vec point) { return point.x < 0.4f; });
  CHECK(rig.propose({1.4f, 0.f, 0.f}).permit == Permit::kBlindSpeed);
  rig.reference_start = {0.f, -1.f, 0.f};
  CHECK(rig.propose({1.4f, 0.f, 0.f}, {0.f, 1.f, 0.f}).permit == Permit::kRefused);
}

TEST(backup_permits_no_blind_flight_at_a_known_obstacle) {
  BackupRig rig;
  rig.tick.blind_speed = 1.5;
  rig.settings.may_turn = 0.;
  rig.add_box(0.95f, -9.f, 2.f, 9.f);
  CHECK(rig.propose({1.5f, 0.f, 0.f}).permit == Permit::kRefused);
}

TEST(backup_asks_for_a_look_where_a_turn_would_help) {
  BackupRig rig;
  const Verdict verdict = rig.propose({0.f, 1.f, 0.f});
  CHECK(verdict.permit == Permit::kRefused);
  CHECK_NEAR(verdict.look, M_PI / 2., 0.05);
}

TEST(backup_permits_a_crawl_where_it_may_not_turn_and_no_more) {
  BackupRig rig;
  rig.tick.yaw_held = 1.;
  rig.tick.crawl = 0.8;
  const Verdict verdict = rig.propose({0.f, 0.8f, 0.f});
  CHECK(verdict.permit == Permit::kCrawl);
  CHECK(std::isnan(verdict.look));
  CHECK(rig.propose({0.f, 1.2f, 0.f}).permit == Permit::kRefused);
}

TEST(backup_permits_a_halted_hover_unless_it_all_but_touches) {
  BackupRig rig;
  mark_all_known_free(rig);
  rig.tick.halted = 1.;
  rig.add_box(0.4f, -9.f, 2.f, 9.f);  // inside the hard margin
  CHECK(rig.propose(kStill).permit == Permit::kHover);
  rig.add_box(0.28f, -9.f, 2.f, 9.f);
  CHECK(rig.propose(kStill).permit != Permit::kHover);
  CHECK(!rig.check.hovering());
}

TEST(backup_permits_a_swerve_when_every_stop_would_hit) {
  BackupRig rig;
  rig.add_box(3.f, -9.f, 3.4f, 0.4f);
  CHECK(rig.propose(kFast, {0.f, 2.f, 0.f}).permit == Permit::kCornered);
  CHECK(!rig.check.braking());
  CHECK(rig.propose(kFast).permit == Permit::kRefused);
}

TEST(backup_permits_no_swerve_that_dives_into_unknown_space) {
  BackupRig rig;
  rig.add_box(3.f, -9.f, 3.4f, 0.4f);
  CHECK(rig.propose(kFast, {0.f, 2.f, -0.3f}).permit == Permit::kRefused);
}

TEST(backup_permits_an_evasion_only_from_what_would_hit) {
  BackupRig rig;
  CHECK(rig.propose(kStill, {0.f, 1.f, 0.f}).permit != Permit::kEvasion);
  rig.dynamic_obstacles = {oncoming_ball()};
  CHECK(rig.propose(kStill, {0.f, 1.f, 0.f}).permit == Permit::kEvasion);
  CHECK(rig.check.may_return());
}

TEST(a_hover_does_not_evade_what_may_only_sway) {
  BackupRig rig;
  rig.dynamic_obstacles = {oncoming_ball()};
  rig.dynamic_obstacles[0].travels = 0.;
  CHECK(rig.propose(kStill, {0.f, 1.f, 0.f}).permit != Permit::kEvasion);
}

TEST(backup_permits_no_evasion_downward_or_into_an_obstacle) {
  BackupRig rig;
  rig.dynamic_obstacles = {oncoming_ball()};
  CHECK(rig.propose(kStill, {0.f, 0.f, -1.f}).permit == Permit::kRefused);
  rig.add_box(-9.f, 1.2f, 9.f, 2.f);
  CHECK(rig.propose(kStill, {0.f, 1.f, 0.f}).permit == Permit::kRefused);
}

TEST(backup_makes_unknown_space_dearer_while_it_refuses_in_vain) {
  BackupRig rig;
  mark_known_free_until(rig, 2.f);
  rig.tick.elapsed = 0.1;
  CHECK(std::isnan(rig.propose(kFast).look));
  const double raised = rig.check.unknown_space_weight();
  CHECK(raised > 1.);
  mark_all_known_free(rig);
  CHECK(rig.propose(kFast).passes());
  CHECK(rig.check.unknown_space_weight() < raised);
}

TEST(braking_is_weaker_in_a_descent_and_helped_by_drag) {
  const BrakingModel brakes{8.f, 4.f, 0.f, 0.2f};
  CHECK_NEAR(brakes.distance({4.f, 0.f, 0.f}), 0.8 + 1., 1e-5);
  CHECK_NEAR(brakes.distance({0.f, 0.f, -4.f}), 0.8 + 2., 1e-5);
  CHECK_NEAR(brakes.sinking({9.f, 0.f, -4.f}), 0.8 + 2., 1e-5);
  CHECK(BrakingModel{8.f, 4.f, 0.3f, 0.2f}.distance({4.f, 0.f, 0.f}) < 1.8f);
}

TEST(backup_keeps_the_margin_from_a_wall_however_far_beyond_the_bounds_it_is) {
  BackupRig rig;
  mark_all_known_free(rig);
  rig.settings.bounds_min[0] = 0.6;
  CHECK(rig.propose({2.f, 0.f, 0.f}).permit == Permit::kKnownFree);
  rig.add_box(0.8f, -5.f, 3.f, 5.f);
  CHECK(rig.propose({2.f, 0.f, 0.f}).permit == Permit::kRefused);
}

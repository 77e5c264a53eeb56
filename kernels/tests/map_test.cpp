// The map: what it stores, what it takes to be free, and what it forgets.
#include "scene.h"

using namespace gmppid;
using namespace gmppid::testing;

namespace {

const Box kWall{{5.f, -2.f, -2.f}, {5.2f, 2.f, 2.f}};
const Box kFarWall{{10.f, -20.f, -20.f}, {10.2f, 20.f, 20.f}};
constexpr Vec kOnWall{5.f, 0.f, 0.f}, kBeforeWall{3.f, 0.f, 0.f};

// It has looked at the wall from the origin.
struct FacingWall {
  ObstacleMap map = empty_map();
  Camera camera;

  FacingWall() { camera.show(map, {kWall}, 3); }

  bool has_point_near(Vec point, float within) const {
    return map.local_map().has_point_near(map.inside(world_point(point)), within);
  }
  void look_away_after(double seconds) {
    camera.yaw = M_PI;
    camera.time += seconds;
    camera.show(map, {});
  }
};

}  // namespace

TEST(map_knows_nothing_before_its_first_frame) {
  ObstacleMap map = empty_map();
  map.follow({}, {});
  CHECK(map.local_map().points().empty());
  CHECK(!Snapshot(map).known_free({}));
  CHECK(!Snapshot(map).known_free(kBeforeWall));
}

TEST(map_stores_points_on_a_surface_and_nowhere_else) {
  FacingWall rig;
  CHECK(rig.has_point_near(kOnWall, 0.2f));
  CHECK(rig.has_point_near({5.f, 1.8f, -1.f}, 0.2f));
  const Vec middle = rig.map.inside(world_point(kOnWall));
  for (const LocalMap::Point& point : rig.map.local_map().points()) {
    const Vec offset = point.position - middle;
    CHECK(offset.x > -0.01f && offset.x < mapping::kAssumedThickness + 0.01f);
    CHECK(std::max(std::fabs(offset.y), std::fabs(offset.z)) < 2.2f);
  }
}

TEST(map_is_finer_under_the_camera_where_a_descent_leads) {
  const auto points_at = [](Vec velocity) {
    ObstacleMap map = empty_map();
    Camera camera;
    camera.velocity = velocity;
    camera.show(map, {Box{{5.f, -2.f, -2.9f}, {5.2f, 2.f, -1.5f}}}, 3);
    return map.local_map().points().size();
  };
  CHECK(points_at({4.f, 0.f, -2.f}) > 2 * points_at({4.f, 0.f, 0.f}));
  CHECK(points_at({4.f, 0.f, 2.f}) < 1.5 * points_at({4.f, 0.f, 0.f}));
}

TEST(map_gives_distances_up_to_its_reach) {
  FacingWall rig;
  const Snapshot snapshot(rig.map);
  for (float gap : {0.3f, 0.55f, 0.8f}) CHECK_NEAR(snapshot.distance({5.f - gap, 0.3f, 0.1f}), gap, 0.04);
  CHECK_NEAR(snapshot.distance({1.f, 0.f, 0.f}), kFieldReach, 0.02);
  CHECK(std::isinf(snapshot.distance({50.f, 0.f, 0.f})));
}

TEST(map_knows_free_space_only_in_view_and_in_front_of_a_surface) {
  FacingWall rig;
  const Snapshot snapshot(rig.map);
  for (float x = 0.2f; x < 4.8f; x += 0.1f) CHECK(snapshot.known_free({x, 0.f, 0.f}));
  for (float x = 5.3f; x < 12.f; x += 0.1f) CHECK(!snapshot.known_free({x, 0.f, 0.f}));
  CHECK(!snapshot.known_free({-1.f, 0.f, 0.f}));
  CHECK(!snapshot.known_free({1.f, 3.f, 0.f}));
  CHECK(!snapshot.known_free({1.f, 0.f, 2.f}));
  CHECK(!snapshot.known_free({NAN, 0.f, 0.f}));
}

TEST(map_lets_free_space_expire_and_keeps_the_obstacle) {
  FacingWall rig;
  rig.look_away_after(mapping::kKnownFreeLifetime - 2.);
  CHECK(Snapshot(rig.map).known_free(kBeforeWall));
  rig.look_away_after(4.);
  CHECK(!Snapshot(rig.map).known_free(kBeforeWall));
  CHECK(!Snapshot(rig.map).known_free({0.5f, 0.f, 0.f}));
  CHECK(rig.has_point_near(kOnWall, 0.2f));

  // A route may still rely on it.
  const SearchMap search_map = rig.map.search_map(INFINITY);
  const Vec stale = rig.map.inside(world_point(kBeforeWall)) + search_map.recent_corner;
  CHECK(search_map.was_ever_free(stale));
  CHECK(!search_map.is_known_free(stale));
}

TEST(map_takes_back_what_a_route_may_rely_on_from_inside_a_surface) {
  ObstacleMap map = empty_map();
  const auto was_ever_free = [&](Vec position) {
    const SearchMap search_map = map.search_map(INFINITY);
    return search_map.was_ever_free(map.inside(world_point(position)) + search_map.recent_corner);
  };
  Camera camera;
  camera.show(map, {}, 6);
  CHECK(was_ever_free({6.f, 0.2f, 0.2f}));
  camera.show(map, {Box{{5.f, -9.f, -9.f}, {7.f, 9.f, 9.f}}}, 6);
  CHECK(!was_ever_free({6.f, 0.2f, 0.2f}));
  CHECK(was_ever_free(kBeforeWall));
}

TEST(map_erases_a_point_at_the_third_frame_that_sees_through_it) {
  FacingWall rig;
  rig.camera.show(rig.map, {kFarWall}, 2);
  CHECK(rig.has_point_near(kOnWall, 0.2f));
  rig.camera.show(rig.map, {kFarWall});
  CHECK(!rig.has_point_near(kOnWall, 2.f));
}

TEST(map_keeps_points_in_place_as_its_window_travels) {
  FacingWall rig;
  rig.camera.position = {-3.3f, 4.1f, 0.7f};
  rig.look_away_after(0.);
  CHECK_NEAR(Snapshot(rig.map).distance({4.5f, 0.f, 0.f}), 0.5, 0.04);
  CHECK(Snapshot(rig.map).known_free(kBeforeWall));
}

TEST(map_hands_what_leaves_its_window_to_the_global_map) {
  FacingWall rig;
  rig.camera.position = {-30.f, 0.f, 0.f};
  rig.look_away_after(0.);
  CHECK(rig.map.local_map().points().empty());
  float nearest = INFINITY;
  for (Vec point : rig.map.global_map().points({})) nearest = std::min(nearest, norm(point - kOnWall));
  CHECK(nearest < 0.2f);
}

TEST(map_has_a_fence_at_every_height_that_no_frame_erases) {
  ObstacleMap map = empty_map();
  map.set_fence({{3., -100., 3., 100.}});
  Camera().show(map, {kFarWall}, 4);
  for (float z : {-2.5f, 0.f, 2.5f}) CHECK_NEAR(Snapshot(map).distance({2.5f, 1.f, z}), 0.5, 0.02);
  CHECK(map.search_map(INFINITY).walls.size() == 1);
  map.set_fence({});
  CHECK_NEAR(Snapshot(map).distance({2.5f, 1.f, 0.f}), kFieldReach, 0.02);
}

TEST(map_moves_and_turns_with_a_frame_reset) {
  FacingWall rig;
  rig.map.move({}, {100., 0., 0.}, M_PI / 2, false);
  const Snapshot snapshot(rig.map);
  CHECK_NEAR(snapshot.distance({100.f, 4.5f, 0.f}), 0.5, 0.04);
  CHECK(snapshot.known_free({100.f, 3.f, 0.f}));
  CHECK(!snapshot.known_free({103.f, 0.f, 0.f}));
}

TEST(map_knows_nothing_to_be_free_after_an_uncertain_reset) {
  FacingWall rig;
  rig.map.move({}, {}, 0.1f, true);
  for (float x = 0.f; x < 5.f; x += 0.1f) CHECK(!Snapshot(rig.map).known_free({x, 0.f, 0.f}));
  CHECK(rig.has_point_near(kOnWall, 0.3f));
  CHECK(rig.map.global_map().bytes() == 0);
}

TEST(map_gives_the_distance_on_each_bearing) {
  FacingWall rig;
  const std::vector<float> metres = rig.map.obstacle_distances(10.f);
  CHECK_NEAR(metres[0], 5., 0.2);
  CHECK(std::isinf(metres[30]));
  CHECK(std::isnan(metres[180]));
}

TEST(map_tracks_a_walker_and_leaves_no_trail) {
  ObstacleMap map = empty_map();
  Camera camera;
  while (camera.time < 1.) camera.show(map, {kFarWall, walker_at(camera.time)});
  const std::vector<DynamicObstacle> found = map.dynamic_obstacles();
  CHECK(found.size() == 1);
  CHECK_NEAR(found[0].position[1], 0.5, 0.2);
  CHECK_NEAR(found[0].velocity[1], 1.5, 0.3);
  CHECK(!map.local_map().has_point_near(map.inside({4., 0., 0.}), 2.f));
}

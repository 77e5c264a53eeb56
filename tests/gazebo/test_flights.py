"""Real PX4 in Gazebo, judged by Gazebo. docs/gazebo.md says how to run these."""

import math
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from support.gazebo import LIDAR, depth_camera, set_paused
from support.processes import eventually

from gmppid import RefusedError
from gmppid.sim.scenes.scene import Scene

FINISH = 50.0  # m


def forest(seed):
    """A tree to 25 square metres, and one right on the line."""
    x, y = np.random.default_rng(seed).uniform((8, -15), (45, 15), (44, 2)).T
    x[0], y[0] = 20, 0
    return Scene.of(np.column_stack([x, y, 0 * x, x, y, 12 + 0 * x, 0.3 + 0 * x]))


def cross(site, **options):
    site.take_off()
    site.wait(site.fly_to(FINISH, 0, 2.5, speed=5, **options))
    track = site.truth.track
    speeds = np.linalg.norm(np.diff(track[::10, 1:], axis=0), axis=1) / np.diff(track[::10, 0])
    print(f"\ntop speed {speeds.max():.1f} m/s")
    assert math.dist(site.place[:2], (FINISH, 0)) < 1.5
    site.assert_untouched()


@pytest.mark.parametrize("seed", range(1000, 1010))
def test_a_forest(site, seed):
    site.start(forest(seed))
    cross(site)


def test_without_a_camera_it_hits(site):
    site.start(
        forest(1000), model="x500", settings={"camera": {"source": "none"}, "link": {"clock": "simulator"}}
    )
    site.take_off()
    with suppress(RefusedError):
        site.wait(site.fly_to(FINISH, 0, 2.5, speed=5), lambda _: bool(site.truth.contacts))
    assert site.truth.contacts


def test_round_a_building_and_home(site):
    site.start(Scene.of(boxes=[8, -6, 0, 16, 6, 10]))
    site.take_off()
    site.wait(site.fly_to(22, 0, 2.5))
    assert math.dist(site.place[:2], (22, 0)) < 1.5
    site.wait(site.client.home(land=True))
    assert (math.hypot(*site.place[:2]) < 1.5, site.client.status()["armed"]) == (True, False)
    site.assert_untouched()


def test_a_descent_past_a_crown(site):
    site.start(Scene.of([15, 0, 0, 15, 0, 4, 0.2], spheres=[15, 0, 4, 1.5]))
    site.take_off(9)
    site.wait(site.fly_to(13.8, 0, 1.5))
    assert math.dist(site.place, (13.8, 0, 1.7)) < 1.5
    site.assert_untouched()


def test_a_landing_beside_a_box(site):
    site.start(Scene.of(boxes=[11, -1, 0, 13, 1, 1.2]))
    site.take_off(3)
    site.wait(site.fly_to(12, 0, 3))
    site.wait(site.client.land())
    assert (site.place[2] < 0.4, math.dist(site.place[:2], (12, 0)) < 5) == (True, True)
    site.assert_untouched()


def test_a_forest_sideways_by_a_second_camera(site):
    right = {
        "name": "right",
        "source": "gazebo",
        "topic": "/right/depth",
        "yaw_deg": -90,
        "position": [0, -0.15, -0.04],
    }
    camera = depth_camera("right", yaw=-math.pi / 2, position=right["position"])
    site.start(forest(1010), sensors=[camera], settings={"sensors": [right | {"min_range": 0.2}]})
    cross(site, heading=math.pi / 2)


def test_a_forest_by_its_lidar_through_a_feed(site):
    lidar = {"source": "external", "position": [0, 0, 0.15], "tilt_deg": 0, "fps": 10, "max_range": 40}
    site.start(
        forest(1011),
        model="x500",
        sensors=[LIDAR],
        settings={"camera": lidar, "link": {"clock": "simulator"}},
    )
    site.run(
        Path(__file__).parents[2] / "examples" / "gazebo_lidar.py", site.config, "camera", "/lidar/points"
    )
    cross(site)


def test_at_a_tenth_of_real_time(site):
    site.start(Scene.of([5, 0, 0, 5, 0, 9, 0.3]), real_time_factor=0.1)
    site.take_off(1.5)
    site.wait(site.fly_to(9, 0, 1.5, speed=5))
    assert site.client.status()["faults"] == []
    site.assert_untouched()


def test_through_a_pause(site):
    site.start(forest(1012))
    site.take_off()
    request = site.fly_to(FINISH, 0, 2.5, speed=5)
    eventually(lambda: site.place[0] > 15, 120)
    set_paused(True)
    time.sleep(5)
    assert any("paused" in warning for warning in site.client.status()["warnings"])
    set_paused(False)
    assert site.wait(request)["faults"] == []
    site.assert_untouched()


def test_as_px4_ships_it_the_refusal_to_arm_has_its_reason(site):
    site.start(Scene(), may_arm=False)
    with pytest.raises(RefusedError, match=r"no ground station is connected.*NAV_DLL_ACT"):
        site.take_off()


def test_a_mover_is_where_its_scene_has_it(site, tmp_path):
    walker = "movers: [{from: [6, -2, 0], to: [6, 2, 0], speed: 1, radius: 0.3, height: 1.8, head_start: 1}]"
    (file := tmp_path / "walker.yaml").write_text(walker)
    site.start(Scene.load(file))
    site.take_off(1.5)
    eventually(lambda: site.client.status()["movers"], 120)
    seen, time_now = site.client.status()["movers"][0], site.truth.track[-1, 0]
    assert math.dist(seen["position"][:2], site.scene.at(time_now).rods[0, :2]) < 1.0

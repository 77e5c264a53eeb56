"""Pixels with no reading, or a false one: the whole flight code in lockstep, with stereo noise."""

import math

import numpy as np
import pytest
from support import cameras
from support.rigs import ask, speed, status

from gmppid.sim.scenes.scene import Scene
from gmppid.sim.scenes.static import static_scene
from gmppid.supervisor.requests import Goto

UNTOUCHED = 0.3  # m from the vehicle's centre
TILTS = [0, 22]


def wall_at(x):
    return Scene.of(boxes=[x, -200, 0, x + 1, 200, 60])


def set_off(rig, start, goal, cruise):
    rig.engage(start)
    rig.supervisor.request(Goto(position=goal, speed=cruise))


def clearance(rig):
    return rig.scene.clearance(rig.truth()[:, 1:4]).min()


def top_speed(rig):
    return np.linalg.norm(rig.truth()[:, 4:7], axis=1).max()


@pytest.mark.parametrize("tilt", TILTS)
def test_a_covered_lens_stops_it_within_what_it_knew(tilt, seed=0):
    rig = cameras.stereo_rig(wall_at(35), seed, tilt_deg=tilt)
    set_off(rig, (0, 0, 2), (60, 0, 2), 5)
    rig.run_until(lambda: rig.px4.vehicle.position[0] > 10)
    cameras.cover_lens(rig)
    rig.run(3)
    assert (status(rig)["faults"], status(rig)["state"]) == (["depth_blind"], "hovering")
    assert (rig.px4.vehicle.position[0] < 16, speed(rig) < 0.3) == (True, True)
    ask(rig, "resume")
    rig.run(12)
    assert (rig.px4.vehicle.position[0] < 24, "no depth" in status(rig)["warnings"][0]) == (True, True)


def test_stopped_by_a_drop_it_can_be_sent_back():
    rig = cameras.stereo_rig(Scene.of(boxes=[-30, -30, 0, 12, 30, 15]), tilt_deg=15)
    rig.px4.home = (0, 0, 15)
    set_off(rig, (0, 0, 17), (40, 0, 17), 5)
    rig.run(8)
    rig.supervisor.request(Goto(position=(0, 0, 17), speed=5))
    rig.run(8)
    assert rig.px4.vehicle.position[0] < 1


@pytest.mark.parametrize("tilt", TILTS)
def test_it_slows_for_a_plain_wall_where_the_ground_ends(tilt, seed=0):
    rig = cameras.stereo_rig(wall_at(22 + seed % 7 / 7), seed, tilt_deg=tilt)
    cameras.make_obstacles_plain(rig)
    set_off(rig, (0, 0, 2), (60, 0, 2), 7)
    rig.run(9)
    assert top_speed(rig) > 6
    assert clearance(rig) > UNTOUCHED


@pytest.mark.parametrize("world", ["wall", "forest"])
def test_the_speed_follows_the_range_that_the_camera_really_has(world, seed=0):
    rig = cameras.stereo_rig(wall_at(10) if world == "wall" else static_scene("forest", seed).scene, seed)
    cameras.end_depth_at(rig, 4.5)
    set_off(rig, (-13, 0, 2), (60, 0, 2), 10)
    rig.run_until(lambda: rig.px4.vehicle.position[0] > -5)
    assert 3 < status(rig)["depth_range"] < 5
    rig.run(7)
    assert clearance(rig) > UNTOUCHED
    assert 3 < top_speed(rig) < 8


def test_a_short_range_does_not_hide_that_the_lens_is_covered():
    rig = cameras.stereo_rig(wall_at(20))
    cameras.end_depth_at(rig, 4.5)
    set_off(rig, (0, 0, 2), (40, 0, 2), 2)
    rig.run_until(lambda: rig.px4.vehicle.position[0] > 5)
    assert status(rig)["faults"] == []
    cameras.cover_lens(rig)
    rig.run(2)
    assert (status(rig)["faults"], rig.px4.vehicle.position[0] < 7) == (["depth_blind"], True)


def test_it_does_not_dive_under_logs_into_water(seed=0):
    logs = [[x, -9, 1.1, x, 9, 1.1, 0.25] for x in (8, 13, 18)]
    rig = cameras.stereo_rig(Scene.of(np.ravel(logs)), seed)
    cameras.flood(rig)
    set_off(rig, (0, 0, 1), (26, 0, 1), 5)
    rig.run(10)
    assert rig.truth()[:, 3].min() > 0.7
    assert clearance(rig) > UNTOUCHED


@pytest.mark.parametrize("height", [2, 30])
def test_zeros_for_the_sky_and_for_what_is_out_of_range_do_not_slow_it(height, seed=0):
    rig = cameras.stereo_rig(Scene(), seed, tilt_deg=15)
    set_off(rig, (0, 0, height), (90, 0, height), 10)
    rig.run(5)
    assert (speed(rig) > 9.8, status(rig)["faults"], status(rig)["depth_range"]) == (True, [], 13)


def test_in_cluttered_air_it_stops_level_and_says_so(seed=0):
    rig = cameras.stereo_rig(Scene(), seed, width=640, height=480)
    set_off(rig, (0, 0, 2), (60, 0, 2), 4)
    rig.run(2)
    cameras.add_specks(rig, seed)
    rig.run(3)
    assert (status(rig)["faults"], status(rig)["state"]) == (["air_cluttered"], "hovering")
    assert np.abs(rig.truth()[:, 3] - 2).max() < 0.3
    assert math.degrees(rig.truth()[:, 7].max()) < rig.config.vehicle.max_tilt_deg


def test_it_flies_on_when_asked_after_the_air_has_cleared():
    rig = cameras.stereo_rig(Scene(), width=640, height=480)
    clear = rig.camera.capture
    set_off(rig, (0, 0, 2), (60, 0, 2), 4)
    cameras.add_specks(rig, 0)
    rig.run(1)
    rig.camera.capture = clear
    rig.run(1.5)
    ask(rig, "resume")
    rig.run(3)
    assert (speed(rig) > 3, status(rig)["faults"]) == (True, [])


def test_flakes_in_the_air_stop_it_level(seed=0):
    rig = cameras.stereo_rig(Scene(), seed, width=640, height=480)
    set_off(rig, (0, 0, 2), (60, 0, 2), 4)
    centres = np.random.default_rng(seed).uniform((8, -6, 0), (28, 6, 5), (3 * 20 * 12 * 5, 3))
    rig.scene = Scene.of(spheres=np.column_stack([centres, np.full(len(centres), 0.01)]))
    rig.run(5)
    assert ("air_cluttered" in status(rig)["faults"], status(rig)["state"]) == (True, "hovering")
    assert np.abs(rig.truth()[:, 3] - 2).max() < 0.6  # it avoids the first few, as any obstacle
    assert math.degrees(rig.truth()[:, 7].max()) < rig.config.vehicle.max_tilt_deg


def test_a_false_patch_that_travels_with_the_camera_causes_no_swerve(seed=0):
    rig = cameras.stereo_rig(Scene(), seed)
    set_off(rig, (0, 0, 2), (60, 0, 2), 4)
    rig.run(3)
    row, column = np.random.default_rng(seed).integers((80, 135), (115, 160))
    cameras.add_false_patch(rig, row, column)
    rig.run(3)
    assert np.abs(rig.truth()[:, 3] - 2).max() < 0.3
    assert math.degrees(rig.truth()[:, 7].max()) < rig.config.vehicle.max_tilt_deg
    assert (status(rig)["faults"], status(rig)["state"]) == ([], "flying")


def test_a_real_thing_of_that_size_is_believed_from_its_second_frame():
    rig = cameras.stereo_rig(Scene())
    set_off(rig, (0, 0, 2), (60, 0, 2), 3)
    rig.run(3)
    ball = (rig.px4.vehicle.position[0] + 2.2, 0, 2)
    rig.scene = Scene.of(spheres=[[*ball, 0.11]])
    rig.run(0.12)
    assert rig.supervisor.controller.clearance([ball])[0] < 0.2
    rig.run(2)
    assert clearance(rig) > UNTOUCHED


@pytest.mark.parametrize("depth_ends", [4.5, math.inf])
def test_nothing_moves_in_a_still_world_for_a_coarse_noisy_camera(depth_ends, seed=0):
    rig, longest = cameras.stereo_rig(wall_at(10), seed, {"max_detour": 0}), {}
    cameras.end_depth_at(rig, depth_ends)
    rig.engage((-8, 0, 2))
    for tick in range(700):
        if tick == 200:
            rig.supervisor.request(Goto(position=(60, 0, 2), speed=4))
        rig.tick()
        longest |= {mover.id: longest.get(mover.id, 0) + 1 for mover in rig.supervisor.controller.movers}
    assert max(longest.values(), default=0) < 100

"""A landing looks at its spot first; in lockstep."""

import math

import numpy as np
import pytest
from support.rigs import aircraft, ask, clearance, outcome_of, status, taken_off

from gmppid.autopilot.px4.modes import Mode
from gmppid.camera.model import CameraModel
from gmppid.errors import Code
from gmppid.sim.scenes.scene import Scene
from gmppid.supervisor.requests import Fly, Goto, Home, Plain, place_trajectory
from gmppid.trajectory.shapes import shape

LAND, BOX = Plain(command="land"), Scene.of(boxes=[11, -1, 0, 13, 1, 1.2])


def landed_from(rig, x, y):
    assert (rig.supervisor.request_status.outcome, rig.px4.commander.armed) == ("done", False)
    return math.dist(rig.px4.vehicle.position, (x, y, 0))


def with_water(rig, is_water):
    """Ground that gives no depth."""
    capture, camera = rig.camera.capture, rig.config.camera

    def wet(scene, state):
        frame, (origin, rotation) = capture(scene, state), CameraModel.of(camera).pose(state)
        fx, fy, cx, cy = frame.intrinsics.lens
        rows, columns = np.indices(frame.image.shape)
        rays = np.stack([(columns - cx) / fx, (rows - cy) / fy, np.ones(rows.shape)], axis=2)
        x, y, z = np.moveaxis(origin + rays @ rotation.T * (frame.image * frame.scale)[..., None], 2, 0)
        frame.image[(z < 0.05) & is_water(x, y)] = 0
        return frame

    rig.camera.capture = wet


@pytest.mark.parametrize("tilt", [0, 15, pytest.param(30, marks=pytest.mark.slow)])
def test_in_the_open_it_lands_where_it_was_and_px4_has_only_the_last_metre(tilt):
    rig = aircraft(start=(0, 0, 3), camera={"tilt_deg": tilt})
    rig.supervisor.request(LAND)
    rig.run_until(lambda: rig.px4.commander.mode == Mode.LAND)
    assert rig.px4.vehicle.position[2] < 1.3
    rig.run_until(lambda: rig.supervisor.request_status.outcome != "running")
    assert landed_from(rig, 0, 0) < 0.3


def test_over_a_box_it_lands_beside_it_and_says_why():
    rig = aircraft(BOX, start=(6, 0, 3))
    outcome_of(rig, Goto(position=(12, 0, 3)))
    outcome_of(rig, LAND)
    assert (landed_from(rig, 12, 0) < 3, clearance(rig) > 0.45) == (True, True)
    assert any(str(event).endswith("aside: there is an obstacle below") for event in rig.events)


def test_a_files_landing_looks_too_also_after_a_hold():
    rig = aircraft(BOX, start=(6, 0, 3))
    supervisor, request = rig.supervisor, Fly(nodes=1, anchor="nose", land=True)
    start, frame = supervisor.start_point(), supervisor.context.frame
    supervisor.request(place_trajectory(rig.config, shape("line", 2, 5), request, start, frame, 0.0))
    for until in (lambda: rig.px4.vehicle.position[0] > 8, lambda: supervisor.mapper.surveys):
        rig.run_until(until)
        rig.run(1)
        outcome_of(rig, Plain(command="hold"))
        ask(rig, "resume")
    rig.run_until(lambda: supervisor.request_status.outcome != "running", 60)
    assert (landed_from(rig, 12, 0) < 4, clearance(rig) > 0.45) == (True, True)


def test_home_lands_beside_someone_who_has_stepped_onto_the_spot():
    rig = taken_off()
    outcome_of(rig, Goto(position=(10, 0, 2)))
    rig.scene, since = Scene.of([0, 0, 0, 0, 0, 1.8, 0.25]), rig.now
    outcome_of(rig, Home(land=True))
    assert (landed_from(rig, 0, 0) < 3, rig.scene.clearance(rig.truth(since)[:, 1:4]).min() > 0.6) == (
        True,
        True,
    )


def test_after_a_switch_in_flight_home_lands_where_it_took_off():
    rig = aircraft(start=(12, 5, 2))
    outcome_of(rig, Goto(position=(16, 0, 2)))
    outcome_of(rig, Home(land=True))
    assert landed_from(rig, 0, 0) < 0.5


def test_home_lands_on_the_ground_and_not_on_the_roof_beside_it():
    rig = aircraft(Scene.of(boxes=[0.7, -9, 0, 20, 9, 3]), start=(9, 0, 4.2))
    outcome_of(rig, Home(land=True), 90)
    assert (landed_from(rig, 0, 0) < 3, clearance(rig) > 0.45) == (True, True)


def test_over_a_pond_it_lands_on_the_bank():
    rig = aircraft(start=None)
    with_water(rig, lambda x, y: x**2 + y**2 < 1.5**2)
    rig.engage((0, 0, 2))
    outcome_of(rig, LAND)
    assert 1.7 < landed_from(rig, 0, 0) < 4


def test_with_no_good_spot_it_keeps_hovering_and_says_what_is_below_until_told_to_land_now():
    posts = [[x, y, 0, x, y, 0.8, 0.1] for x in range(-9, 10) for y in range(-9, 10)]
    rig = aircraft(Scene.of(posts))
    task = outcome_of(rig, LAND, 120)
    assert (task.failure.code, "below" in task.reason) == (Code.NO_LANDING_SPOT, True)
    rig.run(2)
    assert (status(rig)["state"], clearance(rig) > 0.35) == ("hovering", True)
    x, y, _ = rig.px4.vehicle.position
    outcome_of(rig, Plain(command="land", now=True))
    assert landed_from(rig, x, y) < 0.2


def test_under_a_high_floor_it_goes_down_to_look():
    rig = aircraft(start=(0, 0, 5), safety={"floor": 4})
    outcome_of(rig, LAND)
    assert landed_from(rig, 0, 0) < 0.5


@pytest.mark.parametrize(("x", "height", "lands"), [(8, 2.5, True), (12, 2.5, False), (12, 1.5, False)])
def test_with_a_dead_camera_it_goes_straight_down_but_not_onto_what_it_has_mapped(x, height, lands):
    rig = aircraft(Scene.of(boxes=[11, -1, 0, 13, 1, 0.8]), start=(2, 0, height), camera={"tilt_deg": 0})
    outcome_of(rig, Goto(position=(x, 0, height)))
    rig.camera.condition = "silent"
    rig.run(0.5)
    assert (outcome_of(rig, LAND).outcome == "done", not rig.px4.commander.armed) == (lands, lands)


def test_it_waits_for_a_camera_fault_to_pass_and_then_looks():
    rig = aircraft(BOX, start=(12, 0, 2.5))
    rig.camera.condition = "silent"
    rig.run(0.3)
    rig.camera.condition = "working"
    outcome_of(rig, LAND)
    assert (landed_from(rig, 12, 0) > 1.3, clearance(rig) > 0.45) == (True, True)

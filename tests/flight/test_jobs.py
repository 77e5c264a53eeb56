"""Surveys over a slope, inspections, and the share of a path that was flown; in lockstep."""

import math
import re

import numpy as np
import pytest
from support.logged_flight import closed
from support.rigs import clearance, outcome_of, rig_with, status

from gmppid import RefusedError, State
from gmppid.analysis.replay import replay
from gmppid.analysis.report import make_report
from gmppid.bench.jobs import fly_job
from gmppid.flightlog.reader import FlightLog
from gmppid.flightlog.recorder import Recorder
from gmppid.geometry import heading_of, multiply, turn, wrap
from gmppid.sim.scenes.hills import Hillside
from gmppid.sim.scenes.scene import Scene
from gmppid.supervisor.requests import Fly, FlyTrajectory, Goto, place_trajectory
from gmppid.trajectory.moves import MotionLimits
from gmppid.trajectory.shapes import shape
from gmppid.trajectory.waypoints import Waypoint, through

HEIGHT = 2.5


def aloft(scene, start=(0, 0, HEIGHT), **sections):
    camera = {"tilt_deg": 0, "width": 212, "height": 160} | sections.pop("camera", {})
    rig = rig_with(scene, camera=camera, mission={"speed": 4, "climb_speed": 2}, **sections)
    rig.recorder = Recorder(rig.config) if "log_dir" in sections else None
    rig.set_up_px4()
    rig.engage(start)
    rig.run(0.5)
    return rig


def flown(rig, path, timeout=90, **options):
    if isinstance(path, list):
        path = through(path, MotionLimits.of(rig.config))
    vehicle, here = rig.autopilot.status, rig.supervisor.start_point()
    placed = place_trajectory(rig.config, path, Fly(nodes=1, **options), here, vehicle.frame, vehicle.ground)
    return outcome_of(rig, placed, timeout)


def height_errors(rig, hillside, since):
    track = rig.truth(since)
    return track[:, 3] - hillside.height_at(track[:, 1]) - HEIGHT


def test_it_follows_a_slope_past_a_bush_and_under_a_crown_and_that_replays(tmp_path):
    hillside = Hillside(25)
    growth = [
        (x, 0.2, float(hillside.height_at(x)) + up, size) for x, up, size in ((12, 0.2, 0.9), (17, 8, 3))
    ]
    rig = aloft(Scene.of(hillside.bare().rods, spheres=growth), log_dir=str(tmp_path), log={"depth": "full"})
    began = rig.now
    assert outcome_of(rig, Goto(position=(22, 0, HEIGHT), speed=4, above_ground=True)).outcome == "done"
    errors = height_errors(rig, hillside, began)
    assert (math.sqrt(np.mean(errors**2)) < 0.2, errors.max() < 0.45) == (True, True)
    assert status(rig)["above_ground"] == pytest.approx(HEIGHT, abs=0.2)
    assert replay(FlightLog(closed(rig)))["identical"]


def test_a_survey_goes_up_across_and_down_a_slope():
    hillside = Hillside(10)
    rig = aloft(hillside.bare())
    began, corners = rig.now, [(0, 0), (20, 0), (20, 6), (2, 6)]
    task = flown(rig, [Waypoint((x, y, HEIGHT)) for x, y in corners], above_ground=True)
    assert (task.outcome, status(rig)["request"]["flown"], status(rig)["request"]["gaps"]) == ("done", 1, [])
    assert math.sqrt(np.mean(height_errors(rig, hillside, began) ** 2)) < 0.2


@pytest.mark.parametrize("uphill", [0.5, -0.5])
def test_a_swerve_across_a_slope_keeps_its_height_above_it(uphill):
    hillside, x = Hillside(25), 12.0
    trunk = [x + uphill, 14, 0, x + uphill, 14, 20, 1.0]
    rig = aloft(Scene.of([*hillside.bare().rods, trunk]), start=(x, 0, float(hillside.height_at(x)) + HEIGHT))
    began = rig.now
    assert outcome_of(rig, Goto(position=(x, 24, HEIGHT), speed=4, above_ground=True)).outcome == "done"
    assert np.abs(rig.truth(began)[:, 1] - x).max() > 1.2
    assert np.abs(height_errors(rig, hillside, began)).max() < 0.4


def test_past_a_drop_that_is_too_steep_to_follow_it_is_done_only_at_its_height():
    rig = aloft(Scene.of(boxes=[-20, -30, 0, 6, 30, 3]), start=(0, 0, 3 + HEIGHT))
    assert outcome_of(rig, Goto(position=(13, 0, HEIGHT), speed=4, above_ground=True)).outcome == "done"
    assert rig.px4.vehicle.position[2] == pytest.approx(HEIGHT, abs=0.45)


def test_where_it_sees_no_ground_it_holds_its_height_and_says_so():
    rig = aloft(None, start=(0, 0, 14))
    assert outcome_of(rig, Goto(position=(10, 0, HEIGHT), speed=4, above_ground=True)).outcome == "done"
    assert rig.px4.vehicle.position[2] == pytest.approx(14, abs=0.2)
    assert "terrain: it sees no ground, and holds its height" in map(str, rig.events)


@pytest.mark.parametrize(
    ("camera", "height", "why"), [({}, 0.4, "too near the ground"), ({"source": "none"}, 2, "need a camera")]
)
def test_a_height_above_the_ground_that_it_cannot_keep_is_refused(camera, height, why):
    with pytest.raises(RefusedError, match=why):
        aloft(None, camera=camera).supervisor.request(Goto(position=(5, 0, height), above_ground=True))


def nose_share(rig, request, heading_at):
    """Of the true track's length."""
    rows, tick = [], rig.tick

    def watch():
        tick()
        rows.append((*rig.px4.vehicle.position[:2], heading_of(rig.px4.vehicle.attitude)))

    rig.tick = watch
    assert request().outcome == "done"
    on_target = [abs(wrap(heading - heading_at(x, y))) < math.radians(10) for x, y, heading in rows[1:]]
    return np.average(on_target, weights=np.linalg.norm(np.diff(np.array(rows)[:, :2], axis=0), axis=1))


def test_one_camera_flies_along_a_facade_with_its_nose_on_it_and_round_a_pole_that_it_saw_when_it_looked():
    rig = aloft(Scene.of([0.2, 7, 0, 0.2, 7, 12, 0.08], [4, -50, 0, 5, 50, 12]))
    path = [Waypoint((0, y, HEIGHT), 2, heading=0.0) for y in (0, 14)]
    assert nose_share(rig, lambda: flown(rig, path), lambda x, y: 0) > 0.9
    assert (clearance(rig) > 0.4, status(rig)["request"]["nose_on_target"] > 0.9) == (True, True)


def test_it_looks_again_before_it_passes_a_pole_that_a_compass_error_has_misplaced():
    rig = aloft(Scene.of([0.05, 10, 0, 0.05, 10, 10, 0.1], [4, -30, 0, 5, 30, 12]))
    wrong = turn(0, 0, math.radians(4))
    rig.px4.estimate = lambda truth: State(
        truth.time, truth.position, truth.velocity, multiply(wrong, truth.attitude), truth.body_rates
    )
    assert flown(rig, [Waypoint((0, y, HEIGHT), 2, heading=0.0) for y in (0, 12)]).outcome == "done"
    assert clearance(rig) > 0.4


def test_an_orbit_faces_its_middle():
    rig, orbit = aloft(Scene.of([3, 0, 0, 3, 0, 20, 0.3])), shape("orbit", 2, 6)
    assert nose_share(rig, lambda: flown(rig, orbit, anchor="nose"), lambda x, y: math.atan2(-y, 3 - x)) > 0.9


@pytest.mark.parametrize(("region", "inspects"), [((11, 4), True), ((60, 20), False)])
def test_a_region_nearly_ahead_holds_the_nose_only_if_it_is_about_to_come_abeam(region, inspects):
    rig = aloft(None)
    path = through([Waypoint((x, 0, HEIGHT), 2, region=region) for x in (0, 12)], MotionLimits.of(rig.config))
    rig.supervisor.request(FlyTrajectory(path))
    rig.run_until(lambda: rig.px4.vehicle.position[0] > 1)
    assert rig.supervisor.controller.navigator.inspection.holds_yaw == inspects


def test_a_start_just_over_the_vehicle_is_worth_no_route():
    rig = aloft(None)
    assert flown(rig, [Waypoint((x, 0, HEIGHT + 0.4)) for x in (0, 6)], timeout=7).outcome == "done"


def test_what_a_route_leaves_out_is_told_with_its_place(tmp_path):
    rig = aloft(Scene.of(boxes=[6, -4, 0, 18, 4, 20]), log_dir=str(tmp_path))
    assert flown(rig, [Waypoint((x, 0, HEIGHT)) for x in (0, 24)]).outcome == "done"
    request = status(rig)["request"]
    [(first, last)] = request["gaps"]
    assert (1 < first[0] < 6, 18 < last[0] < 23) == (True, True)
    assert request["flown"] == pytest.approx(1 - (last[0] - first[0]) / 24, abs=0.06)
    summary = make_report(closed(rig))[1]
    assert not summary["clean"]
    assert re.match(r"Came to the end; flew 2\d% of the path's 24 m; left out \(", summary["verdict"])


@pytest.mark.slow
def test_it_crosses_a_dome_17_m_higher_than_its_path():
    assert fly_job(("dome", 1002)).failure is None

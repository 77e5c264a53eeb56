"""Flights with several sensors, or with a LiDAR."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.rigs import LIDAR, SMALL_CAMERA, TREE, ask, clearance, outcome_of, rig_of_sensors, status

from gmppid import RefusedError
from gmppid.analysis.replay import replay
from gmppid.analysis.report import make_report
from gmppid.bench.avoidance import ROWS, fly_row
from gmppid.flightlog.reader import FlightLog
from gmppid.geometry import heading_of
from gmppid.sim.scenes.scene import Scene
from gmppid.supervisor.requests import Goto, Plain, Takeoff

DOWN, UP = SMALL_CAMERA | {"name": "down", "tilt_deg": -90}, SMALL_CAMERA | {"name": "up", "tilt_deg": 90}
LEFT = SMALL_CAMERA | {"name": "left", "yaw_deg": 90}
RING = [SMALL_CAMERA | {"name": f"at{yaw}", "yaw_deg": yaw} for yaw in (72, -72, 144, -144)]


def most_yaw(rig, request):
    """In degrees, until it is done."""
    task, most = rig.supervisor.request(request), 0.0
    for _ in range(6000):
        rig.tick()
        most = max(most, abs(math.degrees(heading_of(rig.px4.vehicle.attitude))))
        if task.outcome != "running":
            break
    assert task.outcome == "done", task.reason
    return most


def strayed(rig):
    return np.abs(rig.truth()[:, 1:3]).max()


@pytest.mark.parametrize(("sensor", "start", "end"), [(DOWN, 10, 2), (UP, 2, 10)], ids=["down", "up"])
def test_with_a_camera_that_faces_that_way_it_sinks_or_climbs_straight(sensor, start, end):
    rig = rig_of_sensors(sensor, scene=Scene.of([3, 0, 0, 3, 0, 9, 0.3]), start=(0, 0, start))
    assert outcome_of(rig, Goto(position=(0, 0, end)), 10).outcome == "done"
    assert strayed(rig) < 0.1


@pytest.mark.parametrize(
    ("sensor", "scene", "start", "end"),
    [(DOWN, Scene.of(spheres=[0.3, 0, 5, 1.2]), 10, 1.5), (UP, Scene.of([0, -3, 4.2, 0, 3, 4.2, 0.1]), 2, 7)],
    ids=["a crown", "a bough"],
)
def test_it_goes_round_what_that_camera_shows(sensor, scene, start, end):
    rig = rig_of_sensors(sensor, scene=scene, start=(0, 0, start))
    assert (outcome_of(rig, Goto(position=(0, 0, end))).outcome, clearance(rig) > 0.4) == ("done", True)


def test_a_camera_that_faces_up_is_not_believed_before_its_first_reading():
    rig = rig_of_sensors(UP, scene=Scene.of(boxes=[-2, -2, 6, 2, 2, 6.3]), start=None)
    capture = rig.sensors["up"].capture
    rig.sensors["up"].capture = lambda scene, state: capture(Scene(), state)
    rig.engage((0, 0, 2))
    assert (outcome_of(rig, Goto(position=(0, 0, 10))).outcome, clearance(rig) > 0.4) == ("done", True)
    assert "up: not used before its first reading, since it may be covered" in status(rig)["warnings"]


def test_without_that_camera_any_more_it_looks_before_it_sinks():
    rig = rig_of_sensors(DOWN, scene=Scene.of(spheres=[0, 0, 6, 1.2]), start=(0, 0, 16))
    rig.sensors["down"].condition = "silent"
    rig.run(0.5)
    assert (outcome_of(rig, Goto(position=(0, 0, 2)), 90).outcome, clearance(rig) > 0.4) == ("done", True)


def test_with_a_camera_that_faces_down_it_lands_straight():
    rig = rig_of_sensors(DOWN, start=(0, 0, 6))
    began = len(rig.events)
    assert (outcome_of(rig, Plain(command="land")).outcome, strayed(rig) < 0.1) == ("done", True)
    assert [event for event in rig.events[began:] if event.kind == "fault"] == []


def test_it_lands_beside_a_box_that_this_camera_shows():
    rig = rig_of_sensors(DOWN, scene=Scene.of(boxes=[-1, -1, 0, 1, 1, 1.2]), start=(0, 0, 4))
    assert (outcome_of(rig, Plain(command="land")).outcome, clearance(rig) > 0.4) == ("done", True)
    assert rig.px4.vehicle.position[2] < 0.05


@pytest.mark.parametrize(
    ("below", "height"),
    [
        (Scene(), 6),
        (Scene.of([0, 0, 0, 0, 0, 1.8, 0.25]), 9),
        (Scene.of(boxes=[-1, -1, 0, 1, 1, 0.45]), 4),
    ],
    ids=["open ground", "a person", "a low box"],
)
def test_with_only_that_camera_left_a_landing_still_looks(below, height):
    rig = rig_of_sensors(DOWN, scene=below, start=(0, 0, height))
    rig.sensors["camera"].condition = "silent"
    rig.run(0.5)
    assert (outcome_of(rig, Plain(command="land")).outcome, clearance(rig) > 0.4) == ("done", True)
    rig.run(0.1)
    assert "depth_stale" in status(rig)["faults"]


def test_a_goal_sent_during_such_a_landing_is_not_flown():
    rig = rig_of_sensors(DOWN, start=(0, 0, 8))
    rig.sensors["camera"].condition = "silent"
    rig.supervisor.request(Plain(command="land"))
    rig.run(2)
    assert (outcome_of(rig, Goto(position=(9, 0, 6))).outcome, strayed(rig) < 0.3) == ("failed", True)


def test_with_a_side_camera_the_nose_stays_where_it_was_asked():
    rig = rig_of_sensors(LEFT, scene=Scene.of([0.2, 7, 0, 0.2, 7, 9, 0.08], [4, -5, 0, 5, 30, 12]))
    assert most_yaw(rig, Goto(position=(0, 12, 3), heading=0.0)) < 5
    assert clearance(rig) > 0.4
    assert not [event for event in rig.events if event.name == "dodge"]


def test_the_facade_row_passes():
    assert fly_row((next(row for row in ROWS if row.scene == "facade"), 0)).failure is None


@pytest.mark.parametrize(
    "rig",
    [
        lambda scene: rig_of_sensors(scene=scene, camera=LIDAR),
        lambda scene: rig_of_sensors(*RING, scene=scene),
    ],
    ids=["a LiDAR", "five cameras"],
)
def test_with_all_round_it_never_turns_to_look(rig):
    rig = rig(Scene.of(boxes=[-6, -4, 0, -5, 4, 9]))
    assert most_yaw(rig, Goto(position=(-10, 0, 3))) < 10
    assert clearance(rig) > 0.4


@pytest.mark.parametrize(
    "mount", [{"tilt_deg": -25}, {"mask": [[0, 0, 0.1, 1], [0.9, 0, 1, 1]]}], ids=["tilted", "masked"]
)
def test_a_lidar_that_cannot_see_behind_turns_to_look(mount):
    rig = rig_of_sensors(scene=Scene.of([-4, 0, 0, -4, 0, 3.2, 0.3]), camera=LIDAR | mount)
    assert most_yaw(rig, Goto(position=(-8, 0, 3))) > 60
    assert clearance(rig) > 0.4


def test_with_a_lidar_alone_it_takes_off_avoids_and_lands():
    rig = rig_of_sensors(
        scene=Scene.of([6, 0, 0, 6, 0, 9, 0.3]), start=None, camera=LIDAR, safety={"allow_arming": True}
    )
    rig.run_until(lambda: status(rig)["ready"])
    for request in (Takeoff(height=2), Goto(position=(12, 0, 2)), Plain(command="land")):
        assert outcome_of(rig, request).outcome == "done"
    assert clearance(rig) > 0.4


@pytest.mark.parametrize(
    ("spare", "lost"), [(LEFT, "camera"), (LIDAR | {"name": "lidar"}, "camera"), (DOWN, "down")]
)
def test_it_carries_on_without_one_sensor_and_says_so(spare, lost):
    rig = rig_of_sensors(spare, scene=TREE)
    task = rig.supervisor.request(Goto(position=(40, 0, 3), speed=6))
    rig.run(3)
    rig.sensors[lost].condition = "silent"
    rig.run_until(lambda: task.outcome != "running")
    assert (task.outcome, clearance(rig) > 0.4) == ("done", True)
    assert status(rig)["fault_causes"]["sensor_lost"].startswith(f"{lost}: no usable frame")
    rig.sensors[lost].condition = "working"
    rig.run(0.5)
    assert status(rig)["sensors"][lost]["problem"] is None


def test_a_covered_lens_costs_only_its_directions():
    rig = rig_of_sensors(LEFT, scene=Scene.of(boxes=[6, -2, 0, 7, 2, 9]), start=None)
    capture = rig.camera.capture
    rig.camera.capture = lambda scene, state: capture(Scene(), type(state)(state.time, (0, 0, 99)))
    rig.engage((0, 0, 3))
    assert (outcome_of(rig, Goto(position=(10, 0, 3))).outcome, clearance(rig) > 0.4) == ("done", True)


def test_it_halts_once_nothing_looks_ahead_or_aside():
    rig = rig_of_sensors(DOWN, scene=TREE)
    rig.supervisor.request(Goto(position=(40, 0, 3), speed=6))
    rig.run(3)
    rig.camera.condition = "silent"
    rig.run(4)
    assert (status(rig)["state"], status(rig)["faults"]) == ("hovering", ["depth_stale"])


def test_it_takes_off_only_with_every_sensor():
    rig = rig_of_sensors(LEFT, start=None, safety={"allow_arming": True})
    rig.sensors["left"].condition = "silent"
    rig.run(8)
    with pytest.raises(RefusedError, match="left: waiting for depth"):
        rig.supervisor.request(Takeoff(height=2))


def test_a_sensor_that_fails_while_it_arms_calls_off_the_takeoff():
    rig = rig_of_sensors(UP, start=None, safety={"allow_arming": True})
    rig.run_until(lambda: status(rig)["ready"])
    task = rig.supervisor.request(Takeoff(height=2))
    rig.run_until(lambda: rig.px4.commander.armed)
    rig.sensors["up"].condition = "silent"
    rig.run(5)
    assert (task.outcome, rig.truth()[:, 3].max() < 0.05) == ("failed", True)


def test_a_flight_with_three_sensors_replays_exactly_and_is_reported(tmp_path):
    lidar = LIDAR | {"name": "lidar"}
    rig = rig_of_sensors(
        LEFT, lidar, scene=Scene.of([5, 0, 0, 5, 0, 9, 0.3]), log_dir=tmp_path, log={"depth": "full"}
    )
    rig.supervisor.request(Goto(position=(9, 0, 3), speed=5))
    rig.run(2.5)
    ask(rig, "hold")
    rig.recorder.close()
    (path,) = tmp_path.glob("*.mcap")
    assert replay(FlightLog(path))["identical"]
    summary = make_report(path)[1]
    assert (list(summary["mounts"]), "  - name: lidar\n" in summary["yaml"]) == (
        ["camera", "left", "lidar"],
        True,
    )


@pytest.mark.parametrize(
    "seed",
    [4038, 4041, 9123, 9150],
    ids=["walks slowly away", "turns back", "shows in pieces", "steps out from behind another"],
)
def test_a_lidar_alone_avoids_a_walker_that(seed):
    row = replace(next(row for row in ROWS if row.scene == "crowd"), sensors="lidar")
    assert fly_row((row, seed)).failure is None

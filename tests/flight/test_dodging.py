"""The whole flight code among things that move."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import cameras
from support.rigs import ask, hovering, rig_with, status

from gmppid import Config
from gmppid.analysis.replay import replay
from gmppid.analysis.report import make_report
from gmppid.bench.dodging import fly_dynamic
from gmppid.bench.rows import Row
from gmppid.flightlog.reader import FlightLog
from gmppid.flightlog.recorder import Recorder
from gmppid.sim.conditions import Conditions
from gmppid.sim.lockstep import Lockstep
from gmppid.sim.scenes.scene import Scene
from gmppid.sim.vehicle.quadrotor import Airframe
from gmppid.supervisor.requests import Goto

TRACKING = {"camera": {"tilt_deg": 8}}


def walk(rig, through, velocity, after, height=6):
    """A walker that passes `through` in `after` seconds."""
    speed = math.hypot(*velocity)
    way, gone = np.array([*velocity, 0]) / speed, speed * (rig.px4.time + after)
    start = np.array([*through, 0]) - way * gone
    rig.scene = Scene(patrols=np.array([[*start, *(start + way * (gone + 100)), speed, 0.3, height, 0]]))


def clearance(rig, since):
    truth = rig.truth(since)
    return rig.scene.clearance_at(truth[:, 0] + rig.px4.time - truth[-1, 0], truth[:, 1:4]).min()


def test_a_hover_steps_aside_and_returns():
    rig = hovering(**TRACKING)
    walk(rig, (0, 0), (-1.5, 0), after=5)
    since = rig.now
    rig.run(3)
    (mover,) = status(rig)["movers"]
    assert mover["position"][:2] == pytest.approx((3, 0), abs=0.3)
    assert mover["velocity"] == pytest.approx((-1.5, 0, 0), abs=0.3)
    rig.run(8)
    assert clearance(rig, since) > 0.35
    assert math.dist(rig.px4.vehicle.position, (0, 0, 3)) < 0.3
    rig.run(6)
    assert (status(rig)["state"], status(rig)["faults"], status(rig)["movers"]) == ("hovering", [], [])
    assert status(rig)["heading"] == pytest.approx(0, abs=0.1)


def test_a_hover_stays_for_one_that_passes_by():
    rig = hovering(**TRACKING)
    walk(rig, (0, 1.6), (-1.5, 0), after=5)
    since = rig.now
    rig.run(3)
    assert len(status(rig)["movers"]) == 1
    rig.run(4)
    assert np.linalg.norm(rig.truth(since)[:, 1:4] - (0, 0, 3), axis=1).max() < 0.1


def test_it_passes_behind_a_crossing_walker_and_the_log_shows_it(tmp_path):
    rig = rig_with(log_dir=str(tmp_path), log={"depth": "full"}, **TRACKING)
    rig.recorder = Recorder(rig.config, False)
    rig.engage((0, 0, 3))
    rig.supervisor.request(Goto(position=(30, 0, 3), speed=4))
    rig.run_until(lambda: rig.px4.vehicle.position[0] > 4)
    walk(rig, (18, 0), (0, 1.3), after=3.2)  # it gets there first; in a tie, either side will do
    since = rig.now
    rig.run_until(lambda: rig.px4.vehicle.position[0] > 18)
    assert rig.px4.vehicle.position[1] < rig.scene.at(rig.px4.time).rods[0, 1]
    rig.run(1)
    assert clearance(rig, since) > 0.6

    rig.recorder.close()
    log = FlightLog(rig.recorder.path)
    last = [message for topic, _, message in log.messages() if topic == "/movers"][-1]
    assert last["movers"][0]["velocity"] == pytest.approx((0, 1.3, 0), abs=0.3)
    replayed = replay(log)
    assert (replayed["identical"], replayed["movers"]) == (True, 1)
    assert "movers tracked" in make_report(rig.recorder.path)[0]


def test_a_dodge_in_a_hallway_is_not_taken_for_circling():
    rig = rig_with(**TRACKING)
    walls = Scene.of(boxes=[[-20, 1, 0, 12, 1.3, 3], [-20, -1.3, 0, 12, -1, 3], [-20, -1.3, 3, 12, 1.3, 3.3]])
    rig.scene = walls
    rig.engage((-4, 0, 1.5))
    rig.supervisor.request(Goto(position=(2, 0, 1.5)))
    rig.run_until(lambda: rig.supervisor.request_status.outcome == "done")
    walk(rig, (2, 0), (-1.5, 0), after=3, height=1.9)
    rig.scene, since = replace(walls, patrols=rig.scene.patrols), rig.now
    rig.run(7)
    assert (status(rig)["state"], status(rig)["fault_causes"]) == ("hovering", {})
    assert clearance(rig, since) > 0.3


def test_a_flight_that_was_held_returns_from_a_dodge_too():
    rig = hovering(**TRACKING)
    rig.supervisor.request(Goto(position=(30, 0, 3), speed=2))
    rig.run(2)
    ask(rig, "hold")
    rig.run(2.5)
    held, since = tuple(rig.px4.vehicle.position), rig.now
    walk(rig, held[:2], (-1.5, 0), after=3.5)
    rig.run(11)
    assert clearance(rig, since) > 0.35
    assert math.dist(rig.px4.vehicle.position, held) < 0.35


def test_a_hover_takes_no_unseen_step_for_one_that_turns_back_in_time():
    rig = hovering(**TRACKING)
    gone, since = 100 - 1.5 * (rig.px4.time + 4), rig.now
    unseen_wall = Scene.of(boxes=[[-4, -1.1, 0, 0.6, -0.8, 9]])
    rig.scene = replace(unseen_wall, patrols=np.array([[102, 0.15, 0, 2, 0.15, 0, 1.5, 0.3, 6, gone]]))
    rig.run(7)
    assert clearance(rig, since) > 0.4


def dodges(rig):
    return [event.cause for event in rig.events if event.name == "dodge"]


def test_a_hover_beside_an_unseen_wall_dodges_early_through_known_free_space(seed=1):
    wall, random = Scene.of(boxes=[-6, 0.8, 0, 0.6, 1.8, 6]), np.random.default_rng(seed)
    rig = cameras.stereo_rig(wall, seed, tilt_deg=(0, 8, 15)[seed % 3])
    rig.engage((0, 0, 1.5))
    pace, since = random.uniform(1, 1.8), rig.now
    walk(rig, (0, -0.2), (-pace, 0), after=9 / pace, height=random.choice([1.9, 3]))
    rig.scene = replace(wall, patrols=rig.scene.patrols)
    rig.run(9 / pace + 8)
    assert clearance(rig, since) > 0.3
    assert dodges(rig) == ["it avoids something that moves, through known free space"]
    assert math.dist(rig.px4.vehicle.position, (0, 0, 1.5)) < 0.3
    assert (status(rig)["state"], status(rig)["faults"]) == ("hovering", [])


def test_a_last_moment_dodge_says_that_it_is_blind():
    rig = hovering(**TRACKING)
    walk(rig, (0, 0), (-1.5, 0), after=1.9)
    since = rig.now
    rig.run(4)
    assert clearance(rig, since) > 0.3
    assert "it avoids something that moves, through space that it has not seen" in dodges(rig)


def test_a_new_goal_ends_a_sidestep():
    rig = hovering(**TRACKING)
    walk(rig, (0, 0), (-1.2, 0), after=5)
    since = rig.now
    rig.run_until(lambda: rig.px4.vehicle.position[0] > 1.5)
    rig.supervisor.request(Goto(position=(8, 4, 3), speed=2))
    rig.run_until(lambda: rig.supervisor.request_status.outcome != "running")
    assert math.dist(rig.px4.vehicle.position, (8, 4, 3)) < 0.3
    assert rig.truth(since)[:, 1].max() < 8.5
    assert clearance(rig, since) > 0.35


def test_a_hover_stays_for_boughs_that_sway(seed=0):
    wall, random = Scene.of(boxes=[-2, -9, 0, -1, 9, 6]), np.random.default_rng(seed)
    rig = cameras.stereo_rig(wall, seed, tilt_deg=(0, 8, 15)[seed % 3])
    rig.engage((0, 0, 2))
    middles = np.vstack([(1.55, 0, 2), random.uniform((1.55, -1, 1.6), (2.2, 1, 2.4), (3, 3))])
    phases, radii, capture = random.uniform(0, math.tau, 4), random.uniform(0.12, 0.2, 4), rig.camera.capture

    def swaying(scene, state):
        at = middles + np.outer(0.5 * np.sin(math.tau * state.time + phases), (1, 0, 0))
        boughs = np.column_stack([at - (0, 0, 0.4), at + np.array([0, 0, 2]), radii])
        return capture(Scene.of(boughs.ravel(), boxes=wall.boxes), state)

    rig.camera.capture, tracked = swaying, False
    for _ in range(80):
        rig.run(0.1)
        tracked |= bool(rig.supervisor.controller.movers)
    assert tracked
    assert np.linalg.norm(rig.truth()[:, 1:4] - (0, 0, 2), axis=1).max() < 0.15


def test_it_looks_before_it_returns_and_stays_away_from_one_who_has_stopped():
    rig = cameras.stereo_rig(Scene(), tilt_deg=8)
    rig.engage((0, 0, 1.5))
    least = math.inf
    for time in np.arange(0, 13, 0.02):
        x = max(7 - 1.3 * time, 0.8)
        rig.scene = Scene.of([x, 0, 0, x, 0, 1.9, 0.3])
        rig.run(0.02)
        least = min(least, rig.scene.clearance(rig.px4.vehicle.position)[0])
    assert (least > 0.35, rig.px4.vehicle.position[0] > 2, status(rig)["faults"]) == (True, True, [])


def dodge_late(seed, max_thrust, height, after):
    """A hover with a real camera, and a walker that is `after` seconds away."""
    camera = {"source": "synthetic", "width": 320, "height": 180, "tilt_deg": 15}
    config = Config.from_dict(
        {"camera": camera, "controller": {"backend": "cpu"}, "vehicle": {"max_thrust": max_thrust}}
    )
    airframe, conditions = Airframe(max_thrust=max_thrust), Conditions(["real"], seed)
    rig = Lockstep(config, None, seed, airframe=airframe, conditions=conditions)
    rig.engage((0, 0, height))
    walk(rig, (0, 0), (-1.5, 0), after, height=1.9)
    since = rig.now
    rig.run(after + 1.3)
    return rig, since


def test_it_does_not_forget_a_walker_whose_height_jumps_as_the_camera_tilts():
    assert clearance(*dodge_late(15, max_thrust=18, height=0.8, after=2.2)) > 0.3


@pytest.mark.parametrize("seed", range(3))
def test_a_last_moment_dodge_keeps_its_height(seed):
    rig, since = dodge_late(seed, max_thrust=20.6, height=1.2, after=1.4)
    assert dodges(rig)
    assert rig.truth(since)[:, 3].min() > 0.9


@pytest.mark.parametrize("seed", [309, 316])
def test_it_does_not_fly_toward_a_thrown_ball_to_get_aside(seed):
    outcome, _ = fly_dynamic(Row("thrown", 3, conditions=("stereo", "estimate")), seed)
    assert outcome.failure is None

"""The whole flight code among things that move."""

import math

import numpy as np
import pytest
from support.rigs import hovering, rig_with, status

from gmppid.flightlog.reader import FlightLog
from gmppid.flightlog.recorder import Recorder
from gmppid.flightlog.replay import replay
from gmppid.flightlog.report import make_report
from gmppid.sim.scene import Scene
from gmppid.supervisor.orders import Goto

TRACKING = {"camera": {"tilt_deg": 8}}


def walk(rig, through, velocity, after):
    """A tall walker that passes `through` in `after` seconds."""
    speed = math.hypot(*velocity)
    way, gone = np.array([*velocity, 0]) / speed, speed * (rig.px4.time + after)
    start = np.array([*through, 0]) - way * gone
    rig.scene = Scene(patrols=np.array([[*start, *(start + way * (gone + 100)), speed, 0.3, 6, 0]]))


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
    assert (status(rig)["state"], status(rig)["faults"], status(rig)["movers"]) == ("hovering", [], [])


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
    walk(rig, (18, 0), (0, 1.3), after=3.5)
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

"""Climbing and sinking through what the camera has shown, and nothing else; in lockstep."""

import numpy as np
import pytest
from support.rigs import aircraft, clearance, outcome_of, status

from gmppid.bench.sorties.judge import Judge
from gmppid.control.plan import Permit
from gmppid.sim.scenes.scene import Scene
from gmppid.supervisor.requests import Fly, Goto, place_trajectory
from gmppid.trajectory.moves import MotionLimits
from gmppid.trajectory.waypoints import Waypoint, through

UNTOUCHED = 0.35  # m from the centre
SHAFT = Scene.of(
    boxes=[[-1, -1, 0, 1, -0.8, 9], [-1, 0.8, 0, 1, 1, 9], [-1, -1, 0, -0.8, 1, 9], [0.8, -1, 0, 1, 1, 9]]
)
BOUGH = Scene.of([0, -4, 4.2, 0, 4, 4.2, 0.1])


def test_it_comes_down_under_a_crown_untouched():
    rig = aircraft(Scene.of(spheres=[15, 0, 4, 1.5]), start=(0, 0, 10))
    assert outcome_of(rig, Goto(position=(14.8, 0, 1.5))).outcome == "done"
    assert clearance(rig) > UNTOUCHED


def test_it_climbs_past_a_bough_untouched():
    rig = aircraft(BOUGH)
    assert outcome_of(rig, Goto(position=(0, 0, 7))).outcome == "done"
    assert clearance(rig) > UNTOUCHED


def test_waypoints_that_lead_into_high_ground_level_off_above_it():
    rig = aircraft(Scene.of(boxes=[2, -50, 0, 80, 50, 3]), start=(0, 0, 10))
    points, supervisor = [(0, 0, 10), (8, 0, 10), (16, 0, 2), (26, 0, 2)], rig.supervisor
    path = through([Waypoint(point) for point in points], MotionLimits.of(rig.config))
    start, frame = supervisor.start_point(), supervisor.context.frame
    task = supervisor.request(place_trajectory(rig.config, path, Fly(nodes=1), start, frame, 0.0))
    rig.run_until(lambda: task.outcome != "running" or status(rig)["state"] == "blocked", 90)
    assert (task.outcome != "done", UNTOUCHED < clearance(rig) < 2) == (True, True)


@pytest.mark.parametrize("tilt", [10, pytest.param(22, marks=pytest.mark.slow)])
def test_8_m_up_and_down_again_stay_in_view_and_take_under_2_5_times_as_long_as_blind(tilt):
    times = {}
    for blind in (True, False):
        rig = aircraft(camera={"tilt_deg": tilt})
        judge, permits = Judge(rig), set()
        for height in (10, 2):
            task, began = rig.supervisor.request(Goto(position=(0, 0, height), blind=blind)), rig.now
            while task.outcome == "running" and rig.now - began < 40:
                rig.tick()
                judge.watch()
                permits.add(rig.decision.permit)
            times[blind, height] = rig.now - began
        assert (Permit.BLIND_SPEED in permits, judge.rule.breach() is not None) == (blind, blind)
    assert [times[False, height] < 2.5 * times[True, height] for height in (10, 2)] == [True, True]


@pytest.mark.parametrize(
    ("scene", "max_detour"),
    [(None, 0), (SHAFT, 8)],
    ids=["no detour", "in a shaft"],
)
def test_where_it_cannot_look_the_request_fails_and_flying_blind_is_a_choice(scene, max_detour):
    rig = aircraft(scene, start=(0, 0, 6), controller={"max_detour": max_detour})
    task = outcome_of(rig, Goto(position=(0, 0, 2)), 90)
    assert (task.outcome, "the camera cannot show the way" in task.reason) == ("failed", True)
    assert np.abs(rig.truth()[:, 3] - 6).max() < 1
    assert outcome_of(rig, Goto(position=(0, 0, 2), blind=True)).outcome == "done"

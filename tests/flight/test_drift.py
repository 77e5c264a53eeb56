"""A resting vehicle whose estimate drifts: the whole flight code in lockstep, with stereo noise."""

import numpy as np
import pytest
from support import cameras
from support.rigs import rig_with, status

from gmppid.mapping.snapshot import margins
from gmppid.sim.scenes.scene import Scene
from gmppid.supervisor.requests import Goto

WALL = Scene.of(boxes=[3, -200, 0, 4, 200, 60])


def top_speed(rig, since):
    return np.linalg.norm(rig.truth(since)[:, 4:7], axis=1).max()


@pytest.mark.parametrize("state", ["hovering", "blocked"])
def test_it_holds_its_margin_from_a_wall_that_it_drifts_toward(state, seed=0):
    rig = cameras.stereo_rig(WALL, seed, {"max_detour": 0}, tilt_deg=15 * (seed % 2))
    rig.engage((0, 0, 2))
    rig.supervisor.request(Goto(position=(2.3 if state == "hovering" else 20, 0, 2), speed=2))
    rig.run_until(lambda: status(rig)["state"] == state)
    rig.run(2)
    rig.px4.estimator.drift, since = (-0.04, 0, 0), rig.now
    rig.run(15)
    assert rig.scene.clearance(rig.truth(since)[:, 1:4]).min() > margins(rig.config)[0]
    assert (status(rig)["state"], top_speed(rig, since + 4) < 0.7) == (state, True)
    assert "position has drifted" in status(rig)["warnings"][0]


def test_the_room_that_it_has_used_up_itself_is_not_left_to_drift_again():
    test_it_holds_its_margin_from_a_wall_that_it_drifts_toward("blocked", seed=2005)


def test_it_keeps_its_height_over_the_ground_that_it_sees_and_warns(seed=0):
    rig = cameras.stereo_rig(Scene(), seed, tilt_deg=15 * (seed % 2))
    rig.engage((0, 0, 1.2))
    rig.px4.estimator.drift = (0, 0, 0.02)
    rig.run(22)
    assert rig.truth()[:, 3].min() > 1.0
    assert status(rig)["height"] == pytest.approx(rig.px4.vehicle.position[2], abs=0.2)
    assert "height has drifted up by 0.3 m" in status(rig)["warnings"][0]
    assert [event.name for event in rig.events if event.kind == "note"] == ["drift"]


def test_it_does_not_back_away_from_what_is_stuck_before_the_lens():
    rig = cameras.stereo_rig(Scene())
    rig.engage((0, 0, 2))
    cameras.add_false_patch(rig, 20, 20, side=60, metres=0.7, seconds=60)
    rig.run(2)
    rig.px4.vehicle.position[0] -= 0.1
    rig.px4.estimator.drift = (-0.001, 0, 0)
    rig.run(6)
    assert rig.autopilot.status.frame.offset == (0, 0, 0)


def test_it_does_not_back_away_from_someone_who_walks_up_and_stops():
    rig = cameras.stereo_rig(Scene(), controller={"movers": False})
    rig.engage((0, 0, 1.5))
    for x in [*[1.8] * 20, *np.linspace(1.8, 0.85, 12), *[0.85] * 40]:
        rig.scene = Scene.of([x, 0, 0, x, 0, 2, 0.25])
        rig.run(0.1)
    assert np.linalg.norm(rig.truth()[:, 1:4] - (0, 0, 1.5), axis=1).max() < 0.15


def test_drifting_out_of_the_fence_does_not_drive_it_into_the_wall():
    camera = {"source": "synthetic", "width": 320, "height": 240}
    safety = {"fence": {"min": [-0.5, -9], "max": [9, 9]}}
    rig = rig_with(Scene.of(boxes=[0.6, -9, 0, 2, 9, 6]), camera=camera, safety=safety)
    rig.engage((0, 0, 1.5))
    rig.run(2)
    rig.px4.estimator.drift = (-0.08, 0, 0)
    rig.run(20)
    assert status(rig)["position"][0] < -1.2
    assert rig.scene.clearance(rig.truth()[:, 1:4]).min() > 0.35


def test_drifting_up_to_a_ceiling_it_gives_way_downward_and_not_into_the_wall_behind():
    rig = cameras.stereo_rig(
        Scene.of(boxes=[[-5, -9, 2.2, 9, 9, 2.5], [-2, -9, 0, -0.7, 9, 2.2]]), tilt_deg=15
    )
    rig.engage((0, 0, 1.5))
    rig.px4.estimator.drift = (0, 0, -0.04)
    rig.run(15)
    assert rig.scene.clearance(rig.truth()[:, 1:4]).min() > 0.45
    assert "height has drifted down by 0." in status(rig)["warnings"][0]

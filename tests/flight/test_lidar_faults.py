"""A LiDAR that is partly covered, or out in the rain."""

from dataclasses import replace

import numpy as np
import pytest
from support.rigs import LIDAR, clearance, outcome_of, rig_of_sensors, status

from gmppid.sim.scenes.scene import Scene
from gmppid.supervisor.requests import Goto

POLE_BEHIND = Scene.of([-5, 0, 0, -5, 0, 9, 0.3])


def spoil(rig, change):
    capture = rig.camera.capture

    def spoilt(scene, state):
        cloud = capture(scene, state)
        return cloud and replace(cloud, points=change(cloud.points), times=None)

    rig.camera.capture = spoilt


def returns(random, count, azimuths, ranges):
    """At random in the LiDAR's field of view; the azimuths are in degrees."""
    azimuth = np.radians(random.uniform(*azimuths, count))
    elevation = np.radians(random.uniform(-7, 52, count))
    rays = np.c_[np.cos(azimuth), np.sin(azimuth), np.tan(elevation)] * np.cos(elevation)[:, None]
    return rays * random.uniform(*ranges, (count, 1))


def without_the_rear(points):
    return points[np.abs(np.degrees(np.arctan2(points[:, 1], points[:, 0]))) < 155]


@pytest.mark.parametrize("declared", [{}, {"field_of_view_deg": [310, -7, 52]}], ids=["learnt", "declared"])
def test_it_turns_to_look_where_it_has_never_had_a_return(declared):
    rig = rig_of_sensors(scene=POLE_BEHIND, camera=LIDAR | declared, start=None)
    spoil(rig, without_the_rear)
    rig.engage((0, 0, 3))
    assert (outcome_of(rig, Goto(position=(-8, 0, 3))).outcome, clearance(rig) > 0.4) == ("done", True)


def test_mud_that_lands_on_it_in_flight_hides_what_is_behind():
    rig, random = rig_of_sensors(camera=LIDAR), np.random.default_rng(0)
    rig.scene = Scene.of([-45, 0, 0, -45, 0, 9, 0.3])
    spoil(
        rig, lambda points: np.r_[without_the_rear(points), returns(random, 2800, (155, 205), (0.05, 0.05))]
    )
    rig.supervisor.request(Goto(position=(-60, 0, 3), speed=10))
    rig.run(9)
    assert clearance(rig) > 0.4


def test_light_rain_does_not_move_it_off_its_way():
    rig, random = rig_of_sensors(camera=LIDAR, start=(0, 0, 1.5)), np.random.default_rng(0)
    spoil(rig, lambda points: np.r_[points, returns(random, 20, (0, 360), (0.5, 10))])
    assert outcome_of(rig, Goto(position=(20, 0, 1.5), speed=6)).outcome == "done"
    assert np.abs(rig.truth()[:, 2:4] - (0, 1.5)).max() < 0.3


def test_in_heavy_rain_it_halts_and_says_why():
    rig, random = rig_of_sensors(camera=LIDAR, start=(0, 0, 1.5)), np.random.default_rng(0)
    rig.supervisor.request(Goto(position=(40, 0, 1.5), speed=6))
    rig.run(2)
    spoil(rig, lambda points: np.r_[points, returns(random, 200, (0, 360), (0.5, 10))])
    rig.run(4)
    assert (status(rig)["state"], status(rig)["faults"]) == ("hovering", ["air_cluttered"])
    assert np.abs(rig.truth()[:, 2:4] - (0, 1.5)).max() < 0.5

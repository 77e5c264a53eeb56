"""The map by itself: depth frames in, queries out."""

import math

import numpy as np
import pytest

from gmppid import Config, State
from gmppid.geometry import FrameReset, turn
from gmppid.mapping.mapper import Mapper
from gmppid.mapping.snapshot import Occupancy
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.scene import Scene

CONFIG = Config.from_dict(
    {"camera": {"source": "synthetic", "width": 320, "height": 240}, "log": {"depth": "full"}}
)
HEIGHT = 30.0  # m, from which the ground is out of range
WALL = Scene.of(boxes=[5, -3, 0, 5.2, 3, 60])  # its face is at x = 5
SKY = Scene()


def at(*places):
    """Points at the vehicle's height, from their x and y."""
    return np.array([(x, y, HEIGHT) for x, y in places], float)


def look(mapper, scene, time=0.0, x=0.0, yaw=0.0, frames=3):
    for count in range(frames):
        state = State(time + count / 30, (x, 0, HEIGHT), attitude=turn(0, 0, yaw))
        mapper.observe(render(scene, CONFIG.camera, state), state)


def occupancy(mapper, *places):
    return [Occupancy(value).name for value in mapper.snapshot.occupancy(at(*places))]


@pytest.fixture
def mapper():
    """It has seen the wall from the origin."""
    mapper = Mapper(CONFIG)
    look(mapper, WALL)
    return mapper


def test_a_new_map_knows_nothing():
    mapper = Mapper(CONFIG)
    assert occupancy(mapper, (0, 0), (3, 0)) == ["UNKNOWN", "UNKNOWN"]
    assert mapper.clearance(at((0, 0), (3, 0))).tolist() == [math.inf, math.inf]


def test_clearance_is_not_truncated(mapper):
    assert mapper.clearance(at((4.5, 0), (0, 0), (-95, 0))) == pytest.approx([0.5, 5, 100], abs=0.05)
    assert mapper.clearance(np.zeros((0, 3))).shape == (0,)


def test_clearance_includes_what_the_local_map_has_left_behind(mapper):
    look(mapper, SKY, time=1, x=200)
    assert not len(mapper.integrator.remembered_points())
    assert mapper.clearance(at((3, 0), (205, 0))) == pytest.approx([2, 200], abs=0.4)


@pytest.mark.parametrize("x", [0, -50], ids=["local", "global"])
def test_clearance_follows_a_reset_before_and_after_the_next_frame(mapper, x):
    look(mapper, SKY, time=1, x=x, yaw=math.pi)
    mapper.move(FrameReset((0, 0, HEIGHT), (10, 0, HEIGHT), math.pi / 2))
    assert mapper.clearance(at((10, 3))) == pytest.approx([2], abs=0.05)
    state = State(2, (10, x, HEIGHT), attitude=turn(0, 0, -math.pi / 2))
    mapper.observe(render(SKY, CONFIG.camera, state), state)
    assert mapper.clearance(at((10, 3))) == pytest.approx([2], abs=0.05)

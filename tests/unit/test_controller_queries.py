"""What `Controller` tells of its map and its rollouts, after one frame of a wall 5 m ahead."""

import math

import numpy as np
import pytest

from gmppid import Config, Controller, InputError, State, Trajectory
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.scene import Scene

AHEAD, IN_THE_WALL, BEHIND_IT, BEHIND_THE_CAMERA = (3, 0, 2), (5.05, 0, 2), (8, 0, 2), (-3, 0, 2)
POINTS = [AHEAD, IN_THE_WALL, BEHIND_IT, BEHIND_THE_CAMERA]


@pytest.fixture
def controller():
    camera = {"source": "synthetic", "width": 160, "height": 120}
    return Controller(Config.from_dict({"camera": camera, "controller": {"backend": "cpu"}}))


def look(controller):
    state, wall = State(0.0, (0, 0, 2)), Scene.of(boxes=[[5, -20, 0, 5.3, 20, 20]])
    controller.observe(render(wall, controller.config.camera, state), state)


def test_only_what_the_camera_has_looked_through_is_known_free(controller):
    assert not controller.known_free(POINTS).any()
    look(controller)
    assert controller.known_free(POINTS).tolist() == [True, False, False, False]


def test_clearance_is_to_the_nearest_mapped_point(controller):
    assert controller.clearance([AHEAD]).tolist() == [math.inf]
    look(controller)
    assert controller.clearance([(4, 0, 2), IN_THE_WALL]) == pytest.approx([1, 0], abs=0.15)


@pytest.mark.parametrize("query", ["known_free", "clearance"])
def test_points_are_checked(controller, query):
    assert getattr(controller, query)([]).shape == (0,)
    for bad in ([1, 2, 3], np.zeros((2, 2)), [[0, 0, math.nan]], [["a", "b", "c"]]):
        with pytest.raises(InputError, match="points must be"):
            getattr(controller, query)(bad)


def test_the_rollouts_that_hit_a_wall_cost_more(controller):
    assert controller.rollouts() is None
    look(controller)
    path = Trajectory.from_samples([0, 4], [(0, 0, 2), (20, 0, 2)])
    controller.step(State(0.0, (0, 0, 2), (5, 0, 0)), path)
    times, positions, costs = controller.rollouts()
    assert positions.shape == (controller.config.controller.rollouts, len(times), 3)
    hits = positions[..., 0].max(1) > 5
    assert costs[hits].min() > np.median(costs[~hits])


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_a_configured_weight_changes_the_costs(preset):
    def costs(**weights):
        settings = {"preset": preset, "backend": "cpu", "weights": weights}
        controller = Controller(Config.from_dict({"camera": {"source": "none"}, "controller": settings}))
        controller.step(State(0.0, (0, 1, 2)), Trajectory.from_samples([0, 4], [(0, 0, 2), (4, 0, 2)]))
        return controller.rollouts().costs

    assert (costs(position=100) > costs()).all()

"""Trajectories, planned moves and waypoints."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmppid import Config, Trajectory
from gmppid.trajectory.limits import assess
from gmppid.trajectory.moves import MotionLimits, from_rest_to_rest, move_to
from gmppid.trajectory.pursuit import pursue
from gmppid.trajectory.shapes import DEFAULT_SIZE, shape
from gmppid.trajectory.trajectory import Reference
from gmppid.trajectory.waypoints import Waypoint, through

CONFIG = Config()
points = st.tuples(st.floats(-60, 60), st.floats(-60, 60), st.floats(1, 15))


def densely(trajectory):
    return trajectory.sample(np.arange(0, trajectory.duration + 0.02, 0.02))


def most(vectors):
    return np.linalg.norm(vectors, axis=1).max()


@given(points, st.tuples(st.floats(-8, 8), st.floats(-8, 8)), st.floats(0.1, 12), st.floats(-10, 10))
def test_a_move_starts_as_the_vehicle_moves_and_ends_at_rest_within_its_limits(
    goal, velocity, speed, heading
):
    start, limits = (
        Reference.moving((0, 0, 5), heading, (*velocity, 0)),
        MotionLimits.of(CONFIG, speed),
    )
    path = densely(move_to(start, goal, limits))
    assert path.velocity[0] == pytest.approx(start.velocity)
    assert path.position[-1] == pytest.approx(goal)
    assert most(path.velocity) < 1.03 * max(speed, math.hypot(*velocity)) + 0.02
    assert most(path.acceleration) < 1.05 * limits.acceleration
    assert np.abs(path.yaw_rate).max() < CONFIG.vehicle.max_yaw_rate


def test_what_begins_in_a_hard_swerve_does_not_dive_on():
    start = Reference.moving((0, 0, 2), 0.0, velocity=(0, 0, 0), acceleration=(0, 0, -9))
    limits, line = replace(MotionLimits.of(CONFIG), acceleration=2.0), np.linspace((0, 0, 2), (8, 0, 2), 21)
    for path in (move_to(start, (8, 0, 2), limits), pursue(start, line, np.full(21, 2.0), limits)[0]):
        assert densely(path).position[:, 2].min() > 1


def test_a_long_move_needs_few_nodes_and_does_not_overshoot():
    trajectory = move_to(Reference.at_rest((0, 0, 2), 0), (20_000, 0, 2), MotionLimits.of(CONFIG, 10))
    assert len(trajectory.nodes) < 300
    assert trajectory.nodes[:, 1].max() < 20_000.01
    assert trajectory.duration == pytest.approx(2005, abs=3)


@given(st.lists(points, min_size=2, max_size=6), st.floats(1, 12))
def test_waypoints_are_passed_within_the_limits_and_legs_stay_straight(points, speed):
    limits = MotionLimits.of(CONFIG, speed)
    path = densely(through([Waypoint(point) for point in points], limits))
    assert most(path.velocity) < 1.02 * speed
    assert most(path.acceleration) < 1.1 * limits.acceleration
    assert np.abs(path.yaw_rate).max() < 1.05 * limits.yaw_rate
    assert (
        max(np.linalg.norm(path.position - point, axis=1).min() for point in points)
        < limits.corner_radius + 0.15
    )
    starts, legs = np.array(points[:-1]), np.diff(points, axis=0)
    offsets = path.position[:, None] - starts
    along = np.clip((offsets * legs).sum(2) / np.maximum((legs**2).sum(1), 1e-12), 0, 1)
    assert (
        np.linalg.norm(offsets - along[..., None] * legs, axis=2).min(1).max() < limits.corner_radius + 0.02
    )


def test_a_gentle_corner_is_not_a_stop_and_a_hold_is():
    points = [(0, 0, 2), (40, 0, 2), (80, 4, 2)]
    flowing = through([Waypoint(point) for point in points], MotionLimits.of(CONFIG, 5))
    held = through(
        [Waypoint(point, hold=3 * (point[0] == 40)) for point in points], MotionLimits.of(CONFIG, 5)
    )
    assert np.linalg.norm(flowing.sample(flowing.duration / 2).velocity) > 4.8
    assert held.sample(held.duration / 2 + np.array([-1.4, 1.4])).position == pytest.approx(
        np.array([points[1]] * 2), abs=1e-3
    )


@pytest.mark.parametrize("name", sorted(DEFAULT_SIZE.keys() - {"orbit"}))
def test_a_shape_gets_a_lead_in_and_a_stop_round_the_same_path(name):
    written = shape(name, 5.0)
    whole = from_rest_to_rest(written, MotionLimits.of(CONFIG))
    assert assess(written, CONFIG.vehicle).max_speed == pytest.approx(5, abs=0.01)
    assert not whole.nodes[[0, -1], 5:].any()
    assert np.array_equal(whole.nodes[1:-1, 1:], written.nodes[:, 1:])
    assert not assess(whole, CONFIG.vehicle).problems
    at = written.sample(np.linspace(0, written.duration - 1e-6, 99))
    assert np.cos(at.heading - np.arctan2(at.velocity[:, 1], at.velocity[:, 0])).min() > 0.9999


def test_an_orbit_goes_from_rest_to_rest_and_faces_its_centre():
    orbit = shape("orbit", 2.0, 8.0, laps=2)
    at = densely(orbit)
    x, y, _ = ((4, 0, 0) - at.position).T
    assert (np.hypot(x, y), np.cos(at.heading - np.arctan2(y, x))) == (
        pytest.approx(4, abs=0.01),
        pytest.approx(1),
    )
    assert (at.heading[-1], np.abs(orbit.nodes[[0, -1], 5:]).max()) == pytest.approx(
        (2 * math.tau, 0), abs=1e-3
    )


def test_headings_that_wrap_are_followed_the_short_way():
    trajectory = Trajectory.from_samples([0, 1, 2], np.zeros((3, 3)), [3.0, -3.1, -2.9])
    assert np.abs(densely(trajectory).yaw_rate).max() < 0.3


def test_one_that_ends_at_speed_comes_back_to_its_last_point():
    trajectory = Trajectory.from_samples([5, 7], [(0, 0, 2), (10, 0, 2)])
    assert trajectory.duration == 2
    assert trajectory.sample([1, 2.001, 60]).velocity[:, 0] == pytest.approx([5, 5, 0], abs=0.01)
    assert trajectory.sample(60).position == pytest.approx([10, 0, 2])

"""Mission items that turn the nose, jump, wait or change the speed."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.ground_station import at, do

from gmppid import Config, InputError
from gmppid.geometry import wrap
from gmppid.mapping.geofence import Zone
from gmppid.mission.geodesy import Site
from gmppid.mission.mission_file import Reading
from gmppid.mission.readers.mission_items import mission_from
from gmppid.sim.px4.navigator import ORIGIN
from gmppid.trajectory.moves import MotionLimits
from gmppid.trajectory.waypoints import Waypoint, timed_through

PACING = MotionLimits.of(Config())


def mission(*items):
    numbered = [replace(item, number=number) for number, item in enumerate(items)]
    return mission_from("test", numbered, Site(*ORIGIN), Reading(PACING))


def path(*items):
    trajectory = mission(*items).trajectory
    return trajectory.sample(np.arange(0, trajectory.duration, 0.02))


def heading_near(samples, x, y):
    return wrap(samples.heading[np.linalg.norm(samples.position[:, :2] - (x, y), axis=1).argmin()])


@pytest.mark.parametrize(("yaw", "heading"), [(180, -90), (360, 90), (0, 0), (math.nan, 0)])
def test_a_waypoints_yaw_is_the_heading_on_the_way_to_it_but_in_a_file_0_is_none(yaw, heading):
    assert math.degrees(heading_near(path(at(0, 0), at(20, 0, yaw=yaw)), 10, 0)) == pytest.approx(
        heading, abs=1
    )


def test_condition_yaw_turns_the_next_leg():
    samples = path(at(0, 0), at(20, 0), do(115, 90, 0, 1, 1), at(40, 0), do(115, 0), at(60, 0), at(80, 0))
    headings = [math.degrees(heading_near(samples, x, 0)) for x in (10, 30, 50, 70)]
    assert headings == pytest.approx([0, -90, 90, 0], abs=1)


def headings_at_rest(samples, x, y):
    there = np.linalg.norm(samples.position[:, :2] - (x, y), axis=1) < 0.01
    return np.degrees([wrap(heading) for heading in samples.heading[there]])


@pytest.mark.parametrize(
    "turns",
    [
        [do(115, 90, 0, 1, 1)],
        [do(112, 2), do(115, 90, 0, 1, 1)],
        [do(115, 45, 0, 1, 1), do(115, 45, 0, 1, 1)],
        [do(115, 45, 0, 1, 1), do(112, 2), do(115, 45, 0, 1, 1)],
    ],
)
def test_relative_turns_add_up_from_the_way_that_it_came(turns):
    assert heading_near(path(at(0, 0), at(0, 20), *turns, at(0, 40)), 0, 30) == pytest.approx(0, abs=0.01)


def test_it_turns_and_then_waits():
    facing = headings_at_rest(path(at(0, 0), at(20, 0), do(115, 0), do(112, 5), at(40, 0)), 20, 0)
    assert 0.02 * (np.abs(facing - 90) < 0.5).sum() >= 5


@pytest.mark.parametrize("after", [[], [do(21)]])
def test_a_last_turn_is_made(after):
    assert headings_at_rest(path(at(0, 0), at(20, 0), do(115, 0), *after), 20, 0)[-1] == pytest.approx(
        90, abs=1
    )


def test_a_relative_turn_from_no_known_heading_is_not_dropped_silently():
    assert "no heading is known" in mission(at(0, 0), do(115, 90, 0, 1, 1), at(20, 0)).warnings[0]


@pytest.mark.parametrize("lead_in", [[], [Waypoint((-5, 0, 2))]])
def test_a_place_repeated_with_new_headings_is_a_panorama(lead_in):
    shots = [
        Waypoint((0, 0, 2), hold=hold, heading=way) for way, hold in ((0, 1), (None, 1), (1.5, 2), (3, 2))
    ]
    trajectory, times = timed_through([*lead_in, *shots, Waypoint((0, 5, 2))], PACING)
    for earlier in (0.0, 0.9):
        taken = trajectory.sample(np.array(times[len(lead_in) : -1]) - earlier)
        assert taken.heading == pytest.approx([0, 0, 1.5, 3], abs=0.01)
        assert np.abs(taken.position - (0, 0, 2)).max() < 0.01
    assert (
        np.abs(trajectory.sample(np.arange(0, trajectory.duration, 0.02)).yaw_rate).max() <= PACING.yaw_rate
    )


def test_a_given_speed_leaves_a_limit_on_sinking_in_force():
    items = [at(0, 0, 10), do(178, 3, 0.3), at(1, 0, 4)]
    trajectory = mission_from("test", items, Site(*ORIGIN), Reading(PACING, speed=2)).trajectory
    assert trajectory.sample(np.arange(0, trajectory.duration, 0.02)).velocity[:, 2].min() > -0.301


def test_the_nose_faces_a_region_of_interest_until_it_is_cancelled():
    samples = path(at(0, 0), at(30, 15, 0, command=195), at(60, 0), do(197), at(90, 0))
    for x in range(5, 56, 5):
        assert heading_near(samples, x, 0) == pytest.approx(math.atan2(15, 30 - x), abs=math.radians(3))
    assert heading_near(samples, 80, 0) == pytest.approx(0, abs=0.01)


def test_jumps_repeat_and_an_endless_one_ends():
    def laps(repeats):
        return (
            np.linalg.norm(
                np.diff(path(at(0, 0), at(10, 0), do(177, 0, repeats)).position, axis=0), axis=1
            ).sum()
            / 10
        )

    assert (laps(0), laps(2), laps(-1)) == pytest.approx((1, 5, 201), rel=0.06)
    assert "endless" in mission(at(0, 0), at(10, 0), do(177, 0, 65535)).warnings[0]
    with pytest.raises(InputError, match="more than 20000 items"):
        mission(at(0, 0), at(10, 0), do(177, 0, 60000))


def test_delays_splines_and_climb_speeds_are_flown():
    plain = mission(at(0, 0), at(10, 0), at(10, 10)).trajectory.duration
    assert mission(
        at(0, 0), at(10, 0, command=82), at(10, 10), do(112, 4)
    ).trajectory.duration == pytest.approx(plain + 4)
    climbs = path(at(0, 0), do(178, 2, 0.5), do(178, 3, 1), at(0, 0, 9), at(0, 0, 3)).velocity[:, 2]
    assert (climbs.max(), climbs.min()) == pytest.approx((0.5, -1), abs=0.01)


PLACES = st.tuples(*[st.integers(-3, 3).map(lambda step: 4.0 * step)] * 2, st.sampled_from([2.0, 5.0]))
WAYPOINTS = st.builds(
    Waypoint, PLACES, st.none(), st.sampled_from([0, 0, 1.5]), st.sampled_from([None, None, 2.0])
)


@given(st.lists(WAYPOINTS, min_size=1, max_size=7))
def test_it_leaves_each_waypoint_when_it_says_and_in_order(waypoints):
    trajectory, times = timed_through(waypoints, PACING)
    assert times == sorted(times)
    assert times[-1] == pytest.approx(trajectory.duration, abs=0.03)
    misses = trajectory.sample(times).position - [waypoint.position for waypoint in waypoints]
    assert np.linalg.norm(misses, axis=1).max() < 2 * PACING.corner_radius


@given(st.floats(1, 2000), st.floats(0, math.tau), st.booleans())
def test_a_circles_polygon_lies_on_the_permitted_side_of_it(radius, bearing, keeps_in):
    zone, way = Zone.circle((5, -7), radius, keeps_in), np.array([math.cos(bearing), math.sin(bearing)])
    outward = 1 if keeps_in else -1
    assert not zone.allows((5, -7) + way * (radius + 0.001 * outward))
    assert zone.allows((5, -7) + way * (radius - 0.1 * outward))

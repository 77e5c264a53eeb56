"""The navigator alone: the test plays the local planner, the global planner and the vehicle."""

import math
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from gmppid import Config, State, Trajectory
from gmppid.control.braking import BrakingModel
from gmppid.mapping.mapper import Mapper
from gmppid.navigation.navigator import Navigator
from gmppid.navigation.notices import Blocked, RouteBegun, Skipped, Unblocked
from gmppid.navigation.route_request import Purpose, RouteResult
from gmppid.navigation.routing import Inputs
from gmppid.navigation.states import TRANSITIONS
from gmppid.navigation.states import NavigationEvent as Event
from gmppid.navigation.states import NavigationState as Nav
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.scene import Scene
from gmppid.trajectory.moves import MotionLimits, move_to
from gmppid.trajectory.trajectory import Reference

TICK, START = 0.01, (0.0, 0.0, 2.0)
WALL = [4, -8, 0, 4.3, 8, 20]


class Clock:
    def __init__(self):
        self.restart(0.0)

    def restart(self, now, time=0.0, time_scale=1.0):
        self.prepared_at, self.progress = now, (time, time_scale, 0.0)

    def forget(self):
        pass


class Rig:
    """The vehicle is wherever the reference is, unless it is `held`: then both wait."""

    def __init__(self, *boxes, **controller):
        camera = {"source": "synthetic", "width": 160, "height": 120}
        self.config = Config.from_dict({"camera": camera, "controller": controller})
        self.state, self.clock = State(0.0, START), Clock()
        mapper = Mapper(self.config, None)
        mapper.observe(render(Scene.of(boxes=boxes), self.config.camera, self.state), self.state)
        self.coverage = mapper.coverage
        self.snapshot, self.navigator = mapper.snapshot, Navigator(self.config, self.clock, avoids=True)
        self.plan, self.states = None, []

    def goto(self, *goal, aim="path"):
        start = Reference.at_rest(self.state.position, 0.0)
        self.follow(move_to(start, goal, MotionLimits.of(self.config, 2.0)), aim)

    def follow(self, path, aim="path"):
        self.navigator.set_goal(self.state.time, self.state, self.snapshot, path, aim, None)

    def run(self, seconds, held=False, halt=False, arrival=None, blown=(0, 0, 0), until=None):
        braking, bounds = BrakingModel.of(self.config.vehicle), self.config.safety.bounds
        for _ in range(round(seconds / TICK)):
            now = self.state.time + TICK
            inputs = Inputs(now, TICK, self.state, self.snapshot, braking, bounds, self.coverage, halt)
            guidance = self.navigator.update(inputs, self.plan)
            scale = 0.0 if held else guidance.time_scale_limit
            self.clock.restart(
                now, min(self.clock.progress[0] + scale * TICK, guidance.reference.duration), scale
            )
            at = guidance.reference.sample(self.clock.progress[0])
            self.state = State(now, at.position + blown, at.velocity * scale)
            self.plan = SimpleNamespace(
                time_scale=scale,
                path_speed=float(np.linalg.norm(at.velocity)),
                off_path=math.hypot(*blown),
                points=np.array([[now, *self.state.position, *[0.0] * 6]]),
                known_free_distance=10.0,
                look=math.nan,
                off_yaw=math.nan,
                **dict.fromkeys(("lag", "blind", "evading", "dodging", "stopped"), 0),
            )
            self.navigator.assess(inputs._replace(state=self.state), self.plan, arrival)
            if self.navigator.state not in self.states[-1:]:
                self.states.append(self.navigator.state)
            if until and (found := until()):
                return found
        assert until is None, f"still {self.navigator.state}"
        return None

    def next_request(self, **options):
        return self.run(5, until=self.navigator.take_request, **options)


def round_the_wall(request):
    corners = np.array([request.position, (3, 9, 2), (5.5, 9, 2), (6, 0, 2), (8, 0, 2)])
    points = np.vstack([np.linspace(*ends, 25, endpoint=False) for ends in pairwise(corners)])
    nodes = request.trajectory.nodes
    rejoin_at = float(np.interp(points[-1, 0], nodes[:, 1], nodes[:, 0]))
    speeds, off_path = np.full(len(points), 2.0), np.abs(points[:, 1])
    return RouteResult(request.time, request.passed, points, speeds, off_path, len(points) - 1, rejoin_at)


def blocked_at_a_wall():
    rig = Rig(WALL)
    rig.goto(12, 0, 2)
    for _ in range(2):  # the second search is without the map's older points
        request = rig.next_request(held=True)
        rig.navigator.receive(RouteResult(request.time, request.passed, no_way="no way round"))
    rig.run(2, held=True)
    return rig


def test_the_table_reaches_every_state_and_uses_every_event():
    assert set(TRANSITIONS) == set(Nav)
    assert {target for row in TRANSITIONS.values() for target in row.values()} >= set(Nav)
    assert {event for row in TRANSITIONS.values() for event in row} == set(Event)


def test_every_state_halts_and_only_resuming_ends_a_halt():
    assert {row.get(Event.HALT) for state, row in TRANSITIONS.items() if state != Nav.HALTED} == {Nav.HALTED}
    assert list(TRANSITIONS[Nav.HALTED]) == [Event.RESUME]


def test_a_clear_path_is_flown_to_its_end_without_a_search():
    rig = Rig()
    rig.goto(6, 0, 2)
    rig.run(10)
    assert rig.states == [Nav.ON_PATH, Nav.ARRIVED]
    assert (rig.navigator.take_request(), rig.navigator.take_notices(), rig.navigator.remaining) == (
        None,
        [],
        0,
    )


def test_a_loop_has_not_arrived_where_it_begins():
    rig = Rig()
    rig.follow(Trajectory.from_samples([0, 1, 2, 4, 6, 7], [START, START, START, (2, 0, 2), START, START]))
    rig.run(6)
    assert rig.states == [Nav.ON_PATH]
    rig.run(2)
    assert rig.navigator.state == Nav.ARRIVED


@pytest.mark.parametrize(("off", "state"), [(0.35, Nav.ARRIVED), (0.6, Nav.ON_PATH)])
def test_in_wind_it_arrives_late_and_only_within_the_radius(off, state):
    rig = Rig()
    rig.goto(1, 0, 2)
    rig.run(9, blown=(0, off, 0), until=lambda: rig.navigator.remaining == 0)
    rig.run(2.5, blown=(0, off, 0))
    assert rig.navigator.state == Nav.ON_PATH
    rig.run(1, blown=(0, off, 0))
    assert rig.navigator.state == state


def test_a_halt_is_no_stall_and_resumes_where_it_was():
    rig = Rig()
    rig.goto(8, 0, 2)
    rig.run(2)
    rig.run(10, halt=True)
    assert (rig.navigator.at_rest, rig.navigator.reason) == (True, None)
    rig.run(10)
    assert rig.states == [Nav.ON_PATH, Nav.HALTED, Nav.ON_PATH, Nav.ARRIVED]


def test_without_routes_a_stall_is_reported_at_once_and_ends_with_headway():
    rig = Rig(max_detour=0)
    rig.goto(12, 0, 2)
    rig.run(2)
    rig.run(2, held=True)
    assert (rig.navigator.take_request(), rig.navigator.take_notices()) == (None, [Blocked("no way on")])
    rig.run(1)
    assert rig.states == [Nav.ON_PATH, Nav.STALLED, Nav.ON_PATH]
    assert [type(notice) for notice in rig.navigator.take_notices()] == [Unblocked]


def test_a_gust_does_not_end_a_stall():
    rig = Rig(max_detour=0)
    rig.goto(12, 0, 2)
    rig.run(2, held=True)
    rig.run(1, held=True, blown=(0, 0.6, 0))
    assert rig.states == [Nav.ON_PATH, Nav.STALLED]


def test_a_wall_calls_for_a_route_which_leads_back_to_the_path():
    rig = Rig(WALL)
    rig.goto(12, 0, 2)
    request = rig.next_request()
    assert request.purpose == Purpose.REPLAN
    rig.navigator.receive(round_the_wall(request))
    rig.run(1)
    assert [type(notice) for notice in rig.navigator.take_notices()] == [RouteBegun]
    assert rig.next_request().purpose in (Purpose.VALIDATE, Purpose.OPTIMISE)
    rig.run(30, until=lambda: rig.navigator.state == Nav.ARRIVED)
    assert rig.states[-4:] == [Nav.REROUTING, Nav.ON_ROUTE, Nav.ON_PATH, Nav.ARRIVED]
    (skipped,) = rig.navigator.take_notices()
    assert isinstance(skipped, Skipped)
    assert skipped.left[0] < 4 < skipped.rejoined[0]


def test_a_route_for_an_earlier_goal_is_not_flown():
    rig = Rig(WALL)
    rig.goto(12, 0, 2)
    result = round_the_wall(rig.next_request())
    rig.goto(2, 0, 2)
    rig.navigator.receive(result)
    rig.run(6)
    assert Nav.ON_ROUTE not in rig.states
    assert rig.state.position == pytest.approx((2, 0, 2), abs=0.05)


def test_a_route_that_cannot_be_followed_is_replanned_round_that_spot():
    rig = Rig(WALL)
    rig.goto(12, 0, 2)
    rig.navigator.receive(round_the_wall(rig.next_request()))
    rig.run(1.5)
    while (request := rig.next_request(held=True)).purpose != Purpose.REPLAN and rig.state.time < 8:
        rig.navigator.receive(RouteResult(request.time, request.passed))
    (spot,) = request.keep_out
    assert 0.8 < math.dist(spot, rig.state.position) < 1.3


def test_a_global_planner_that_never_answers_ends_in_a_stall():
    rig = Rig(WALL)
    rig.goto(12, 0, 2)
    rig.run(7, held=True)
    assert rig.navigator.reason is None
    rig.run(2, held=True)
    assert rig.navigator.state == Nav.STALLED


def test_with_no_way_it_is_blocked_and_sets_out_again_when_one_opens():
    rig = blocked_at_a_wall()
    assert (rig.navigator.state, rig.navigator.reason) == (Nav.BLOCKED, "no way round")
    rig.navigator.take_request()
    rig.navigator.receive(round_the_wall(rig.next_request(held=True)))
    rig.run(1)
    assert (rig.navigator.state, rig.navigator.reason) == (Nav.ON_ROUTE, None)


def test_a_new_goal_ends_a_block():
    rig = blocked_at_a_wall()
    rig.goto(2, 0, 2)
    rig.run(6)
    assert rig.states[-3:] == [Nav.BLOCKED, Nav.ON_PATH, Nav.ARRIVED]


def held_short_of(goal, arrival):
    rig = Rig(WALL, max_detour=0)
    rig.goto(*goal)
    rig.run(5, until=lambda: rig.state.position[0] > 2.5)
    rig.run(
        8, held=True, arrival=arrival, until=lambda: rig.states[-2:-1] == [Nav.STALLED] or rig.state.time > 9
    )
    return rig


def test_a_goal_beside_a_wall_gets_a_second_try():
    rig = held_short_of((3.68, 0, 2), "any_way")
    rig.run(6, arrival="any_way")
    assert rig.states == [Nav.ON_PATH, Nav.STALLED, Nav.FINAL_APPROACH, Nav.ARRIVED]


def test_there_is_no_third_try():
    rig = held_short_of((3.68, 0, 2), "any_way")
    rig.run(20, held=True, arrival="any_way")
    assert rig.states[2:] == [Nav.FINAL_APPROACH, Nav.STALLED, Nav.UNREACHABLE]


@pytest.mark.parametrize(("arrival", "state"), [("any_way", Nav.UNREACHABLE), (None, Nav.STALLED)])
def test_a_goal_behind_a_wall_is_given_up_only_if_it_must_be_reached(arrival, state):
    rig = held_short_of((5, 0, 2), arrival)
    assert rig.navigator.state == state
    assert Nav.FINAL_APPROACH not in rig.states

"""Ways round what no swerve passes, and the way home; in lockstep, from a hover at (0, 0, 2)."""

import math
from itertools import groupby

import numpy as np
import pytest
from support.rigs import aircraft_file, ask, ready_to_arm, rig_with, speed, status
from support.route_requests import request_from_rest

from gmppid import Config, Controller, State, Trajectory
from gmppid.analysis.replay import replay
from gmppid.analysis.report import make_report
from gmppid.autopilot.px4.modes import Mode
from gmppid.bench.routing import fly_route
from gmppid.bench.rows import Row
from gmppid.flightlog.reader import FlightLog
from gmppid.flightlog.recorder import Recorder
from gmppid.navigation.breadcrumbs import Breadcrumbs
from gmppid.navigation.global_planner import plan
from gmppid.navigation.parameters import NAVIGATION
from gmppid.sim.conditions import Conditions
from gmppid.sim.lockstep import Lockstep
from gmppid.sim.scenes.scene import Scene
from gmppid.supervisor.requests import Fly, Goto, Home, Takeoff, place_trajectory
from gmppid.trajectory.moves import MotionLimits
from gmppid.trajectory.shapes import shape
from gmppid.trajectory.waypoints import Waypoint, through

START, UNTOUCHED = (0, 0, 2), 0.35
POCKET = [10, -2, 0, 10.3, 2, 20], [8, -2, 0, 10, -1.7, 20], [8, 1.7, 0, 10, 2, 20]
WALL = [6, -4, 0, 6.3, 4, 20]


def hovering_before(*boxes, **sections):
    sections["camera"] = {"tilt_deg": 10, "width": 160, "height": 120} | sections.get("camera", {})
    rig = rig_with(Scene.of(boxes=boxes), **sections)
    rig.engage(START)
    return rig


def goto(rig, *position, speed=4):
    return rig.supervisor.request(Goto(position=position, speed=speed))


def fly_through(rig, *places, speed=4):
    supervisor, path = (
        rig.supervisor,
        through([Waypoint(place) for place in places], MotionLimits.of(rig.config, speed)),
    )
    frame = supervisor.context.frame
    supervisor.request(place_trajectory(rig.config, path, Fly(nodes=1), supervisor.start_point(), frame, 0.0))


def arrives(rig, goal, timeout=30):
    rig.run_until(lambda: rig.supervisor.request_status.outcome != "running", timeout)
    assert rig.supervisor.request_status.outcome == "done", rig.supervisor.request_status
    assert math.dist(rig.supervisor.context.state.position, goal) < 0.5
    assert rig.scene.clearance(rig.truth()[:, 1:4]).min() > UNTOUCHED


def nearest_to(rig, place):
    return np.linalg.norm(rig.truth()[:, 1:4] - place, axis=1).min()


def test_it_flows_round_a_building_shows_its_route_and_replays(tmp_path):
    rig = hovering_before([14, -5, 0, 20, 6, 20], log_dir=str(tmp_path), log={"depth": "full"})
    rig.pilot_switches_to(Mode.POSITION)
    rig.run(0.3)
    rig.recorder = Recorder(rig.config)
    rig.pilot_switches_to(Mode.OFFBOARD)
    rig.run(0.3)
    goto(rig, 27, 0, 2)
    rig.run_until(lambda: status(rig)["route"])
    assert rig.px4.vehicle.position[0] < 6
    assert max(abs(y) for _, y, _ in status(rig)["route"]) > 5
    routed = rig.now
    rig.run_until(lambda: rig.px4.vehicle.position[0] > 23)
    assert np.linalg.norm(rig.truth(routed)[:, 4:7], axis=1).min() > 1
    arrives(rig, (27, 0, 2))
    assert (status(rig)["route"], status(rig)["navigation"]) == (None, "arrived")
    rig.recorder.close()
    logged = [
        tick.get("navigation")
        for topic, _, tick in FlightLog(rig.recorder.path).messages()
        if topic == "/tick"
    ]
    assert [state for state, _ in groupby(logged)][-4:] == ["on_path", "rerouting", "on_route", "arrived"]
    result = replay(FlightLog(rig.recorder.path))
    assert (result["identical"], result["caveats"]) == (True, [])
    assert '"name":"routes"' in make_report(rig.recorder.path)[0]


@pytest.mark.parametrize("drift", [pytest.param(0.0, marks=pytest.mark.slow), 0.02])
def test_a_goal_that_is_resent_or_moves_keeps_its_route_out_of_a_pocket(drift):
    rig = hovering_before(*POCKET)
    for count in range(150):
        goal = (16, drift * count, 2)
        goto(rig, *goal, speed=2)
        rig.run(0.1)
    assert rig.px4.vehicle.position[0] > 13
    arrives(rig, goal, 8)


@pytest.mark.parametrize(
    "limit",
    [
        {"controller": {"max_detour": 0}},
        {"controller": {"max_detour": 3}},
        {"safety": {"fence": {"min": [-3, -3], "max": [20, 3]}, "ceiling": 4}},
    ],
    ids=["off", "max_detour", "fence"],
)
def test_with_no_way_within_its_limits_it_is_blocked_and_says_why(limit):
    rig = hovering_before(WALL, **limit)
    goto(rig, 12, 0, 2)
    rig.run_until(lambda: status(rig)["state"] == "blocked", 60)
    assert "no way" in status(rig)["cause"]
    rig.run(3)
    assert (status(rig)["state"], speed(rig) < 0.1) == ("blocked", True)
    assert np.linalg.norm(rig.truth()[:, 2:4] - (0, 2), axis=1).max() < 3.1


@pytest.mark.parametrize("max_detour", [0, pytest.param(8, marks=pytest.mark.slow)])
def test_a_resent_goal_inside_an_obstacle_is_not_circled_for_ever(max_detour):
    rig = hovering_before([6, -1, 0, 8, 1, 20], controller={"max_detour": max_detour})
    for _ in range(400 if max_detour else 140):
        goto(rig, 7, 0, 2, speed=2)
        rig.run(0.1)
    assert status(rig)["state"] == "blocked"
    assert np.ptp(rig.truth(rig.now - 5)[:, 1:4], axis=0).max() < 0.3


def test_blocked_far_from_a_slow_goal_it_waits_rather_than_fails():
    rig = hovering_before(WALL, controller={"max_detour": 0})
    goto(rig, 14, 0, 2, speed=1.5)
    rig.run_until(lambda: status(rig)["state"] == "blocked")
    rig.run(4)
    assert rig.supervisor.request_status.outcome == "running"


def test_a_swerve_stays_within_max_detour_too():
    rig = hovering_before([12, -1.6, 0, 14, 1.6, 9], controller={"max_detour": 2.5})
    goto(rig, 30, 0, 2, speed=8)
    rig.run(7)
    assert 1.6 < np.abs(rig.truth()[:, 2]).max() < 2.6


@pytest.mark.slow
def test_at_an_endless_wall_it_tries_each_side_once_and_comes_back_to_wait():
    outcome, track = fly_route(Row("endless_wall", 5, conditions=("stereo",)), 1)
    assert outcome.failure is None
    aside = track.positions[:, 1][np.abs(track.positions[:, 1]) > 10]
    assert np.count_nonzero(np.diff(np.sign(aside))) <= 2
    assert abs(track.positions[-1, 1]) < 3


def test_behind_a_crest_it_does_not_dive_to_the_edge_of_what_it_has_seen():
    outcome, _ = fly_route(Row("ridge", 5, conditions=("stereo",)), 1011)
    assert (outcome.failure, outcome.clearance > 0.5) == (None, True)


@pytest.mark.parametrize("radius", [0.6, -0.6, 0.8, -0.8, 1.2, -1.2])
def test_however_loyal_to_a_route_that_curls_it_finds_one_that_ends(radius):
    config = Config.from_dict({"camera": {"source": "synthetic", "width": 160, "height": 120}})
    controller, state = Controller(config), State(0.0, START)
    controller.observe(Conditions((), 0).camera(config.camera)(Scene.of(boxes=WALL), state), state)
    angles, path = np.arange(0, 30, 0.4) / radius, Trajectory.from_samples([0, 4], [START, (12, 0, 2)])
    curl = START + radius * np.column_stack([np.sin(angles), 1 - np.cos(angles), 0 * angles])
    question = request_from_rest(
        path,
        START,
        config.safety.bounds,
        controller.mapper.coverage,
        route=curl,
        hysteresis=1.5,
    )
    answer = plan(controller.config, question, controller.integrator.search_map(math.inf))
    assert answer.points[answer.rejoin_index] == pytest.approx((12, 0, 2), abs=0.5)


def test_held_up_within_reach_of_its_goal_it_is_done():
    ditch = Scene.of(boxes=[[5, -40, 0, 12, 40, 2.4], [16.1, -40, 0, 40, 40, 2.4]])
    camera = {"source": "synthetic", "width": 320, "height": 240, "tilt_deg": 15}
    rig = Lockstep(Config.from_dict({"camera": camera, "controller": {"backend": "cpu"}}), ditch, seed=12)
    rig.engage(START)
    goto(rig, 14.1, 9.9, 1.5, speed=2)
    arrives(rig, (14.1, 9.9, 1.5))
    rig.run(1)
    assert status(rig)["state"] == "hovering"


def test_a_goal_a_hair_too_near_a_wall_is_reached_from_beside_it():
    rig = hovering_before(WALL)
    goto(rig, 5.68, 0, 2)
    arrives(rig, (5.68, 0, 2))
    assert rig.scene.clearance(rig.truth()[:, 1:4]).min() > 0.45


def test_a_goal_too_near_the_ground_fails_promptly():
    rig = hovering_before()
    goto(rig, 8, 0, 0.3)
    rig.run_until(lambda: rig.supervisor.request_status.outcome != "running", 25)
    assert rig.truth()[:, 3].min() > 0.2


def test_blocked_it_carries_on_when_the_way_opens():
    rig = hovering_before(WALL, controller={"max_detour": 3})
    goto(rig, 12, 0, 2)
    rig.run_until(lambda: status(rig)["state"] == "blocked", 60)
    rig.run(3)
    rig.scene = Scene()
    rig.run_until(lambda: rig.supervisor.request_status.outcome == "done", 15)


def test_the_aircraft_file_is_cautious():
    assert aircraft_file()["controller"]["max_detour"] == 8


def test_on_a_mission_it_rejoins_its_own_lane_and_reports_what_it_skipped():
    rig = hovering_before([8, -3, 0, 11, 3, 20])
    corners = [(20, 0, 2), (20, 6, 2), (0, 6, 2)]
    fly_through(rig, START, *corners)
    arrives(rig, corners[-1])
    assert max(nearest_to(rig, corner) for corner in corners) < 0.5
    (left, rejoined), *_ = status(rig)["skipped"]
    assert left[0] < 8 < 11 < rejoined[0] <= 20
    assert [event.name for event in rig.events if event.kind == "note"][:2] == ["route", "skipped"]


def test_a_route_from_a_fast_loop_does_not_cut_the_loop_off():
    rig = hovering_before([16, -2, 0, 16.3, 2, 20])
    supervisor = rig.supervisor
    start, frame = supervisor.start_point(), supervisor.context.frame
    route = place_trajectory(
        rig.config, shape("figure8", 9.0, 30.0), Fly(nodes=1, anchor="nose"), start, frame, 0.0
    )
    supervisor.request(route)
    rig.run_until(lambda: supervisor.controller.navigator.route is not None, 10)
    assert supervisor.controller.navigator.route.rejoin_at < route.trajectory.duration / 3


def test_a_waypoint_inside_an_obstacle_is_passed_as_near_as_is_safe():
    """It lies 1.5 m inside. Where a route ends varies by a cell of the search, so three walls are tried."""
    beyond_the_wall = []
    for x in (8, 8.1, 8.2):
        rig = hovering_before([x, -3, 0, 13, 3, 20])
        fly_through(rig, START, (x + 1.5, 0, 2), (x + 1.5, 12, 2))
        arrives(rig, (x + 1.5, 12, 2), 60)
        beyond_the_wall.append(nearest_to(rig, (x + 1.5, 0, 2)) - 1.5)
    assert np.mean(beyond_the_wall) < 1


@pytest.mark.slow
def test_waypoints_inside_two_buildings_are_passed_and_the_mission_ends():
    rig = hovering_before([8, -3, 0, 14, 3, 6], [8, 8, 0, 14, 14, 6])
    fly_through(rig, START, (11, 0, 2), (11, 11, 2), (0, 11, 2))
    arrives(rig, (0, 11, 2), 80)


def test_a_hold_on_a_route_stays_and_resumes():
    rig = hovering_before(WALL)
    goto(rig, 12, 0, 2)
    rig.run_until(lambda: abs(rig.px4.vehicle.position[1]) > 2)
    ask(rig, "hold")
    rig.run(3)
    assert (status(rig)["state"], speed(rig) < 0.1) == ("hovering", True)
    ask(rig, "resume")
    arrives(rig, (12, 0, 2))


def test_home_comes_back_through_known_space_and_lands_where_it_took_off():
    rig = ready_to_arm(scene=Scene.of(boxes=WALL), camera={"tilt_deg": 10, "width": 160, "height": 120})
    rig.supervisor.request(Takeoff(height=2))
    arrives(rig, START)
    goto(rig, 12, 0, 2)
    arrives(rig, (12, 0, 2))
    side, turned = np.sign(rig.truth()[:, 2].sum()), rig.now
    rig.supervisor.request(Home(land=True, speed=4))
    rig.run_until(lambda: rig.supervisor.request_status.outcome != "running")
    assert (rig.truth(turned)[:, 2] * side).min() > -1
    assert (rig.supervisor.request_status.outcome, rig.px4.commander.armed) == ("done", False)
    assert math.hypot(*rig.px4.vehicle.position) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("floor", [None, 0.8])
def test_home_lands_after_a_takeoff_that_was_held_too_low_to_come_back_to(floor):
    rig = ready_to_arm(camera={"width": 160, "height": 120}, safety={"floor": floor, "allow_arming": True})
    rig.supervisor.request(Takeoff(height=3))
    rig.run_until(lambda: rig.px4.vehicle.position[2] > 0.2)
    ask(rig, "hold")
    rig.run(1.5)
    goto(rig, 3, 0, 2)
    arrives(rig, (3, 0, 2))
    rig.supervisor.request(Home(land=True))
    arrives(rig, (0, 0, 0))


def test_home_cuts_across_what_it_has_seen_rather_than_fly_every_lane_again():
    rig = hovering_before()
    fly_through(rig, START, (16, 0, 2), (16, 4, 2), (2, 4, 2), speed=6)
    arrives(rig, (2, 4, 2))
    turned = rig.now
    rig.supervisor.request(Home())
    arrives(rig, START)
    assert rig.truth(turned)[:, 1].max() < 9


@pytest.mark.slow
def test_drift_does_not_wall_it_in():
    yard = [4, -6, 0, 4.3, -0.9, 9], [4, 0.9, 0, 4.3, 6, 9]
    rig = hovering_before(*yard, controller={"max_detour": 4})
    goto(rig, 9, 0, 2)
    arrives(rig, (9, 0, 2))
    # As after 40 s of 5 cm/s: what it remembers of the wall now stands in the gate.
    began = rig.px4.time
    rig.px4.estimate = lambda true: State(
        true.time,
        true.position + np.array([0, min(0.25 * (true.time - began), 2), 0]),
        true.velocity,
        true.attitude,
        true.body_rates,
    )
    rig.run(9)
    rig.supervisor.request(Home())
    arrives(rig, START, 50)


def test_the_trail_drops_its_loops_and_stays_bounded():
    breadcrumbs = Breadcrumbs(START)
    for angle in np.linspace(0, 5.5 * math.tau, 3000):
        breadcrumbs.add((5 - 5 * math.cos(angle), 5 * math.sin(angle), 2))
    assert (
        np.linalg.norm(np.diff(breadcrumbs.way_back(np.array([10, 0, 2])), axis=0), axis=1).sum()
        < 1.6 * math.tau * 5
    )
    for step in range(NAVIGATION.most_breadcrumbs + 100):
        breadcrumbs.add((10 + 0.6 * step, 0, 2))
    way = breadcrumbs.way_back(np.zeros(3))
    assert (len(way) <= NAVIGATION.most_breadcrumbs, tuple(way[-1])) == (True, START)

"""Flights among obstacles."""

import math
from dataclasses import replace

import numpy as np
import pytest

from gmppid import Config, Controller, State, Trajectory
from gmppid.bench.avoidance import ROWS, fly_row, fly_static
from gmppid.bench.rows import Row
from gmppid.control.backends.base import Wrapped
from gmppid.sim.closed_loop import already_flying, fly
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.dynamic import DODGEDRONE
from gmppid.sim.scenes.routes import SCANS
from gmppid.sim.scenes.scene import CONTACT, Scene
from gmppid.sim.scenes.static import HEIGHT, static_scene
from gmppid.sim.vehicle.quadrotor import Airframe
from gmppid.trajectory.shapes import shape

WALL = [12, -50, 0, 13, 50, 20]


def seeing(tilt=15, **controller):
    return Config.from_dict(
        {"camera": {"source": "synthetic", "tilt_deg": tilt}, "controller": {"backend": "cpu", **controller}}
    )


def line(speed, length=60.0, heading=0.0):
    return Trajectory.from_samples([0, length / speed], [(0, 0, 2), (length, 0, 2)], [heading, heading])


def flown(config, trajectory, duration, scene_at):
    controller = Controller(config)
    vehicle = already_flying(Airframe(), trajectory)
    return controller, fly(
        controller,
        vehicle,
        trajectory,
        duration,
        lambda state: render(scene_at(state.time), config.camera, state),
    )


SLOW_OR_ALIKE = {"endless_wall", "firs", "corridor", "closed_room", "still_wood", "wall-5", "wall-10"}
SLOW_OR_ALIKE |= {f"forest-{speed}" for speed in (3, 5, 9, 10, 11, 16)}


def named(row):
    name = f"{row.scene}-{row.speed}"
    return pytest.param(row, id=name, marks=[pytest.mark.slow] if {row.scene, name} & SLOW_OR_ALIKE else [])


@pytest.mark.parametrize("row", [named(row) for row in ROWS if row.scene != DODGEDRONE])
def test_default_gets_through_each_scene(row, request):
    if row.scene in SCANS:
        row = replace(row, scans=request.getfixturevalue("shared_data") / "scans")
    assert fly_row((row, 1)).failure is None


def test_default_gets_through_most_of_dodgedrones_worlds(shared_data):
    """One flight in seven is hit, and any change of rounding picks another."""
    row = Row(DODGEDRONE, 6, scans=shared_data / DODGEDRONE)
    assert sum(fly_row((row, seed)).failure is None for seed in range(1, 7)) >= 4


def blind_flight_hits(seed):
    forest = static_scene("forest", seed)
    straight = np.linspace((0, 0, HEIGHT), (forest.finish, 0, HEIGHT), 1000)
    return forest.scene.clearance(straight).min() < CONTACT


@pytest.mark.parametrize("speed", [5, 11])
def test_paper_gets_through_forests_that_a_blind_flight_hits(speed):
    """It touches a tree in a few forests of a hundred, and the processor's rounding decides in which."""
    seeds = [seed for seed in range(30) if blind_flight_hits(seed)][:10]
    outcomes = [fly_static(Row("forest", speed, "paper"), seed)[0] for seed in seeds]
    assert sum(outcome.failure is None for outcome in outcomes) >= 8


@pytest.mark.slow
def test_commands_are_at_most_twice_as_restless_as_the_papers():
    def restlessness(preset):
        return math.hypot(*(fly_static(Row("forest", 10, preset), seed)[0].rate_change for seed in range(4)))

    assert restlessness("default") < 2 * restlessness("paper")


def test_with_nothing_in_the_way_timing_is_exact():
    trajectory = shape("figure8", 7.0, laps=2).moved((0, 0, 3))
    controller, track = flown(seeing(), trajectory, 12, lambda _: Scene())
    assert controller.progress == pytest.approx(track.times[-1], abs=1e-9)
    assert track.position_errors(trajectory)[100:].max() < 0.05


def test_blocked_it_hovers_still_and_carries_on_without_a_dash_when_the_way_opens():
    backdrop = [22, -50, 0, 23, 50, 20]
    config, trajectory = seeing(max_detour=0), line(5, length=18)
    controller, vehicle = Controller(config), already_flying(Airframe(), trajectory)

    def fly_in(scene, duration):
        return fly(
            controller, vehicle, trajectory, duration, lambda state: render(scene, config.camera, state)
        )

    waiting = fly_in(Scene.of(boxes=[WALL, backdrop]), 25)
    assert controller.blocked
    assert waiting.speeds[-1500:].max() < 0.1
    assert waiting.positions[:, 0].max() < 11.5
    onward = fly_in(Scene.of(boxes=[backdrop]), 9)
    assert not controller.blocked
    assert onward.speeds.max() < 5.3
    assert math.dist(onward.positions[-1], (18, 0, 2)) < 0.1


def test_a_velocity_estimate_with_a_bias_does_not_hide_that_it_is_blocked():
    config, trajectory, scene = seeing(max_detour=0), line(3), Scene.of(boxes=[4, -50, 0, 5, 50, 20])
    controller = Controller(config)
    fly(
        controller,
        already_flying(Airframe(), trajectory),
        trajectory,
        7,
        lambda state: render(scene, config.camera, state),
        estimate=lambda true: State(
            true.time, true.position, true.velocity + 0.3, true.attitude, true.body_rates
        ),
    )
    assert controller.blocked


def test_it_goes_round_a_pocket():
    scene = Scene.of(boxes=[[10, -2, 0, 10.3, 2, 20], [8, -2, 0, 10, -1.7, 20], [8, 1.7, 0, 10, 2, 20]])
    trajectory = line(2, length=20)
    _, track = flown(seeing(8), trajectory, 16, lambda _: scene)
    assert math.dist(track.positions[-1], (20, 0, 2)) < 0.1
    assert scene.clearance(track.positions).min() > 0.4


def test_a_goal_inside_a_tree_ends_blocked_beside_it():
    scene = Scene.of([10, 0, 0, 10, 0, 20, 0.3])
    times = np.linspace(0, 1, 50)
    trajectory = Trajectory.from_samples(
        6 * times, np.column_stack([10 * times**2 * (3 - 2 * times), 0 * times, 2 + 0 * times])
    )
    controller, track = flown(seeing(), trajectory, 16, lambda _: scene)
    assert controller.blocked
    assert track.speeds[-300:].max() < 0.1
    assert scene.clearance(track.positions).min() > 0.4


def test_it_stops_for_a_wall_from_its_speed_cap():
    scene = Scene.of(boxes=[[40, -50, 0, 41, 50, 20]])
    controller, track = flown(seeing(30), line(22, 200), 7, lambda _: scene)
    assert 14 < controller.speed_cap < 17
    assert track.speeds[track.positions[:, 0] > 24].max() < controller.speed_cap + 0.3
    assert scene.clearance(track.positions).min() > CONTACT


def test_the_cap_follows_the_sensors_range_and_can_be_lifted():
    assert Controller(Config.from_dict({"camera": {"max_range": 5}})).speed_cap < 9
    assert Controller(seeing(speed_cap=False)).speed_cap == math.inf


@pytest.mark.parametrize("heading", [math.pi / 2, math.pi])
def test_it_creeps_into_space_that_it_has_not_seen(heading):
    _, track = flown(seeing(look_ahead=False), line(8, heading=heading), 4, lambda _: Scene())
    assert track.speeds[150:].max() < 1.7


@pytest.mark.parametrize("heading", [math.pi / 2, 3.0])
def test_told_to_fly_sideways_or_backwards_it_looks_first(heading):
    scene = Scene.of([14, 0, 0, 14, 0, 20, 0.3])
    _, track = flown(seeing(), line(6, heading=heading), 8, lambda _: scene)
    assert scene.clearance(track.positions).min() > 0.4
    assert track.positions[-1, 0] > 20


def test_a_stop_that_has_to_leave_seen_space_levels_off():
    sinking = Trajectory.from_samples([0, 5], [(0, 0, 20), (50, 0, 10)], [0, 0])
    _, track = flown(seeing(tilt=45), sinking, 1.0, lambda _: Scene())
    assert track.positions[-1, 0] < 7
    assert track.positions[:, 2].min() > 19  # braking along its slope would take it to 18.7


def test_without_any_frame_it_does_not_fly_fast():
    trajectory = line(8)
    assert (
        fly(Controller(seeing()), already_flying(Airframe(), trajectory), trajectory, 3).speeds[-100:].max()
        < 1.7
    )


def test_an_average_that_runs_into_the_tree_is_not_flown():
    class AveragesToNothing(Wrapped):
        """As the mean of a path to the left and one to the right does."""

        def solve(self, snapshot):
            self.inner.solve(snapshot)
            self.outcome["average"] = 0

    config, scene, trajectory = seeing(), Scene.of([8, 0, 0, 8, 0, 20, 0.3]), line(8)
    controller, state = (
        Controller(config, wrap=AveragesToNothing),
        already_flying(Airframe(), trajectory).state,
    )
    controller.observe(render(scene, config.camera, state), state)
    controller.step(state, trajectory)
    assert scene.clearance(controller.plan.points[:, 1:4]).min() > 0.37


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_a_frame_is_placed_by_the_pose_at_its_capture(preset):
    config, scene, trajectory = seeing(preset=preset), Scene.of([7, 0, 0, 7, 0, 20, 0.3]), line(6)
    controller, elsewhere = Controller(config), State(-0.2, (-1, 2, 2), attitude=(0.99, 0, 0, -0.14))
    controller.observe(render(scene, config.camera, elsewhere), elsewhere)
    assert (
        scene.clearance(
            fly(controller, already_flying(Airframe(), trajectory), trajectory, 2).positions
        ).min()
        > CONTACT
    )

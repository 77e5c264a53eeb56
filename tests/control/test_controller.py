"""The public Controller, in free space."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmppid import Config, Controller, DepthFrame, InputError, Intrinsics, State, Trajectory
from gmppid.bench.tracking import CONTROLLERS, PRESET_TRIALS, TRIALS, measure
from gmppid.control.presets import PaperPreset, preset_for
from gmppid.geometry import tilt_of, turn
from gmppid.shipped import shipped
from gmppid.sim.closed_loop import already_flying, fly, rms
from gmppid.sim.vehicle.quadrotor import Airframe, Quadrotor
from gmppid.trajectory.shapes import shape

presets = pytest.mark.parametrize("preset", ["default", "paper"])
HOVER = Trajectory.hover((0, 0, 5))


def blind(preset="default", **sections):
    return Controller(
        Config.from_dict(
            {"camera": {"source": "none"}, "controller": {"preset": preset, "backend": "cpu"}} | sections
        )
    )


@pytest.mark.parametrize("trial", ["figure8", "hypotrochoid"])
def test_tracks_like_se3_and_far_better_than_plain_mppi(trial):
    default, paper, se3, plain = (
        measure(TRIALS[trial], CONTROLLERS[name]) for name in ("default", "paper", "se3", "plain_mppi")
    )
    assert default["position_rmse"] <= se3["position_rmse"] + 0.0015
    assert paper["position_rmse"] <= max(1.2 * se3["position_rmse"], se3["position_rmse"] + 0.01)
    for result in (default, paper):
        assert result["position_rmse"] < 0.69 * plain["position_rmse"]
        assert result["heading_rmse"] < 0.12 * plain["heading_rmse"]


def test_in_free_space_the_default_is_the_se3_law():
    same_gains = PaperPreset(gains=preset_for(Config()).gains, gain_spread=0.0)
    assert measure(TRIALS["figure8"], None) == pytest.approx(measure(TRIALS["figure8"], same_gains), rel=1e-2)


@presets
def test_hovers_far_stiller_than_plain_mppi(preset):
    ours, plain = (measure(TRIALS["hover"], CONTROLLERS[name]) for name in (preset, "plain_mppi"))
    assert ours["peak_speed"] < 0.03 * plain["peak_speed"]
    assert ours["peak_acceleration"] < 0.02 * plain["peak_acceleration"]


@presets
@pytest.mark.parametrize(
    ("trial", "limit"), [("figure8_fast", 0.69), ("figure8_heavy", 0.06), ("figure8_rotorpy", 0.2)]
)
@pytest.mark.slow
def test_hard_figure8s(preset, trial, limit):
    assert measure(PRESET_TRIALS[trial], CONTROLLERS[preset])["position_rmse"] < limit


@pytest.mark.parametrize("sideways", [-2, 0])
@pytest.mark.parametrize("climb", [2, 3])
def test_it_keeps_the_thrust_to_stop_a_roll_while_it_ends_a_climb(climb, sideways):
    """The airframe is like PX4's SIH quadrotor. With its thrust cut, it would turn over."""
    airframe = Airframe(
        1, 20, 0.28, 0.1, (0.025, 0.025, 0.03), (1, 1, 1), motor_lag=0.04, rate_gains=(12, 12, 3), delay=0.02
    )
    controller = blind(vehicle=Config.load(shipped("etc/px4-sitl.yaml")).vehicle.model_dump())
    start = State(0, (0, 0, 5), (0, sideways, climb), turn(0.65, 0, 0), (4, 0, 0))
    vehicle, tilts = Quadrotor(airframe, start, 9.8), []
    for tick in range(120):
        command = controller.step(vehicle.state, HOVER)
        vehicle.command(command.thrust, command.body_rates)
        vehicle.advance_to((tick + 1) / 100)
        tilts.append(tilt_of(vehicle.attitude))
    assert np.degrees(max(tilts)) < controller.config.vehicle.max_tilt_deg


def test_short_of_thrust_it_ends_a_descent_before_it_turns():
    def lowest(heading):
        controller, path = blind(vehicle={"max_thrust": 16}), Trajectory.hover((0, 0, 5), heading)
        vehicle, heights = Quadrotor(Airframe(max_thrust=16), State(0, (0, 0, 5), (0, 0, -1.5)), 12), []
        for tick in range(150):
            command = controller.step(vehicle.state, path)
            vehicle.command(command.thrust, command.body_rates)
            vehicle.advance_to((tick + 1) / 100)
            heights.append(vehicle.position[2])
        return min(heights)

    assert lowest(3.0) > lowest(0.0) - 0.05


def test_the_fast_figure8_is_as_hard_as_the_papers():
    trajectory = PRESET_TRIALS["figure8_fast"].trajectory()
    at = trajectory.sample(np.linspace(0, trajectory.duration - 1e-3, 2000))
    assert np.linalg.norm(at.velocity, axis=1).max() == pytest.approx(14, abs=0.01)
    assert np.linalg.norm(at.acceleration, axis=1).max() >= 26


@presets
def test_learns_a_payload_and_a_wind(preset):
    controller = blind(preset)
    track = fly(controller, already_flying(Airframe(mass=1.21 * 1.25, wind=(4, 0, 0)), HOVER), HOVER, 10)
    thrust_gain, _, east, _, _ = controller.estimates
    assert track.position_errors(HOVER)[-100:].max() < 0.01
    assert thrust_gain == pytest.approx(0.8, abs=0.02)
    assert east == pytest.approx(0.28 * 4 / 1.51, abs=0.15)


def test_estimates_stay_bounded_on_a_vehicle_that_is_held_still():
    controller, rates = blind(), (0, 0, 0)
    for tick in range(1500):  # the rates follow, since a turn at full thrust would pause the estimates
        state = State(tick * 0.01, (0, 0, 0), attitude=(0.96, 0, 0.28, 0), body_rates=rates)
        rates = controller.step(state, HOVER).body_rates
    thrust_gain, drag_gain, *disturbance = controller.estimates
    assert thrust_gain == 0.6
    assert 0.3 <= drag_gain <= 2.5
    assert np.abs(disturbance).max() <= 4


def test_a_velocity_estimate_with_a_bias_leaves_no_standing_error():
    class Biased(Quadrotor):
        @property
        def state(self):
            return State(
                self.time, self.position, np.add(self.velocity, (0.4, 0, 0)), self.attitude, self.rates
            )

    track = fly(blind(), Biased(Airframe(), State(0, (0, 0, 5)), 11.87), HOVER, 6)
    assert track.position_errors(HOVER)[-100:].max() < 0.02


@presets
def test_a_long_delay_is_compensated_when_configured(preset):
    trajectory = shape("figure8", 8.0, laps=2).moved((0, 0, 20))

    def error(delay):
        vehicle = already_flying(Airframe(delay=0.08), trajectory)
        return rms(
            fly(blind(preset, vehicle={"delay": delay}), vehicle, trajectory, 10).position_errors(trajectory)[
                200:
            ]
        )

    assert error(0.085) < min(0.04, error(0.0) / 2)


@presets
def test_stays_under_the_ceiling(preset):
    climb = Trajectory.from_samples([0, 6], [(0, 0, 2), (12, 0, 8)])
    track = fly(blind(preset, safety={"ceiling": 4.0}), already_flying(Airframe(), climb), climb, 6)
    assert 3.5 < track.positions[:, 2].max() < 4.05


def test_far_from_the_origin_it_is_as_exact():
    near, far = (shape("circle", 5.0, laps=2).moved((offset, offset, 20)) for offset in (0, 80_000))
    errors = [
        rms(fly(blind(), already_flying(Airframe(), path), path, 4).position_errors(path))
        for path in (near, far)
    ]
    assert errors[1] == pytest.approx(errors[0], abs=1e-4)


def test_the_trajectorys_clock_starts_at_its_first_step():
    line = Trajectory.from_samples([0, 10], [(0, 0, 5), (10, 0, 5)])
    commands = [blind().step(State(time, (0, 0, 5), (1, 0, 0)), line) for time in (0.0, 12345.0)]
    assert commands[0].body_rates == pytest.approx(commands[1].body_rates, abs=1e-5)


@presets
def test_turns_the_short_way_round(preset):
    facing_minus_170 = (np.cos(np.radians(-85)), 0, 0, np.sin(np.radians(-85)))
    command = blind(preset).step(
        State(0, (0, 0, 5), attitude=facing_minus_170), Trajectory.hover((0, 0, 5), np.radians(170))
    )
    assert command.body_rates[2] < -0.3


def vectors(limit, count=3):
    return st.lists(st.floats(-limit, limit), min_size=count, max_size=count)


@presets
@given(
    position=vectors(1e6),
    velocity=vectors(115),
    attitude=vectors(1, 4).filter(lambda q: np.linalg.norm(q) > 0.1),
    rates=vectors(57),
)
def test_any_state_within_the_limits_gives_a_command_within_the_limits(
    preset, position, velocity, attitude, rates
):
    controller = blind(preset)
    for tick in range(3):
        command = controller.step(
            State(tick * 0.01, position, velocity, attitude / np.linalg.norm(attitude), rates), HOVER
        )
        assert 0.46 <= command.thrust <= 20.6
        assert (np.abs(command.body_rates) <= (10, 10, 2)).all()


@pytest.mark.parametrize(
    ("state", "now", "cause"),
    [
        (State(0, (0, 0, 2), (1e6, 0, 0)), 0, "velocity"),
        (State(0, (0, 1e12, 2)), 0, "position"),
        (State(0, (0, 0, 2), body_rates=(0, 0, 1e3)), 0, "body rate"),
        (State(0, (0, 0, 2)), 1e9, "age"),
        (State(0, (0, 0, 2)), math.nan, "age"),
    ],
)
def test_what_no_aircraft_does_is_refused_and_changes_nothing(state, now, cause):
    refused, fresh = blind("default"), blind("default")
    with pytest.raises(InputError, match=f"{cause} is .* more than the limit"):
        refused.step(state, HOVER, now=now)
    after = State(0, (0, 0.1, 2))
    assert refused.step(after, HOVER).thrust == fresh.step(after, HOVER).thrust


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: State(0, (0, np.nan, 0)), "position"),
        (lambda: State(np.inf, (0, 0, 0)), "time"),
        (lambda: State(0, (0, 0, 0), (1, 2)), "velocity"),
        (lambda: State(0, (0, 0, 0), attitude=(0, 0, 0, 0)), "unit quaternion"),
        (lambda: DepthFrame(0, np.zeros((4, 4), np.int32), 0.001, Intrinsics(9, 9, 2, 2)), "uint16"),
        (lambda: DepthFrame(0, np.zeros((4, 4), np.uint16), 0, Intrinsics(9, 9, 2, 2)), "scale"),
        (lambda: Intrinsics(0, 390, 320, 240), "focal"),
        (lambda: Trajectory.from_samples([0, 1, 1], np.zeros((3, 3))), "increase"),
        (lambda: Trajectory.from_samples([0, 1], np.zeros((3, 3))), "shapes"),
        (lambda: Trajectory.from_samples([0, 1], np.zeros((2, 3)), [0, np.nan]), "headings"),
    ],
)
def test_bad_arguments_name_their_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()

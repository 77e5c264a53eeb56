"""The backup check as Python sees it. kernels/tests/backup_test.cpp tries each permit on a drawn map."""

import numpy as np
import pytest

from gmppid import Config, Controller, State, Trajectory, _native
from gmppid.control.braking import BrakingModel
from gmppid.control.plan import Choice, Permit
from gmppid.geometry import FrameReset
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.scene import Scene

CAMERA = {"source": "synthetic", "width": 160, "height": 120, "tilt_deg": 0}


def controller_with(camera=CAMERA, **settings):
    return Controller(Config.from_dict({"camera": camera, "controller": {"backend": "cpu", **settings}}))


def moving(velocity):
    """A state, and a trajectory that goes on from it."""
    start = np.array([0, 0, 3])
    nodes = [[time, *start + np.multiply(velocity, time), 0, *velocity, *[0] * 5] for time in (0, 100)]
    return State(0.0, start, velocity), Trajectory(nodes)


def show_open_space(controller, state):
    for time in (-0.06, -0.03, 0.0):
        then = State(time, state.position)
        controller.observe(render(Scene(), controller.config.camera, then), then)


def test_python_names_every_permit_and_choice_of_the_kernel():
    assert {permit.value for permit in Permit} == {*_native.PERMITS, Permit.FALLBACK.value}
    assert {choice.value for choice in Choice} == set(_native.CHOICES)


@pytest.mark.parametrize(
    ("velocity", "options", "permit"),
    [
        ((3, 0, 0), {}, Permit.KNOWN_FREE),
        ((-3, 0, 0), {}, Permit.REFUSED),
        ((0, 0, 1), {}, Permit.REFUSED),
        ((0, 0, 1), {"blind": True}, Permit.BLIND_SPEED),
        ((0, 0.5, 0), {"nose": 0.0}, Permit.REFUSED),
        ((0, 0, 0), {"halt": True}, Permit.HOVER),
        ((0, 0, 3), {"near_ground": True}, Permit.TAKEOFF),
    ],
)
def test_a_plan_says_why_it_is_flown(velocity, options, permit):
    controller, (state, trajectory) = controller_with(), moving(velocity)
    show_open_space(controller, state)
    controller.step(state, trajectory, **options)
    assert (controller.plan.permit, controller.permit) == (permit, permit)
    assert controller.plan.stopped == (permit is Permit.REFUSED)


@pytest.mark.parametrize("camera", [CAMERA, {"source": "none"}], ids=["first frame to come", "no camera"])
def test_without_frames_there_is_nothing_to_check(camera):
    controller = controller_with(camera)
    controller.step(*moving((3, 0, 0)))
    assert controller.plan.permit is Permit.NO_FRAMES


@pytest.mark.parametrize("velocity", [(5, 0, 0), (0.5, 0, 0), (0, 0, 1), (0, 0, 0)])
@pytest.mark.parametrize("speed_cap", [True, False])
def test_after_a_reset_it_only_brakes_until_a_frame_comes(velocity, speed_cap):
    controller, (state, trajectory) = controller_with(speed_cap=speed_cap, blind_speed=1.5), moving(velocity)
    show_open_space(controller, state)
    controller.mapper.move(FrameReset((0, 0, 3), (0, 0, 3), 0.4))
    controller.step(state, trajectory)
    assert (controller.plan.permit, controller.plan.stopped) == (Permit.REFUSED, True)
    assert np.linalg.norm(controller.plan.points[-1, 4:7]) < 0.3
    show_open_space(controller, state)
    controller.step(state, trajectory, now=0.01)
    assert controller.plan.permit is not Permit.REFUSED


def test_without_a_camera_a_reset_stops_nothing():
    controller = controller_with({"source": "none"})
    controller.mapper.move(FrameReset((0, 0, 3), (0, 0, 3), 0.4))
    controller.step(*moving((3, 0, 0)))
    assert controller.plan.permit is Permit.NO_FRAMES


@pytest.mark.parametrize("settings", [{"preset": "paper"}, {"speed_cap": False}])
def test_the_papers_preset_and_a_long_uncapped_stop_are_unchecked(settings):
    controller, (state, trajectory) = controller_with(**settings), moving((-12, 0, 0))
    show_open_space(controller, state)
    controller.step(state, trajectory)
    assert controller.plan.permit is Permit.UNCHECKED


def test_a_tick_that_the_fallback_flies_does_not_keep_the_last_plans_permit():
    controller, (state, trajectory) = controller_with(), moving((3, 0, 0))
    controller.step(state, trajectory)
    controller.brake(state, 0.01)
    assert controller.permit is Permit.FALLBACK


def test_both_braking_models_give_the_same_distance():
    random = np.random.default_rng(0)
    for level, drag, reaction, speed in random.uniform((0.5, 0, 0.1, 0), (20, 1, 0.5, 20), (50, 4)):
        expected = BrakingModel(level, drag, reaction).distance(speed)
        assert _native.stopping_distance(level, drag, reaction, speed) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("speed", [3, 8])
def test_the_checked_stop_is_as_long_as_the_python_model_says(speed):
    controller = controller_with({"source": "none"})
    controller.step(*moving((speed, 0, 0)))
    stop = np.reshape(controller.plan.stop, (-1, 3))
    expected = BrakingModel.of(controller.config.vehicle).distance(speed)
    assert np.linalg.norm(stop[-1] - stop[0]) == pytest.approx(expected, rel=0.05)

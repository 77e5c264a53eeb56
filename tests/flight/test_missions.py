"""Taking control, following requests and landing, in lockstep."""

import math

import numpy as np
import pytest
from support.rigs import (
    ask,
    cruising,
    decoded,
    flight_commands,
    hovering,
    ready_to_arm,
    rig_with,
    speed,
    status,
    tap_uplink,
)

from gmppid import RefusedError, Trajectory
from gmppid.autopilot.px4.modes import Mode
from gmppid.bench import faults
from gmppid.geometry import heading_of
from gmppid.sim.scenes.scene import Scene
from gmppid.sim.vehicle.quadrotor import Airframe
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.requests import Fly, Goto, Takeoff, place_trajectory
from gmppid.trajectory.shapes import shape


def finish(rig, timeout=60):
    rig.run_until(lambda: rig.supervisor.request_status.outcome != "running", timeout)
    assert rig.supervisor.request_status.outcome == "done", rig.supervisor.request_status


def fly_route(rig, trajectory, **request):
    supervisor = rig.supervisor
    place = (supervisor.start_point(), supervisor.context.frame, supervisor.autopilot.status.ground)
    supervisor.request(place_trajectory(rig.config, trajectory, Fly(nodes=1, **request), *place))


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("mass", [1.0, 1.21, 1.5])
def test_takes_off_lands_and_stays_down(preset, mass):
    rig = ready_to_arm(
        airframe=Airframe(mass=mass),
        controller={"preset": preset},
        safety={"allow_arming": True, "floor": 1.2},
    )
    packets = tap_uplink(rig)
    rig.supervisor.request(Takeoff(height=2))
    lead_in = rig.run_until(lambda: rig.px4.commander.mode == Mode.OFFBOARD)
    finish(rig)
    rig.run(2)
    assert lead_in > 1
    assert math.dist(rig.px4.vehicle.position, (0, 0, 2)) < 0.05
    assert rig.truth()[:, 3].max() < 2.25
    assert {setpoint.type_mask for setpoint in decoded(packets, "SET_ATTITUDE_TARGET")} == {128}
    ask(rig, "land")
    finish(rig)
    packets.clear()
    rig.run(3)
    assert (rig.px4.commander.armed, rig.px4.commander.mode) == (
        False,
        Mode.OFFBOARD,
    )  # PX4 goes back there by itself
    assert rig.px4.vehicle.hardest_landing < 1
    assert not flight_commands(packets)


def test_never_arms_or_takes_control_unasked():
    rig = rig_with()
    packets = tap_uplink(rig)
    rig.run(3)
    with pytest.raises(RefusedError, match="allow_arming"):
        rig.supervisor.request(Takeoff(height=2))
    assert not flight_commands(packets)
    rig.start_in_the_air((0, 0, 3))
    rig.run(3)
    for order in (lambda: rig.supervisor.request(Goto(position=(1, 0, 3))), lambda: ask(rig, "land")):
        with pytest.raises(RefusedError, match="not flying"):
            order()
    assert rig.px4.commander.mode == Mode.POSITION


def test_an_acknowledged_but_ignored_arming_fails_the_takeoff():
    rig = ready_to_arm()
    rig.px4.commander.set_armed = lambda *_: 0
    rig.supervisor.request(Takeoff(height=2))
    rig.run(8)
    assert (rig.supervisor.phase, rig.supervisor.request_status.outcome) == (Phase.STANDBY, "failed")
    assert "refused to arm" in rig.supervisor.request_status.reason


@pytest.mark.parametrize("command", ["stop", "land"])
def test_calling_off_a_takeoff_disarms(command):
    rig = ready_to_arm()
    rig.supervisor.request(Takeoff(height=2))
    rig.run_until(lambda: rig.px4.commander.armed)
    ask(rig, command)
    rig.run(0.5)
    assert not rig.px4.commander.armed


def test_takes_off_over_a_lossy_link():
    rig = rig_with(safety={"allow_arming": True})
    faults.FAULTS["20% loss"](rig)
    rig.run_until(lambda: status(rig)["ready"])
    rig.supervisor.request(Takeoff(height=2))
    finish(rig)


def test_the_pilot_switching_at_speed_gets_a_smooth_stop():
    rig = rig_with()
    rig.start_in_the_air((0, 0, 3))
    rig.px4.pilot_goal = (100, 0, 3)
    rig.run(4)
    assert speed(rig) > 4
    started = rig.now
    assert rig.pilot_switches_to(Mode.OFFBOARD)
    rig.run(5)
    assert (rig.supervisor.phase, speed(rig) < 0.1) == (Phase.HOVERING, True)
    assert np.ptp(rig.truth(started)[:, 3]) < 0.2


@pytest.mark.parametrize(
    ("sections", "slow", "reason"),
    [
        ({"link": {"url": "serial:/dev/ttyTHS1:921600"}}, False, "vehicle.mass, vehicle.hover_thrust"),
        ({"camera": {"source": "realsense"}}, False, "camera.position"),
        ({}, True, "ODOMETRY comes at"),
        ({"safety": {"ceiling": 2}}, False, "above the ceiling"),
    ],
)
def test_the_pilot_cannot_engage_it_while_it_is_unfit(sections, slow, reason):
    rig = rig_with(**sections)
    rig.px4.max_state_rate = 30 if slow else 125
    rig.start_in_the_air((0, 0, 3))
    rig.run(4)
    assert not rig.pilot_switches_to(Mode.OFFBOARD)
    assert reason in " ".join(status(rig)["unready"])


def test_the_nose_turns_before_the_vehicle_moves():
    rig = hovering()
    rig.supervisor.request(Goto(position=(-15, -3, 3)))
    rig.run_until(lambda: speed(rig) > 0.3)
    assert abs(heading_of(rig.px4.vehicle.attitude) - math.atan2(-3, -15)) < math.radians(15)
    finish(rig)


def test_a_new_request_in_flight_blends_in():
    rig = cruising(scene=Scene())
    before = rig.decision
    rig.supervisor.request(Goto(position=(50, 15, 5), speed=8))
    rig.tick()
    assert math.dist(rig.decision.reference().velocity, before.reference().velocity) < 0.05
    assert math.dist(rig.decision.reference().position, before.reference().position) < 0.12
    finish(rig)
    assert math.dist(rig.px4.vehicle.position, (50, 15, 5)) < 0.3


def test_follows_a_goal_that_moves_ten_times_a_second():
    rig, rates = hovering(), []
    for step in range(150):
        goal = (8 * math.sin(step * 0.025), 8 - 8 * math.cos(step * 0.025), 3)
        rig.supervisor.request(Goto(position=goal, speed=5))
        for _ in range(10):
            rig.tick()
            rates.append(np.abs(rig.decision.command.body_rates[:2]).max())
    assert math.dist(rig.px4.vehicle.position, goal) < 2.5
    assert speed(rig) == pytest.approx(2.0, abs=0.3)
    assert max(rates[300:]) < 0.8


def test_hold_and_resume_skip_no_part_of_the_path():
    rig, figure8 = hovering(), shape("figure8", 6.0).moved((10, 0, 4))
    fly_route(rig, figure8)
    rig.run_until(lambda: speed(rig) > 5)
    rig.run(2)
    ask(rig, "hold")
    finish(rig)
    rig.run(2)
    assert speed(rig) < 0.05
    ask(rig, "resume")
    finish(rig)
    flown = rig.truth()[:, 1:4]
    assert max(np.linalg.norm(flown - point, axis=1).min() for point in figure8.nodes[:, 1:4]) < 0.15


def test_a_route_is_placed_at_the_vehicle_and_can_end_in_a_landing():
    rig = hovering()
    fly_route(
        rig, Trajectory.from_samples([0, 2], [(100, 100, 0), (104, 100, 0)]), anchor="vehicle", land=True
    )
    finish(rig)
    assert not rig.px4.commander.armed
    assert rig.px4.vehicle.position == pytest.approx([5, 0, 0], abs=0.3)


def test_a_route_that_cannot_be_flown_says_where_and_by_how_much():
    with pytest.raises(RefusedError, match=r"at \d+\.\d+ s, \(.*\), it needs \d+\.\d N of thrust, \d+% over"):
        fly_route(hovering(), shape("circle", 12.0).moved((0, 0, 3)))


def test_a_blocked_flight_says_so():
    rig = hovering(scene=Scene.of(boxes=[10, -50, 0, 11, 50, 20]), controller={"max_detour": 0})
    rig.supervisor.request(Goto(position=(20, 0, 3)))
    rig.run_until(lambda: status(rig)["state"] == "blocked")
    for _ in range(50):
        rig.run(0.1)
        assert status(rig)["state"] == "blocked"
    rig.supervisor.request(Goto(position=(0, 0, 3)))
    finish(rig)


def test_shadow_computes_but_commands_nothing():
    rig = rig_with(shadow=True, safety={"allow_arming": True})
    packets = tap_uplink(rig)
    rig.start_in_the_air((0, 0, 3))
    rig.px4.pilot_goal = (20, 0, 3)
    rig.run(4)
    assert rig.decision.command.source == "plan"
    with pytest.raises(RefusedError, match="shadow"):
        ask(rig, "land")
    ask(rig, "stop")
    rig.run_until(lambda: rig.supervisor.finished, 0.1)
    assert not flight_commands(packets)


@pytest.mark.parametrize(("asked", "flown"), [(0.8, 0.8), (None, 3.0), (9.0, 3.0)])
def test_the_way_to_a_files_start_is_no_faster_than_asked(asked, flown):
    rig = rig_with(camera={"source": "none"})
    rig.engage((0, 0, 2))
    fly_route(rig, Trajectory.hover((30, 0, 2)), speed=asked)
    rig.run(4)
    assert rig.px4.vehicle.state.speed == pytest.approx(flown, rel=0.05)

"""What a first day on a real PX4 meets in the air, acted out by the mock PX4."""

import math

import numpy as np
import pytest
from support.rigs import (
    TREE,
    ask,
    assert_safe_stop,
    cruising,
    decoded,
    flight_commands,
    hovering,
    mode_commands,
    rig_with,
    speed,
    status,
    tap_uplink,
)

from gmppid import RefusedError, Trajectory
from gmppid.autopilot.px4.modes import Mode
from gmppid.bench import faults
from gmppid.geometry import heading_of
from gmppid.sim.px4.release import RELEASES
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.requests import Goto, Takeoff
from gmppid.trajectory.moves import MotionLimits, from_rest_to_rest

BLIND = {"camera": {"source": "none"}}  # where nothing is to be seen, rendering only costs time
each_release = pytest.mark.parametrize("release", RELEASES)


@pytest.mark.parametrize("wait", [0.0, 0.37, 0.71])
def test_without_current_mode_the_switch_to_offboard_is_noticed_at_once(wait):
    rig = rig_with(release="1.15", **BLIND)
    rig.start_in_the_air((0, 0, 3))
    rig.run(3 + wait)
    assert rig.pilot_switches_to(Mode.OFFBOARD)
    assert rig.run_until(lambda: rig.decision) < 0.07


@each_release
@pytest.mark.parametrize("ticks_later", [0, 1, 3, 30])
@pytest.mark.parametrize("command", ["stop", "land"])
def test_a_request_just_after_the_pilots_takeover_leaves_the_pilot_flying(release, ticks_later, command):
    rig = hovering(release=release, **BLIND)
    packets = tap_uplink(rig)
    rig.pilot_switches_to(Mode.POSITION)
    rig.run(ticks_later / 100)
    try:
        ask(rig, command)
    except RefusedError as error:
        assert "not flying" in str(error)
    rig.run(1)
    assert (rig.px4.commander.mode, mode_commands(packets)) == (Mode.POSITION, [])


def test_no_mode_is_asked_for_on_an_old_report():
    rig = hovering(release="1.15", safety={"state_timeout": 0.5}, **BLIND)
    rig.downlink, packets = faults.silence, tap_uplink(rig)
    rig.run(0.3)
    rig.pilot_switches_to(Mode.POSITION)
    rig.run(2)
    assert (rig.supervisor.phase, mode_commands(packets)) == (Phase.HANDOVER, [])


@pytest.mark.parametrize("degrees", [45, -45])
@pytest.mark.parametrize("corrects", [True, False])
def test_a_large_heading_reset_is_applied_at_once_and_it_brakes(degrees, corrects):
    rig = cruising(until_x=21, speed=5)
    for _ in range(50 * corrects):  # the compass goes wrong first
        rig.px4.estimator.heading_error -= math.radians(degrees) / 50
        rig.tick()
    rig.px4.estimator.reset((0, 0, 0), nose_yaw=math.radians(degrees))
    started = rig.now
    rig.run(0.03)
    believed = heading_of(rig.decision.state.attitude) - rig.px4.estimator.heading_error
    assert believed == pytest.approx(heading_of(rig.px4.vehicle.attitude), abs=0.05)
    assert (rig.supervisor.phase, status(rig)["faults"]) == (Phase.BRAKING, ["heading_reset"])
    rig.run(4 if corrects else 12)
    assert_safe_stop(rig, started)
    if corrects:
        ask(rig, "resume")
        rig.run_until(lambda: rig.px4.vehicle.position[0] > 35)
    else:  # it cannot hover under a heading so wrong
        assert (rig.px4.commander.mode, "circles" in status(rig)["cause"]) == (Mode.HOLD, True)
    assert TREE.clearance(rig.truth()[:, 1:4]).min() > 0.4


@pytest.mark.parametrize(("turn", "fastest"), [(0.0, (2.0, 9)), (0.2, (0, 1.8))])
def test_after_a_heading_reset_what_it_had_seen_counts_as_unseen(turn, fastest):
    rig = hovering(controller={"look_ahead": False})
    rig.supervisor.request(Goto(position=(10, 0, 3), speed=5))
    rig.run_until(lambda: rig.supervisor.request_status.outcome == "done")
    rig.px4.estimator.reset((0, 0, 0), nose_yaw=turn)
    rig.run(0.5)
    backward = Trajectory.from_samples([0, 1], [(8, 0, 3), (5, 0, 3)], headings=[0, 0])
    rig.supervisor.flight.follow(from_rest_to_rest(backward, MotionLimits.of(rig.config)))
    rig.supervisor.failsafe.clear_latched()
    started = rig.now
    rig.run(2.5)
    assert fastest[0] < -rig.truth(started)[:, 4].min() < fastest[1]


def test_a_heading_reset_in_a_hover_drops_the_route():
    rig = cruising(until_x=5, **BLIND)
    ask(rig, "hold")
    rig.run(3)
    rig.px4.estimator.reset((0, 0, 0), nose_yaw=0.5)
    rig.run(0.5)
    with pytest.raises(RefusedError, match="no halted flight"):
        ask(rig, "resume")


def on_a_hill(height, release="1.16", **safety):
    rig = rig_with(safety=safety | {"allow_arming": True}, release=release, **BLIND)
    rig.px4.move_origin((0, 0, height))
    rig.run_until(lambda: status(rig)["ready"])
    rig.supervisor.request(Takeoff(height=2))
    rig.run_until(lambda: rig.supervisor.request_status.outcome != "running")
    assert status(rig)["height"] == pytest.approx(2, abs=0.2)
    return rig


@pytest.mark.parametrize(("safety", "said"), [({}, "under the ground"), ({"floor": 0.8}, "below the floor")])
def test_a_goal_under_a_raised_ground_is_refused(safety, said):
    rig = on_a_hill(3, **safety)
    with pytest.raises(RefusedError, match=f"{said}.*home is at z = 3.0"):
        rig.supervisor.request(Goto(position=(10, 0, 2)))
    rig.supervisor.request(Goto(position=(1, 0, 4)))


@pytest.mark.parametrize("ground", [3, -40])
def test_floor_and_ceiling_count_from_home_whatever_the_origin_and_its_resets(ground):
    rig = on_a_hill(ground, floor=1, ceiling=4)
    for jump in (0, 5):
        rig.px4.estimator.reset((0, 0, jump))
        rig.run(2.5)
        for height, side in ((0.8, "floor"), (4.2, "ceiling")):
            with pytest.raises(RefusedError, match=side):
                rig.supervisor.request(Goto(position=(0, 0, ground + jump + height)))
        assert status(rig)["height"] == pytest.approx(rig.px4.vehicle.position[2], abs=0.02)
        assert (status(rig)["height"], status(rig)["faults"]) == (pytest.approx(2, abs=0.1), [])
    rig.px4.vehicle.velocity[2] = -7
    rig.run_until(lambda: "below_floor" in status(rig)["faults"], 1)


@pytest.mark.parametrize("misread", [-2, 2])
def test_floor_and_ceiling_stay_when_px4_moves_its_home_in_flight(misread):
    rig = on_a_hill(3, release="1.17", floor=1, ceiling=3)
    rig.px4.misread_gps_height(misread)
    rig.run(4)
    assert rig.px4.home[2] == 3 + misread
    assert (status(rig)["height"], rig.px4.vehicle.position[2]) == pytest.approx((2, 2), abs=0.1)
    for height, side in ((0.8, "floor"), (3.2, "ceiling")):
        with pytest.raises(RefusedError, match=side):
            rig.supervisor.request(Goto(position=(0, 0, 3 + height)))


@pytest.mark.parametrize(("jump", "height"), [(3, 2), (-1, 1)])
def test_after_a_reset_in_a_gap_the_ground_is_taken_to_be_no_lower_than_it_is(jump, height):
    rig = on_a_hill(3, floor=0.8)
    rig.downlink = faults.silence
    rig.px4.estimator.reset((0, 0, jump))
    rig.run(0.7)
    rig.downlink = list
    rig.run(2)
    assert (rig.px4.vehicle.position[2], status(rig)["height"]) == pytest.approx((2, height), abs=0.15)


def test_started_in_the_air_it_takes_the_height_of_home_from_px4_once():
    rig = rig_with(release="1.17", **BLIND)
    rig.px4.move_origin((0, 0, 3))
    rig.engage((0, 0, 2))
    rig.px4.misread_gps_height(1.5)
    rig.run(2.5)
    assert (status(rig)["position"][2], status(rig)["height"]) == pytest.approx((5, 2), abs=0.05)


def test_where_land_is_refused_it_levels_and_leaves_px4_to_its_failsafe():
    rig = cruising(until_x=15, release="1.15", **BLIND)
    packets, started = tap_uplink(rig), rig.now
    rig.px4.commander.lose_position()
    assert rig.run_until(lambda: rig.px4.commander.failsafe) < 5
    last = decoded(packets, "SET_ATTITUDE_TARGET")[-1]
    assert (last.body_roll_rate, last.body_pitch_rate, last.body_yaw_rate) == (0, 0, 0)
    assert rig.truth(rig.now - 1)[:, 7].max() < 0.12
    assert 3 - rig.truth(started)[:, 3].min() < 0.5
    rig.run(0.3)
    packets.clear()
    rig.run(2)
    assert (rig.supervisor.phase, flight_commands(packets)) == (Phase.STANDBY, [])


@pytest.mark.parametrize("heard", [True, False])
@pytest.mark.parametrize("reset", [{"shift": (6, -4, 4)}, {"shift": (3, 0, 0), "frame_yaw": 1.5}])
def test_an_estimator_reset_under_a_position_setpoint_moves_nothing(reset, heard):
    rig = cruising(until_x=8, speed=3, **BLIND)
    rig.px4.commander.has_global, rig.downlink = False, faults.without_odometry
    rig.run(0.15)
    rig.downlink = list if heard else faults.without_odometry
    rig.run(6)
    assert (rig.px4.commander.mode, rig.px4.commander.kind) == (Mode.OFFBOARD, "position")
    started = rig.now
    rig.px4.estimator.reset(**reset)
    rig.run(3)
    assert np.ptp(rig.truth(started)[:, 1:4], axis=0).max() < 0.15


@each_release
@pytest.mark.parametrize("cause", ["stop", "stale", "killed", "frozen"])
def test_no_mode_is_sent_over_the_hold_that_precedes_a_failsafe_return(release, cause):
    rig = hovering(release=release, **BLIND)
    if cause == "stale":
        rig.downlink = faults.without_odometry
        rig.run(0.09)
    elif cause == "stop":
        ask(rig, "stop")
    else:
        rig.daemon = "dead" if cause == "killed" else "frozen"
    rig.px4.commander.begin_failsafe(Mode.RETURN, rig.px4.time)
    packets = tap_uplink(rig)
    rig.run(0.5)
    rig.daemon, rig.downlink = "dead" if cause == "killed" else "running", list
    rig.run(0.5)
    if cause == "stale":
        with pytest.raises(RefusedError, match="failsafe"):
            ask(rig, "land")
    rig.run(4.5)
    assert (rig.px4.commander.mode, mode_commands(packets)) == (Mode.RETURN, [])


@each_release
def test_a_pilot_whom_lost_setpoints_left_in_position_keeps_the_vehicle(release):
    rig = hovering(release=release, **BLIND)
    rig.px4.commander.has_sticks = True
    rig.run(0.3)
    rig.downlink = rig.uplink = faults.silence
    rig.run(1.5)
    rig.downlink = rig.uplink = list
    rig.run(2)
    assert (rig.px4.commander.mode, rig.supervisor.phase) == (Mode.POSITION, Phase.STANDBY)


@pytest.mark.parametrize(("trouble", "within"), [("glitch", 0.45), ("no GPS", 1.1)])
def test_a_doubtful_estimate_brakes_while_its_flags_are_still_valid(trouble, within):
    rig = cruising(until_x=17)
    estimator, started = rig.px4.estimator, rig.now
    estimator.lose_gps(rig.px4.time) if trouble == "no GPS" else setattr(estimator, "glitches", True)
    assert rig.run_until(lambda: rig.supervisor.phase == Phase.BRAKING) < within
    rig.run(3)
    assert status(rig)["faults"] == ["estimator_degraded"]
    assert speed(rig) < 0.5
    assert TREE.clearance(rig.truth(started)[:, 1:4]).min() > 0.4
    with pytest.raises(RefusedError, match="estimator_degraded"):
        ask(rig, "resume")


def test_one_rejected_fix_is_no_fault():
    rig = hovering(**BLIND)
    for glitches, seconds in ((True, 0.2), (False, 1)):
        rig.px4.estimator.glitches = glitches
        rig.run(seconds)
    assert status(rig)["faults"] == []


def test_a_velocity_that_px4_has_given_up_is_not_flown_on():
    rig = cruising(until_x=15, **BLIND)
    rig.px4.commander.lose_position()
    rig.run_until(lambda: rig.supervisor.phase == Phase.RECOVERING)
    rig.px4.estimator.reset((0, 0, 0))
    assert rig.run_until(lambda: rig.supervisor.phase == Phase.HANDOVER) < 0.03


def test_the_kill_switch_in_flight_ends_offboard():
    rig = cruising(until_x=10, **BLIND)
    rig.px4.commander.killed = True
    assert rig.run_until(lambda: rig.px4.commander.mode == Mode.HOLD) < 0.12
    rig.px4.commander.killed = False
    rig.run(1)
    assert (rig.supervisor.phase, "kill_switch" in rig.supervisor.request_status.reason) == (
        Phase.STANDBY,
        True,
    )


@each_release
def test_it_stops_asking_for_streams_once_they_will_do(release):
    rig = rig_with(release=release, link={"state_rate": 250}, **BLIND)
    rig.px4.max_state_rate = 100
    rig.run(3.5)
    packets = tap_uplink(rig)
    rig.run(4)
    assert not [message for message in decoded(packets, "COMMAND_LONG") if message.command == 511]
    assert (status(rig)["ready"], status(rig)["px4_version"][:5]) == (True, f"v{release}")

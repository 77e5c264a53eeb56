"""The link code against a recording of real PX4, and against PX4's and pymavlink's traps."""

import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support.recording import recorded_packets
from support.rigs import decoded, hovering

from gmppid import Config
from gmppid.autopilot.mavlink.clock import Clock
from gmppid.autopilot.mavlink.wire import Reader, Writer, mavlink
from gmppid.autopilot.px4.link import Px4Link
from gmppid.autopilot.px4.modes import Mode
from gmppid.autopilot.px4.status import MESSAGE_IDS
from gmppid.autopilot.px4.units import ThrustCurve, swap_attitude
from gmppid.faults import Fault
from gmppid.geometry import heading_of
from gmppid.sim.lockstep import HOST_EPOCH


def replayed_until(end, url="udpin:127.0.0.1:14540"):
    autopilot = Px4Link(Config.from_dict({"link": {"url": url}}))
    for time, _, packet in recorded_packets():
        if time <= end:
            autopilot.receive(packet, time)
    autopilot.telemetry.odometry.rebase()
    return autopilot


def heartbeat(system, component=1, autopilot=mavlink.MAV_AUTOPILOT_PX4, mode=Mode.HOLD, sequence=0, v1=False):
    writer = Writer(system, component)
    writer.mav.seq = sequence
    writer.mav.heartbeat_send(2, autopilot, 157, mode, 4, force_mavlink1=v1)
    return writer.take()[0]


@pytest.mark.parametrize(
    ("time", "mode", "intended", "armed", "landed"),
    [
        (4.5, Mode.HOLD, Mode.HOLD, False, True),
        (5.5, Mode.HOLD, Mode.HOLD, True, True),  # Offboard was acknowledged, then refused
        (10, Mode.OFFBOARD, Mode.OFFBOARD, True, False),
        (28, Mode.POSITION, Mode.OFFBOARD, True, False),
        (34.5, Mode.HOLD, Mode.OFFBOARD, True, False),
        (40, Mode.LAND, Mode.LAND, True, False),
        (52, Mode.OFFBOARD, Mode.OFFBOARD, False, True),
    ],
)
def test_follows_real_px4s_modes(time, mode, intended, armed, landed):
    telemetry = replayed_until(time).telemetry
    assert (telemetry.mode, telemetry.intended_mode, telemetry.armed, telemetry.landed) == (
        mode,
        intended,
        armed,
        landed,
    )
    assert telemetry.failsafe == (mode != intended)


def test_reads_real_px4s_state_as_east_north_up():
    """In the recording it is then flying north, climbing, and turning from north to east."""
    before, after = (replayed_until(time).telemetry.odometry.state for time in (14.2, 14.9))
    assert after.velocity[1] > 0.8
    assert after.velocity[2] > 0.3
    assert 0 < heading_of(after.attitude) < heading_of(before.attitude) < math.pi / 2
    assert after.body_rates[2] < -0.1


def test_real_px4s_velocity_is_in_the_world_frame_and_its_rates_in_the_bodys():
    before, after = (replayed_until(time).telemetry.odometry.state for time in (19.0, 19.2))
    dt = after.time - before.time
    assert (after.position - before.position) / dt == pytest.approx(
        (before.velocity + after.velocity) / 2, abs=0.35
    )
    first, second = (Rotation.from_quat(np.roll(state.attitude, -1)) for state in (before, after))
    assert (first.inv() * second).as_rotvec()[2] / dt == pytest.approx(after.body_rates[2], abs=0.15)


def test_reads_real_px4s_health_origin_parameters_and_texts():
    autopilot = replayed_until(10)
    telemetry = autopilot.telemetry
    assert telemetry.estimator_problem(10) is None
    assert telemetry.origin == pytest.approx((47.397745, 8.5455936, 488.989))
    assert (telemetry.parameters["COM_OF_LOSS_T"], telemetry.parameters["COM_OBL_RC_ACT"]) == (1.0, 0)
    assert (
        replayed_until(34).telemetry.parameters["COM_OBL_RC_ACT"] == 5
    )  # an integer, though it travels in a float
    assert replayed_until(3).telemetry.last_text == "Arming denied: Resolve system health failures first"
    assert 5 < telemetry.refused[mavlink.MAV_CMD_DO_SET_MODE] < 5.3
    assert (autopilot.junk, autopilot.boots) == (0, 0)  # unknown ids and reset counts are no faults


def test_the_clock_follows_a_px4_that_runs_slow():
    clock, errors = Clock(), []
    for time, from_px4, packet in recorded_packets():
        for message in decoded([packet], "TIMESYNC") if from_px4 else ():
            if clock.synced:
                errors.append(abs(clock.to_px4(time) - message.ts1 * 1e-9))
            clock.add(time - 2e-4, time, message.ts1 * 1e-9)
    assert 0.85 < clock.rate < 0.99
    assert np.median(errors) < 0.006


def test_a_frame_is_paired_with_the_pose_at_its_capture():
    rig = hovering()
    rig.px4.vehicle.velocity[0] = 3.0
    rig.run(0.1)
    captured, then = HOST_EPOCH + rig.px4.vehicle.time / rig.px4.clock_rate, list(rig.px4.vehicle.position)
    rig.run(0.06)
    telemetry = rig.autopilot.telemetry
    assert math.dist(telemetry.odometry.at(telemetry.clock.to_px4(captured)).position, then) < 0.03
    assert math.dist(telemetry.odometry.state.position, then) > 0.12
    assert telemetry.odometry.at(telemetry.odometry.state.time - 5) is None


def test_it_ignores_other_systems_and_components():
    autopilot = Px4Link(Config())
    for stranger in (
        heartbeat(255, 190),
        heartbeat(2, autopilot=mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA),
        heartbeat(7, 154),
    ):
        assert not autopilot.receive(stranger, 0)
    assert autopilot.receive(heartbeat(7, v1=True), 0)
    assert not autopilot.receive(heartbeat(8, mode=Mode.OFFBOARD), 1)
    autopilot.send_rates(1, 10, (0, 0, 0))
    (setpoint,) = decoded(autopilot.take_packets(), "SET_ATTITUDE_TARGET")
    assert autopilot.telemetry.mode == Mode.HOLD
    assert (
        setpoint.target_system,
        setpoint.target_component,
        setpoint.get_srcSystem(),
        setpoint.get_srcComponent(),
    ) == (7, 1, 7, 191)
    assert not Px4Link(Config.from_dict({"link": {"system_id": 3}})).receive(heartbeat(7), 0)


def test_an_overtaken_mode_report_is_ignored():
    autopilot = Px4Link(Config())
    autopilot.receive(heartbeat(1, mode=Mode.POSITION, sequence=2), 0)
    autopilot.receive(heartbeat(1, mode=Mode.OFFBOARD, sequence=250), 0.01)
    assert autopilot.telemetry.mode == Mode.POSITION


@given(thrust=st.floats(), rates=st.tuples(st.floats(), st.floats(), st.floats()), now=st.floats(0, 1e9))
def test_nothing_non_finite_or_out_of_limits_reaches_the_wire(thrust, rates, now):
    autopilot = Px4Link(Config())
    autopilot.adopt(1)
    autopilot.send_rates(now, thrust, rates)
    (setpoint,) = decoded(autopilot.take_packets(), "SET_ATTITUDE_TARGET")
    assert setpoint.type_mask == 128
    assert 0 <= setpoint.thrust <= 1
    assert (
        max(abs(setpoint.body_roll_rate), abs(setpoint.body_pitch_rate), 5 * abs(setpoint.body_yaw_rate))
        <= 10
    )
    assert math.isfinite(thrust) or setpoint.thrust == pytest.approx(1.21 * 9.81 / 20.6)


def test_rates_go_out_forward_right_down():
    autopilot = Px4Link(Config())
    autopilot.adopt(1)
    autopilot.send_rates(0, 10.3, (1, 0.5, 0.25))
    (setpoint,) = decoded(autopilot.take_packets(), "SET_ATTITUDE_TARGET")
    assert (setpoint.body_roll_rate, setpoint.body_pitch_rate, setpoint.body_yaw_rate, setpoint.thrust) == (
        1,
        -0.5,
        -0.25,
        0.5,
    )


@given(st.lists(st.floats(-3, 3), min_size=3, max_size=3))
def test_attitude_conversion_matches_the_matrices(vector):
    ned = Rotation.from_rotvec(vector)
    expected = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]) @ ned.as_matrix() @ np.diag([1, -1, -1])
    found = Rotation.from_quat(np.roll(swap_attitude(np.roll(ned.as_quat(), 1)), -1))
    assert found.as_matrix() == pytest.approx(expected, abs=1e-9)


def test_the_thrust_curve_passes_through_hover_and_full():
    curve = ThrustCurve(
        Config.from_dict({"vehicle": {"mass": 1, "max_thrust": 40, "hover_thrust": 0.45}}).vehicle
    )
    assert [curve.share(newtons) for newtons in (0, 9.81, 40)] == pytest.approx([0, 0.45, 1])
    assert curve.newtons(curve.share(17)) == pytest.approx(17)


def test_a_cut_datagram_swallows_nothing_after_it():
    odometry = next(packet for _, _, packet in recorded_packets() if packet[7:9] == struct.pack("<H", 331))
    reader = Reader(MESSAGE_IDS, datagrams=True)
    assert reader.read(odometry[:40]) == []
    assert len(reader.read(heartbeat(1))) == 1


@given(st.data())
def test_a_stream_gives_every_packet_however_it_is_cut_and_polluted(data):
    packets = [packet for time, from_px4, packet in recorded_packets() if from_px4 and 5 < time < 5.15]
    noise = st.lists(st.sampled_from([0, 1, 0x55, 0xFE, 0xFD, 75]), max_size=6).map(bytes)
    stream = b"".join(data.draw(noise) + packet for packet in packets) + bytes(300)
    size = data.draw(st.integers(1, 400))
    reader = Reader(MESSAGE_IDS, datagrams=False)
    found = [
        bytes(message.get_msgbuf())
        for at in range(0, len(stream), size)
        for message in reader.read(stream[at : at + size])
    ]
    assert found == [packet for packet in packets if Reader(MESSAGE_IDS, datagrams=True).read(packet)]


@given(st.binary(max_size=600))
def test_no_bytes_make_it_raise_or_believe(noise):
    for url in ("udpin:127.0.0.1:1", "tcp:127.0.0.1:1"):
        assert not Px4Link(Config.from_dict({"link": {"url": url}})).receive(
            b"\xfd\x09\0\0" + noise + b"\xfe", 0
        )


def test_a_non_finite_state_is_an_estimator_fault_and_is_not_used():
    rig = hovering()
    send = rig.px4._writer.mav.odometry_send
    rig.px4._writer.mav.odometry_send = lambda *fields: send(*fields[:3], math.nan, *fields[4:])
    rig.run(0.1)
    assert Fault.ESTIMATOR_INVALID in rig.supervisor.failsafe.status.latched
    assert rig.px4.commander.mode == Mode.HOLD


def test_it_asks_for_its_streams_and_makes_room_on_a_serial_link():
    for url, silenced in (("udpin:127.0.0.1:1", set()), ("serial:/dev/null:921600", {30, 31, 105})):
        autopilot = Px4Link(Config.from_dict({"link": {"url": url}}))
        autopilot.receive(heartbeat(1), 0)
        autopilot.update(0)
        asked = {
            int(one.param1): one.param2
            for one in decoded(autopilot.take_packets(), "COMMAND_LONG")
            if one.command == 511
        }
        assert asked[331] == 8000
        assert {message for message, interval in asked.items() if interval < 0} == silenced


@pytest.mark.parametrize("size", [1, 7, 32, 61, 96, 255])
def test_a_clean_stream_holds_no_junk_however_it_is_cut(size):
    stream = b"".join(packet for time, from_px4, packet in recorded_packets() if from_px4 and 5 < time < 7)
    unknown = bytearray(heartbeat(1))
    unknown[7:9] = (12345).to_bytes(2, "little")
    stream += bytes(unknown) + heartbeat(1)
    reader = Reader(MESSAGE_IDS, datagrams=False)
    for at in range(0, len(stream), size):
        reader.read(stream[at : at + size])
    assert reader.junk == 0
    reader.read(bytes(17) + heartbeat(1))
    assert reader.junk == 17


def test_a_packet_that_holds_what_looks_like_a_header_delays_nothing():
    writer = Writer(1, 1)
    writer.mav.tunnel_send(0, 0, 0, 128, (b"\xfd\xff\0\0" + b"\1" * 124))
    assert len(Reader(MESSAGE_IDS, datagrams=False).read(writer.take()[0] + heartbeat(1))) == 1

"""The mock PX4, held against the recording of real PX4 and its other measured habits."""

import itertools
import math

import numpy as np
import pytest
from support.recording import recorded_packets
from support.rigs import decoded

from gmppid.autopilot.mavlink.wire import Writer
from gmppid.autopilot.px4.modes import Mode
from gmppid.sim.px4.mock import MockPx4
from gmppid.sim.vehicle.quadrotor import Airframe, Quadrotor
from gmppid.state import State


@pytest.fixture(scope="module")
def answers():
    """What real PX4 and the mock PX4 each said to the recorded companion, with times."""
    px4 = MockPx4(Airframe(mass=1, max_thrust=20, drag=(1, 1, 1)), clock_rate=1.0)
    real, ours = [], []
    for time, from_px4, packet in recorded_packets():
        ours += [(time, own) for own in px4.advance(time)]
        if from_px4:
            real.append((time, packet))
        else:
            px4.receive(packet)
        # The recorded setpoints closed their loop round another vehicle; keep this one upright and aloft.
        if 7 < time < 35.4:
            vars(px4.vehicle).update(position=[0, 0, 5], velocity=[0, 0, 0], attitude=(1, 0, 0, 0))
    return real, ours


def changes(packets, name, fields):
    values = [
        (time, tuple(getattr(one, field) for field in fields))
        for time, packet in packets
        for one in decoded([packet], name)
    ]
    return [next(group) for _, group in itertools.groupby(values, key=lambda pair: pair[1])]


def test_it_goes_through_the_same_modes_at_the_same_times(answers):
    real, ours = (
        changes(packets, "CURRENT_MODE", ("custom_mode", "intended_custom_mode")) for packets in answers
    )
    assert [modes for _, modes in ours] == [modes for _, modes in real]
    assert [time for time, _ in ours[1:-1]] == pytest.approx([time for time, _ in real[1:-1]], abs=0.2)


def test_its_heartbeats_say_the_same(answers):
    real, ours = (
        [value for _, value in changes(packets, "HEARTBEAT", ("base_mode", "custom_mode", "system_status"))]
        for packets in answers
    )
    assert [value for value in ours if value[0] & 128] == [value for value in real if value[0] & 128]


def test_it_acknowledges_the_same_way_twice_for_a_mode(answers):
    real, ours = (
        [(one.command, one.result) for one in decoded([packet for _, packet in packets], "COMMAND_ACK")]
        for packets in answers
    )
    assert [pair for pair in ours if pair[0] != 512] == [pair for pair in real if pair[0] != 512]


def test_its_odometry_has_the_same_frames_and_uneven_stamps(answers):
    def habits(packets):
        messages = decoded([packet for time, packet in packets if 5 < time < 9], "ODOMETRY")
        steps = np.diff([message.time_usec for message in messages])
        return {(one.frame_id, one.child_frame_id, one.estimator_type) for one in messages}, np.percentile(
            steps, [50, 90]
        ).tolist()

    assert habits(answers[1]) == habits(answers[0]) == ({(1, 1, 8)}, [8000, 16000])


def offboard_in_the_air():
    px4, writer = MockPx4(Airframe(), clock_rate=1.0, uptime=5), Writer(1, 191)
    px4.vehicle.position[2], px4.commander.armed = 30.0, True

    def stream(seconds, thrust=0.576, roll=0.0, target=1):
        for _ in range(round(seconds * 100)):
            writer.mav.set_attitude_target_send(0, target, 1, 128, (1, 0, 0, 0), roll, 0, 0, thrust)
            px4.receive(writer.take()[0])
            px4.advance(px4.vehicle.time + 0.012)

    stream(0.1)
    px4.commander.set_mode(Mode.OFFBOARD, px4.time)
    stream(0.1)
    return px4, stream


def test_the_last_rates_stay_in_force_for_a_second_and_then_it_sinks():
    px4, stream = offboard_in_the_air()
    stream(0.01, roll=0.5)
    px4.advance(px4.vehicle.time + 0.95)
    assert (px4.commander.mode, px4.vehicle.rates[0]) == (Mode.OFFBOARD, pytest.approx(0.5, abs=0.01))
    px4.advance(px4.vehicle.time + 6)
    assert (px4.commander.mode, px4.vehicle.velocity[2]) == (Mode.POSITION, pytest.approx(-0.6, abs=0.1))


def test_nan_thrust_stops_the_motors_while_it_stays_armed():
    px4, stream = offboard_in_the_air()
    stream(0.3, thrust=math.nan)
    assert sum(px4.vehicle.rotors) < 0.01
    assert (px4.commander.armed, px4.commander.mode) == (True, Mode.OFFBOARD)


def test_setpoints_for_another_system_are_dropped():
    px4, stream = offboard_in_the_air()
    stream(1.2, target=2)
    assert px4.commander.failsafe


def test_the_vehicle_obeys_newton_and_its_rate_loop():
    falling = Quadrotor(Airframe(drag=(0, 0, 0)), State(0, (0, 0, 100), (3, 0, 0)))
    falling.advance_to(2)
    assert falling.position == pytest.approx([6, 0, 100 - 9.81 * 2], abs=1e-6)
    rolling = Quadrotor(Airframe(), State(0, (0, 0, 100)), 11.87)
    rolling.command(11.87, (1, 0, 0))
    rates = [rolling.advance_to(time) or rolling.rates[0] for time in (0.01, 0.06, 0.4)]
    assert rates == pytest.approx([0, 0.63, 1], abs=0.06)

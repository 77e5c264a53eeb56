"""Faults in a 6 m/s turn on real PX4, with its stock parameters. Run with -s to see the figures."""

import os
import signal
import time

import numpy as np
import pytest
from support.processes import children_of, eventually

from gmppid import RefusedError
from gmppid.autopilot.px4.modes import Mode
from gmppid.trajectory.shapes import shape


@pytest.fixture
def turning(bench):
    bench.start_daemon()
    client = bench.client
    client.wait(client.takeoff(5))
    client.fly(shape("circle", 6.0, size=16, laps=4).moved((0, 0, 0), np.pi), anchor="vehicle")
    eventually(lambda: np.linalg.norm(bench.station.track[-1][5:8]) > 5.8, 40)
    time.sleep(2)
    return bench


def comes_to_rest(bench, name, start, mode):
    station = bench.station
    time.sleep(7)
    lost, delay = (
        station.height_lost_since(start),
        station.delay_until(mode, start) if mode != Mode.OFFBOARD else 0,
    )
    print(f"\n{name}: {lost:.2f} m lost, {mode.name} after {delay * 1000:.0f} ms")
    assert lost < 1
    assert station.mode == mode
    # By position: PX4's own velocity estimate can be 0.7 m/s off in a hover.
    assert np.ptp(station.since(time.monotonic() - 2)[:, 2:5], axis=0).max() < 1.2
    return delay


def test_sigkill(turning):
    start = time.monotonic()
    turning.daemon.kill()
    assert comes_to_rest(turning, "SIGKILL", start, Mode.HOLD) < 0.2
    turning.start_daemon()
    time.sleep(3)
    assert (turning.client.status()["state"], turning.station.mode) == ("standby", Mode.HOLD)


def test_sigstop(turning):
    start = time.monotonic()
    turning.daemon.send_signal(signal.SIGSTOP)
    assert comes_to_rest(turning, "SIGSTOP", start, Mode.HOLD) < 0.2
    turning.daemon.send_signal(signal.SIGCONT)
    time.sleep(3)
    assert (turning.client.status()["state"], turning.station.mode) == ("standby", Mode.HOLD)


def test_sigterm(turning):
    start = time.monotonic()
    turning.daemon.terminate()
    comes_to_rest(turning, "SIGTERM", start, Mode.HOLD)
    assert turning.daemon.wait(1) == 0


def test_camera_loss(turning):
    start = time.monotonic()
    os.kill(children_of(turning.daemon.pid, "gmppid.camera")[0], signal.SIGKILL)
    comes_to_rest(turning, "camera loss", start, Mode.OFFBOARD)
    status = turning.client.status()
    assert (status["state"], status["ready"]) == ("hovering", True)
    assert "camera_lost" in status["faults"]


def test_mode_takeover(turning):
    start = time.monotonic()
    turning.station.set_mode(Mode.HOLD)
    comes_to_rest(turning, "takeover", start, Mode.HOLD)
    assert turning.client.status()["state"] == "standby"


def test_gps_loss(turning):
    start, client = time.monotonic(), turning.client
    turning.station.set_parameters(SIM_GPS_USED=0)
    eventually(lambda: client.status()["state"] != "flying")
    braked, status = time.monotonic() - start, client.status()
    assert "dead reckoning" in status["cause"]
    eventually(lambda: client.status()["state"] == "standby", 30)
    lost = turning.station.height_lost_since(start)
    print(f"\nGPS loss: braking after {braked:.2f} s; {lost:.2f} m lost; {client.status()['cause']}")
    assert (braked < 2, lost < 1.5) == (True, True)
    eventually(lambda: turning.station.mode != Mode.OFFBOARD, 0.2)  # the station hears it on its own link


def test_yaw_reset(bench):
    station, client = bench.station, bench.client
    bench.start_daemon()
    client.wait(client.takeoff(5))
    station.set_parameters(EKF2_EV_CTRL=8)
    station.vision_error = 0.0
    time.sleep(3)
    client.goto(bench.above_home(-80, 0, 5), speed=5)
    eventually(lambda: np.linalg.norm(station.track[-1][5:8]) > 4.8, 40)
    start = time.monotonic()
    station.vision_error, station.vision_resets = np.radians(25), 1
    eventually(lambda: client.status()["state"] != "flying")
    assert client.status()["cause"].startswith("heading_reset")
    braked = time.monotonic() - start
    time.sleep(7)
    # The heading is now wrong, so it may circle and hand over; what PX4 then makes of that is its own.
    track = station.since(start)
    track = track[track[:, 0] < start + (station.delay_until(Mode.HOLD, start) or np.inf)]
    onward, aside = np.ptp(track[:, 2:4], axis=0)
    print(f"\nyaw reset: braking after {braked:.2f} s, for {onward:.1f} m; {aside:.1f} m aside")
    assert (onward < 6, aside < 2, station.height_lost_since(start) < 1) == (True, True, True)
    at_rest = np.ptp(station.since(time.monotonic() - 2)[:, 2:5], axis=0).max() < 1.2
    assert at_rest or "oscillating" in client.status()["faults"]


def test_the_kill_switch_during_spool_up(bench):
    station, client = bench.station, bench.client
    station.switch_on_transmitter()
    bench.start_daemon()
    client.takeoff(2)
    eventually(lambda: station.armed)
    start = time.monotonic()
    time.sleep(0.8)  # in the thrust ramp
    station.kill(True)
    time.sleep(1)
    station.kill(False)
    eventually(lambda: not station.armed, 6)
    disarmed = time.monotonic() - start - 0.8
    time.sleep(2)
    risen = np.ptp([height for when, height in station.heights if when >= start])
    print(f"\nkill in spool-up: disarmed after {disarmed:.1f} s; rose {risen:.2f} m")
    status = client.status()
    assert (status["state"], "kill_switch" in status["request"]["reason"]) == ("standby", True)
    assert (station.armed, risen < 0.05) == (False, True)


def test_a_takeoff_that_is_called_off_in_the_ramp_disarms(bench):
    bench.start_daemon()
    bench.client.takeoff(2)
    eventually(lambda: bench.station.armed)
    time.sleep(0.85)
    bench.daemon.terminate()
    assert bench.daemon.wait(10) == 0
    time.sleep(0.1)
    assert not bench.station.armed


def test_the_kill_switch_in_flight(bench):
    station, client = bench.station, bench.client
    station.switch_on_transmitter()
    bench.start_daemon()
    client.wait(client.takeoff(8))
    start = time.monotonic()
    station.kill(True)
    time.sleep(0.3)
    station.kill(False)
    time.sleep(5)
    lost, delay = station.height_lost_since(start), station.delay_until(Mode.HOLD, start)
    print(f"\nkill for 0.3 s in a hover: {lost:.2f} m lost, HOLD after {delay * 1000:.0f} ms")
    assert (station.mode, station.armed, client.status()["state"]) == (Mode.HOLD, True, "standby")
    assert lost < 4


def test_the_hold_that_precedes_a_failsafe_return_is_left_alone(bench):
    station, client = bench.station, bench.client
    station.switch_on_transmitter()
    bench.start_daemon()
    client.wait(client.takeoff(3))
    client.wait(client.goto(bench.above_home(-10, 0, 3), speed=5))
    station.channels = None
    eventually(lambda: station.mode == Mode.HOLD)
    eventually(lambda: client.status()["state"] == "standby", 0.2)  # the daemon hears it on its own link
    assert eventually(lambda: client.status()["failsafe"], 1) == "transmitter lost"
    with pytest.raises(RefusedError, match="failsafe"):
        client.land()
    bench.daemon.terminate()
    eventually(lambda: station.mode == Mode.RETURN, 8)

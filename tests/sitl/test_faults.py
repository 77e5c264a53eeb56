"""Faults in a 6 m/s turn on real PX4, with its stock parameters. Run with -s to see the figures."""

import os
import signal
import time

import numpy as np
import pytest
from support.processes import children_of, eventually

from gmppid.px4.wire import Mode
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

"""Real PX4 with no GPS and no compass, on a vision system's pose. The simulator's truth is the judge."""

import math
import time

import numpy as np
import pytest
from support.processes import eventually
from support.sitl_flights import least_clearance

from gmppid.autopilot.mavlink.gcs_commands import HOME
from gmppid.autopilot.mavlink.wire import mavlink
from gmppid.autopilot.px4.modes import Mode
from gmppid.sim.px4.commander import ADVISED
from gmppid.sim.scenes.scene import CONTACT, Scene

VISION_ONLY = {
    "SYS_HAS_GPS": 0,
    "EKF2_GPS_CTRL": 0,
    "SYS_HAS_MAG": 0,
    "EKF2_MAG_TYPE": 5,
    "EKF2_EV_CTRL": 15,
    "EKF2_HGT_REF": 3,
    "COM_OBL_RC_ACT": 0,
}
HALL = Scene.of([[7, 0.2, 0, 7, 0.2, 5, 0.3], [13, -0.5, 0, 13, -0.5, 5, 0.3]], boxes=[-9, -9, 5, 30, 9, 6])


@pytest.fixture
def indoors(bench):
    station = bench.station
    station.switch_on_transmitter()
    station.set_parameters(**ADVISED | VISION_ONLY)
    station.tells_pose = True
    bench.reboot_px4()
    HALL.save(bench.folder / "hall.yaml")
    return bench


def take_off(bench):
    bench.start_daemon(scene=bench.folder / "hall.yaml", offboard={"ground_station": True})
    bench.client.wait(bench.client.takeoff(2))
    assert bench.client.ask({"command": "describe"})["origin"] is None
    return time.monotonic()


def truth_since(station, start):
    return np.array([row for row in station.truth if row[0] >= start])


def test_out_past_pillars_and_home_by_the_button_in_spite_of_a_stored_fence(indoors):
    station, client = indoors.station, indoors.client
    station.upload_fence_circle(47.3977, 8.5456, 200)
    start = take_off(indoors)
    assert client.status()["warnings"] == ["PX4's fence is not heeded without a global position"]
    client.wait(client.goto((18, 0, 2), speed=3))
    assert station.press(HOME, 1) == mavlink.MAV_RESULT_ACCEPTED
    eventually(lambda: not station.armed, 60)
    truth = truth_since(station, start)
    clearance, missed = least_clearance(HALL, truth), math.hypot(*truth[-1, 2:4])
    print(f"\nvision alone: clearance {clearance:.2f} m; landed {missed:.2f} m from its takeoff")
    assert (clearance > CONTACT, missed < 1, truth[:, 2].max() > 17.5) == (True, True, True)


def test_a_daemon_that_is_lost_leaves_it_hovering_for_the_pilot(indoors):
    station, start = indoors.station, take_off(indoors)
    indoors.daemon.kill()
    time.sleep(6)
    truth = truth_since(station, start)
    assert (station.mode, np.ptp(truth[:, 2:5], axis=0).max() < 0.7) == (Mode.POSITION, True)

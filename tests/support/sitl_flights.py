"""Steps that the flights on real PX4 share."""

import time

import numpy as np

from gmppid.autopilot.mavlink.wire import mavlink
from gmppid.autopilot.px4.modes import Mode
from support.processes import eventually


def least_clearance(scene, track):
    fine = np.arange(track[0, 1], track[-1, 1], 0.005)
    return scene.clearance(
        np.column_stack([np.interp(fine, track[:, 1], axis) for axis in track[:, 2:5].T])
    ).min()


def fly_by_px4(bench):
    station = bench.station
    eventually(lambda: bench.client.status()["ready"])
    station.set_mode(Mode.TAKEOFF)
    eventually(
        lambda: station.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1) or time.sleep(0.5) or station.armed
    )
    eventually(lambda: station.mode == Mode.HOLD and bench.client.status()["height"] > 1.5, 30)

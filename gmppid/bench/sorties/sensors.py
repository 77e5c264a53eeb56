"""Sorties with one to four sensors, of which one is lost on the way."""

import math
from typing import Any

from numpy.random import Generator

from gmppid.camera.model import CameraModel
from gmppid.sim.lockstep import Lockstep
from gmppid.sim.sensors import LIDAR

LOST_AFTER, OUTAGE = (1.0, 14.0), (2.0, 5.0)  # s from the end of the takeoff; s for which it is
MOUNTS: dict[str, dict[str, Any]] = {
    "left": {"yaw_deg": 90},
    "right": {"yaw_deg": -90},
    "rear": {"yaw_deg": 180},
    "askew": {"yaw_deg": 55},
    "down": {"tilt_deg": -90},
    "up": {"tilt_deg": 90},
    "lidar": {"source": LIDAR},
}


def draw_sensors(random: Generator, camera: dict[str, Any]) -> dict[str, Any]:
    """The sections `camera` and `sensors`. One time in five, the first is a LiDAR."""

    def placed(mount: dict[str, Any]) -> dict[str, Any]:
        own = {"position": random.uniform(-0.1, 0.1, 3).round(2).tolist()}
        if mount.get("source") == LIDAR:
            return mount | own | {"tilt_deg": float(random.choice([0, 0, -15]))}
        return camera | own | {"tilt_deg": round(random.uniform(-5, 15)), "yaw_deg": 0} | mount

    first = placed(MOUNTS["lidar"]) if random.random() < 0.2 else camera
    names = random.choice(list(MOUNTS), random.integers(4), replace=False).tolist()
    return {"camera": first, "sensors": [{"name": name} | placed(MOUNTS[name]) for name in names]}


def plan_a_loss(random: Generator, rig: Lockstep) -> float:
    """One falls silent for good; but the last that looks ahead or aside comes back. Returns the time from
    which nothing more changes."""
    name, lost_at = str(random.choice(list(rig.sensors))), rig.now + random.uniform(*LOST_AFTER)
    rest = [sensor.settings for other, sensor in rig.sensors.items() if other != name]
    spare = any(CameraModel.of(settings).looks_sideways for settings in rest)
    back_at = math.inf if spare else lost_at + random.uniform(*OUTAGE)
    rig.sensors[name].outage = (lost_at, back_at)
    return lost_at if spare else back_at

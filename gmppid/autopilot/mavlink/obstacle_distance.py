"""The OBSTACLE_DISTANCE message, from a ring of distances."""

import math
from typing import Any

import numpy as np

from gmppid.autopilot.mavlink.wire import mavlink
from gmppid.state import Array

SECTORS = 72
SECTOR_WIDTH = 360 // SECTORS  # degrees
NEAREST = 10  # cm
UNKNOWN = 2**16 - 1


def sectors_of(ring: Array, heading: float, farthest: int) -> list[int]:
    """Centimetres, clockwise from the front. A sector is clear if most of it is known to be."""
    width = len(ring) // SECTORS
    bearings = round(math.degrees(heading)) + width // 2 - np.arange(len(ring))
    metres = ring[bearings % len(ring)].reshape(SECTORS, width)
    nearest = np.fmin.reduce(metres, axis=1)
    empty = np.where(np.isnan(metres).sum(1) > width // 2, UNKNOWN, farthest + 1)
    centimetres = np.where(np.isfinite(nearest), np.clip(100 * nearest, NEAREST + 1, farthest - 1), empty)
    return [int(value) for value in centimetres.tolist()]


def send_obstacle_distance(mav: Any, now: float, ring: Array, heading: float, max_range: float) -> None:
    farthest = round(100 * max_range)
    mav.obstacle_distance_send(
        time_usec=round(now * 1e6),
        sensor_type=mavlink.MAV_DISTANCE_SENSOR_INFRARED,
        distances=sectors_of(ring, heading, farthest),
        increment=SECTOR_WIDTH,
        min_distance=NEAREST,
        max_distance=farthest,
        increment_f=SECTOR_WIDTH,
        angle_offset=0,
        frame=mavlink.MAV_FRAME_BODY_FRD,
    )

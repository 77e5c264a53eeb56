"""Frames and clouds in shared memory. Notices travel by socket, which also orders the memory accesses."""

import mmap
import os
from typing import Any

import numpy as np

from gmppid.depth import MAX_POINTS, DepthFrame, Intrinsics, PointCloud, SensorData
from gmppid.errors import RefusedError

SLOTS = 4
MAX_PIXELS = 1280 * 800
# Only the pages that are written take memory.
_SLOT = np.dtype(
    [
        ("number", "i8"),
        ("pixels", "u2", (MAX_PIXELS,)),
        ("points", "f4", (MAX_POINTS, 3)),
        ("times", "f4", (MAX_POINTS,)),
    ]
)


class SharedFrames:
    def __init__(self, descriptor: int | None = None) -> None:
        if descriptor is None:
            descriptor = os.memfd_create("gmppid-depth")
            os.ftruncate(descriptor, SLOTS * _SLOT.itemsize)
        self.descriptor = descriptor
        self._slots = np.frombuffer(mmap.mmap(descriptor, SLOTS * _SLOT.itemsize), _SLOT)
        self._written = 0

    def write(self, data: SensorData) -> dict[str, Any]:
        """Returns the notice to send."""
        if isinstance(data, DepthFrame) and data.image.size > MAX_PIXELS:
            raise RefusedError(f"a frame of {data.image.shape} is larger than 1280x800")
        self._written += 1
        slot, notice = self._slots[self._written % SLOTS], {"number": self._written, "time": data.time}
        slot["number"] = self._written
        if isinstance(data, PointCloud):
            slot["points"][: len(data.points)] = data.points
            if data.times is not None:
                slot["times"][: len(data.times)] = data.times
            return notice | {"points": len(data.points), "timed": data.times is not None}
        slot["pixels"][: data.image.size] = data.image.reshape(-1)
        lens = data.intrinsics.lens
        return notice | {
            "shape": data.image.shape,
            "scale": data.scale,
            "lens": lens,
            "own_stamp": data.own_stamp,
        }

    def read(self, notice: dict[str, Any], sensor: str) -> SensorData | None:
        """None if the writer has come round to that slot again."""
        slot = self._slots[notice["number"] % SLOTS]
        data: SensorData
        if "points" in notice:
            count = notice["points"]
            times = slot["times"][:count].copy() if notice["timed"] else None
            data = PointCloud(notice["time"], slot["points"][:count].copy(), sensor, times)
        else:
            rows, columns = notice["shape"]
            image, lens = (
                slot["pixels"][: rows * columns].reshape(rows, columns).copy(),
                Intrinsics(*notice["lens"]),
            )
            data = DepthFrame(notice["time"], image, notice["scale"], lens, notice["own_stamp"], sensor)
        return data if slot["number"] == notice["number"] else None

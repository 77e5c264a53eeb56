"""Depth frames in shared memory. Notices travel by socket, which also orders the memory accesses."""

import mmap
import os
from typing import Any

import numpy as np

from gmppid.depth import DepthFrame, Intrinsics
from gmppid.errors import RefusedError

SLOTS = 4
MAX_PIXELS = 1280 * 800
_SLOT = np.dtype([("number", "i8"), ("pixels", "u2", (MAX_PIXELS,))])


class SharedFrames:
    def __init__(self, descriptor: int | None = None) -> None:
        if descriptor is None:
            descriptor = os.memfd_create("gmppid-depth")
            os.ftruncate(descriptor, SLOTS * _SLOT.itemsize)
        self.descriptor = descriptor
        self._slots = np.frombuffer(mmap.mmap(descriptor, SLOTS * _SLOT.itemsize), _SLOT)
        self._written = 0

    def write(self, frame: DepthFrame) -> dict[str, Any]:
        """Returns the notice to send."""
        if frame.image.size > MAX_PIXELS:
            raise RefusedError(f"a frame of {frame.image.shape} is larger than 1280x800")
        self._written += 1
        slot = self._slots[self._written % SLOTS]
        slot["number"] = self._written
        slot["pixels"][: frame.image.size] = frame.image.reshape(-1)
        return {
            "number": self._written,
            "time": frame.time,
            "shape": frame.image.shape,
            "scale": frame.scale,
            "lens": frame.intrinsics.lens,
            "own_stamp": frame.own_stamp,
        }

    def read(self, notice: dict[str, Any]) -> DepthFrame | None:
        """None if the writer has come round to that slot again."""
        slot, (rows, columns) = self._slots[notice["number"] % SLOTS], notice["shape"]
        image = slot["pixels"][: rows * columns].reshape(rows, columns).copy()
        if slot["number"] != notice["number"]:
            return None
        return DepthFrame(
            notice["time"], image, notice["scale"], Intrinsics(*notice["lens"]), notice["own_stamp"]
        )

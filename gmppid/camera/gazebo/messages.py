"""The few fields of Gazebo's messages that are needed, read by their numbers."""

import numpy as np

from gmppid.depth import DepthFrame, Intrinsics, PointCloud
from gmppid.errors import RefusedError

R_FLOAT32 = 13  # a pixel format
VARINT, LENGTH_FIRST, FIXED_SIZES = 0, 2, {1: 8, 5: 4}  # protobuf's wire types


class Message:
    """A protobuf message, with no schema."""

    def __init__(self, raw: bytes | memoryview) -> None:
        self._raw, self._at = memoryview(raw), 0
        self._numbers: dict[int, int] = {}
        self._parts: dict[int, list[memoryview]] = {}
        while self._at < len(self._raw):
            field, kind = divmod(self._varint(), 8)
            if kind == VARINT:
                self._numbers[field] = self._varint()
                continue
            size = self._varint() if kind == LENGTH_FIRST else FIXED_SIZES[kind]
            self._parts.setdefault(field, []).append(self._raw[self._at : self._at + size])
            self._at += size

    def number(self, field: int) -> int:
        return self._numbers.get(field, 0)

    def data(self, field: int) -> memoryview:
        return self._parts.get(field, [memoryview(b"")])[0]

    def inner(self, field: int) -> "Message":
        return Message(self.data(field))

    def each(self, field: int) -> list["Message"]:
        return [Message(part) for part in self._parts.get(field, [])]

    @property
    def stamp(self) -> float:
        """Seconds of simulation time, which is PX4's clock."""
        time = self.inner(1).inner(1)
        return time.number(1) + time.number(2) * 1e-9

    def _varint(self) -> int:
        value = shift = 0
        while True:
            byte = self._raw[self._at]
            value, shift, self._at = value | (byte & 127) << shift, shift + 7, self._at + 1
            if byte < 128:
                return value


def lens_of(camera_info: bytes) -> Intrinsics:
    fx, _, cx, _, fy, cy, *_ = np.frombuffer(Message(camera_info).inner(5).data(1), "<f8").tolist()
    return Intrinsics(fx, fy, cx - 0.5, cy - 0.5)  # Gazebo counts from the first pixel's corner


def cloud_of(packed: bytes, sensor: str) -> PointCloud:
    """From a PointCloudPacked, whose points begin with x, y and z."""
    message = Message(packed)
    rows = np.frombuffer(message.data(8), np.uint8).reshape(-1, message.number(6))
    return PointCloud(message.stamp, rows[:, :12].copy().view("<f4"), sensor)


def frame_of(image: bytes, lens: Intrinsics) -> DepthFrame:
    message = Message(image)
    if message.number(6) != R_FLOAT32:
        raise RefusedError("that Gazebo topic has no depth image; name the depth camera's")
    metres = np.frombuffer(message.data(5), "<f4").reshape(message.number(3), message.number(2))
    return DepthFrame(message.stamp, metres, 1.0, lens)

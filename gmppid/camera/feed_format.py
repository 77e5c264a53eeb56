"""What a feeder sends to the `external` source; docs/sensors.md describes it for other languages."""

import struct
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gmppid.camera.shared_frames import MAX_PIXELS
from gmppid.depth import MAX_POINTS, DepthFrame, Intrinsics, PointCloud, SensorData
from gmppid.errors import InputError

MAGIC = b"GMF1"
HEADER = struct.Struct("<4sHHdII5f")
SOCKETS = "feed-*.sock"


class Kind(IntEnum):
    COUNTS = 1  # an image of uint16
    METRES = 2  # one of float32
    POINTS = 3  # x, y, z
    TIMED_POINTS = 4  # x, y, z and a time


class Clock(IntEnum):
    MONOTONIC = 0  # the host's
    PX4 = 1
    ARRIVAL = 2  # no stamp: it is timed by its arrival, less the sensor's `latency`


_BYTES = {Kind.COUNTS: 2, Kind.METRES: 4, Kind.POINTS: 12, Kind.TIMED_POINTS: 16}  # of a pixel, or a point


def socket_name(sensor: str) -> str:
    return SOCKETS.replace("*", sensor)


class Header(NamedTuple):
    kind: Kind
    clock: Clock
    time: float
    width: int
    height: int
    scale: float
    lens: tuple[float, ...]

    @classmethod
    def parse(cls, raw: bytes) -> "Header":
        magic, kind, clock, time, width, height, scale, *lens = HEADER.unpack(raw)
        if magic != MAGIC:
            raise InputError(f"a message must begin with {MAGIC.decode()}, not {magic!r}")
        if kind not in list(Kind) or clock not in list(Clock):
            raise InputError(f"a message's kind must be 1 to 4 and its clock 0 to 2, not {kind} and {clock}")
        most, unit = (MAX_POINTS, "points") if kind >= Kind.POINTS else (MAX_PIXELS, "pixels")
        if width * height > most:
            raise InputError(f"a message may have {most} {unit}, not {width} by {height}")
        return cls(Kind(kind), Clock(clock), time, width, height, float(f"{scale:.7g}"), tuple(lens))

    @property
    def payload_size(self) -> int:
        return self.width * self.height * _BYTES[self.kind]

    def decode(self, payload: bytes | bytearray) -> SensorData:
        values = np.frombuffer(payload, "<u2" if self.kind == Kind.COUNTS else "<f4")
        if self.kind < Kind.POINTS:
            return DepthFrame(
                self.time, values.reshape(self.height, self.width), self.scale, Intrinsics(*self.lens)
            )
        rows = values.reshape(-1, _BYTES[self.kind] // 4)
        return PointCloud(
            self.time, rows[:, :3], times=rows[:, 3] if self.kind == Kind.TIMED_POINTS else None
        )


def encode(data: SensorData, clock: Clock) -> bytes:
    if isinstance(data, DepthFrame):
        shape = data.image.shape[::-1]
        header = HEADER.pack(MAGIC, Kind.COUNTS, clock, data.time, *shape, data.scale, *data.intrinsics.lens)
        Header.parse(header)
        return header + data.image.astype("<u2").tobytes()
    kind = Kind.POINTS if data.times is None else Kind.TIMED_POINTS
    rows = data.points if data.times is None else np.column_stack([data.points, data.times])
    return HEADER.pack(MAGIC, kind, clock, data.time, len(rows), 1, *[0.0] * 5) + rows.astype("<f4").tobytes()

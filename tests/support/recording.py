"""The recording of real PX4 in tests/data."""

import gzip
import struct
from functools import cache
from pathlib import Path


@cache
def recorded_packets():
    """Seconds from the start, whether PX4 sent it, and the packet."""
    data = gzip.decompress((Path(__file__).parents[1] / "data" / "px4_sitl_offboard.tlog.gz").read_bytes())
    packets, at = [], 0
    while at < len(data):
        end = at + 8 + data[at + 9] + 12
        packets.append(
            (
                struct.unpack_from(">Q", data, at)[0] * 1e-6,
                data[at + 13 : at + 15] == b"\1\1",
                data[at + 8 : end],
            )
        )
        at = end
    return [(time - packets[0][0], from_px4, packet) for time, from_px4, packet in packets]

"""The small part of PNG that logs and reports use.

Pillow's in-memory encoder keeps the GIL, which would hold up the tick. zlib releases it.
"""

import struct
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmppid.depth import DepthImage

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_UP = 2  # the filter that stores each byte's difference from the one above


def encode(image: NDArray[Any], palette: bytes = b"") -> bytes:
    """16-bit grey, or 8-bit indices into an RGB `palette`."""
    height, width = image.shape
    raw = image.astype("u1" if palette else ">u2").view(np.uint8).reshape(height, -1)
    rows = np.full((height, raw.shape[1] + 1), _UP, np.uint8)
    rows[0, 1:] = raw[0]
    np.subtract(raw[1:], raw[:-1], out=rows[1:, 1:])
    header = struct.pack(">IIBBBBB", width, height, 8 if palette else 16, 3 if palette else 0, 0, 0, 0)
    deflate = zlib.compressobj(1, strategy=zlib.Z_RLE)
    chunks = [(b"IHDR", header)]
    if palette:
        chunks.append((b"PLTE", palette))
    chunks += [(b"IDAT", deflate.compress(rows.data) + deflate.flush()), (b"IEND", b"")]
    return SIGNATURE + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks
    )


def decode_depth(data: bytes) -> DepthImage:
    """Reads back what `encode` wrote for a depth image."""
    width, height = struct.unpack_from(">II", data, 16)
    (size,) = struct.unpack_from(">I", data, 33)
    rows = np.frombuffer(zlib.decompress(data[41 : 41 + size]), np.uint8).reshape(height, 2 * width + 1)
    return np.cumsum(rows[:, 1:], axis=0, dtype=np.uint8).view(">u2").astype(np.uint16)

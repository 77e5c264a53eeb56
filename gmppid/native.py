"""The kernel's records and constants, as the extension module was compiled with them."""

import struct
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmppid import _native

Bytes = NDArray[np.uint8]

TYPES = _native.RECORD_TYPES
TERMS = _native.TERMS
OBSTACLE_CHARGES = _native.OBSTACLE_CHARGES
TIME_SCALINGS = _native.TIME_SCALINGS
GROUP = _native.GROUP
CONTROLS = _native.CONTROLS
HISTORY = _native.HISTORY
SAMPLE_COMMANDS = _native.SAMPLE_COMMANDS
SAMPLE_DETOURS = _native.SAMPLE_DETOURS
NO_MAP = _native.NO_MAP
DEPTH_IMAGE = _native.DEPTH_IMAGE
DISTANCE_FIELD = _native.DISTANCE_FIELD
VIEW_PADDING = _native.VIEW_PADDING
FIELD_CELL = _native.FIELD_CELL
FIELD_SHAPE = _native.FIELD_SHAPE
FIELD_BYTES = _native.FIELD_BYTES
FREE_BYTES = _native.FREE_BYTES
CACHE_LINE = 64  # bytes


def field_in(data: Bytes) -> Bytes:
    """A snapshot's distance field, in FIELD_SHAPE."""
    return data[:FIELD_BYTES].reshape(FIELD_SHAPE[0], -1, FIELD_SHAPE[2])[:, : FIELD_SHAPE[1]]


def aligned_bytes(count: int) -> Bytes:
    """Unset, and starting on a cache line."""
    spare = np.empty(count + CACHE_LINE, np.uint8)
    start = -spare.ctypes.data % CACHE_LINE
    return spare[start : start + count]


def record(dtype: "np.dtype[Any]") -> tuple[Any, Bytes]:
    """A zeroed record whose fields can be set by name, and the bytes under it."""
    raw = np.zeros(dtype.itemsize, np.uint8)
    return raw.view(dtype)[0], raw


class Doubles:
    """A record of doubles that a tick reads or writes whole, by field name: several times quicker than
    through NumPy's fields. An array is a flat sequence."""

    def __init__(self, name: str) -> None:
        dtype = TYPES[name]
        self._struct = struct.Struct(f"{dtype.itemsize // 8}d")
        self._buffer = bytearray(dtype.itemsize)
        self.bytes = np.frombuffer(self._buffer, np.uint8)
        self._indices: dict[str, int | slice] = {}
        for field, (kind, offset, *_) in (dtype.fields or {}).items():
            first = offset // 8
            self._indices[field] = slice(first, first + kind.itemsize // 8) if kind.shape else first
        self._are_arrays = [(field, isinstance(index, slice)) for field, index in self._indices.items()]

    def write(self, **fields: Any) -> None:
        """Every field must be given."""
        values: list[float] = []
        for name, is_array in self._are_arrays:
            if is_array:
                values.extend(fields[name])
            else:
                values.append(fields[name])
        self._struct.pack_into(self._buffer, 0, *values)

    def reader(self, names: Sequence[str]) -> Callable[[], tuple[Any, ...]]:
        """Gives the present values of two or more fields, whenever it is called."""
        pick = itemgetter(*(self._indices[name] for name in names))
        unpack, buffer = self._struct.unpack, self._buffer
        return lambda: pick(unpack(buffer))


def problem_type(steps: int, time_scalings: int) -> "np.dtype[Any]":
    return np.dtype(
        [
            ("head", TYPES["Problem"]),
            ("steps", TYPES["Step"], (steps,)),
            ("targets", TYPES["Target"], (time_scalings, steps + 1)),
        ]
    )


def outcome_type(steps: int) -> "np.dtype[Any]":
    return np.dtype(
        [("head", TYPES["Outcome"]), ("average", "f4", (steps, CONTROLS)), ("best", "f4", (steps, CONTROLS))]
    )

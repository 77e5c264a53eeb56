"""The kernel's structs as NumPy records, read from its own headers so that the two cannot drift apart."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmppid.shipped import shipped

Bytes = NDArray[np.uint8]

TERMS = ("position", "velocity", "attitude", "rates", "jerk", "nominal", "obstacle", "unseen", "pace")
CHOICES = ("average", "best", "kept", "straight", "brake", "stop")


def _read_headers() -> tuple[dict[str, Any], dict[str, "np.dtype[Any]"]]:
    source = "".join(
        shipped(f"kernels/{name}").read_text() for name in ("rollout/problem.h", "host/records.h")
    )
    source = re.sub(r"//.*", "", source)
    constants = {
        name: int(value) if kind == "int" else float(value)
        for kind, name, value in re.findall(r"constexpr (\w+) k(\w+) = ([\d.]+)f?;", source)
    }
    types: dict[str, np.dtype[Any]] = {
        "int": np.dtype("i4"),
        "float": np.dtype("f4"),
        "double": np.dtype("f8"),
    }
    for struct, body in re.findall(r"struct (\w+) \{(.*?)\};", source, re.DOTALL):
        fields = re.findall(r"(\w+) (\w+)((?:\[\d+\])*);", body)
        types[struct] = np.dtype(
            [(name, types[kind], tuple(map(int, re.findall(r"\d+", shape)))) for kind, name, shape in fields]
        )
    return constants, types


_CONSTANTS, TYPES = _read_headers()
GROUP: int = _CONSTANTS["Group"]
CONTROLS: int = _CONSTANTS["Controls"]
HISTORY: int = _CONSTANTS["History"]
PACES: int = _CONSTANTS["Paces"]
PACE_INDEX = {
    name: _CONSTANTS[f"{name.title()}Pace"] for name in ("kept", "full", "faster", "slower", "random", "stop")
}
NO_MAP, DEPTH_IMAGE, DISTANCE_FIELD = (_CONSTANTS[name] for name in ("NoMap", "DepthImage", "DistanceField"))
VIEW_PADDING: int = _CONSTANTS["ViewPadding"]
FIELD_CELL: float = _CONSTANTS["FieldCell"]
FIELD_SHAPE: tuple[int, int, int] = (
    _CONSTANTS["FieldWidth"],
    _CONSTANTS["FieldWidth"],
    _CONSTANTS["FieldHeight"],
)
FIELD_BYTES: int = FIELD_SHAPE[0] * _CONSTANTS["FieldColumns"] * FIELD_SHAPE[2]
FREE_BYTES = int(np.prod(FIELD_SHAPE)) // 8
CACHE_LINE = 64  # bytes


def field_in(data: Bytes) -> Bytes:
    """A view's distance field, in FIELD_SHAPE."""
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


def offset_of(struct: str, name: str) -> int:
    fields: Any = TYPES[struct].fields
    return int(fields[name][1])


def problem_type(steps: int, paces: int) -> "np.dtype[Any]":
    return np.dtype(
        [
            ("head", TYPES["Problem"]),
            ("steps", TYPES["Step"], (steps,)),
            ("targets", TYPES["Target"], (paces, steps + 1)),
        ]
    )


def outcome_type(steps: int) -> "np.dtype[Any]":
    return np.dtype(
        [("head", TYPES["Outcome"]), ("average", "f4", (steps, CONTROLS)), ("best", "f4", (steps, CONTROLS))]
    )

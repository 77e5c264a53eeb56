"""What a sensor gives: a depth image, or a point cloud."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmppid.config.depth_sources import FIRST_SENSOR
from gmppid.errors import InputError
from gmppid.state import finite_numbers

DepthImage = NDArray[np.uint16]
Rectangle = tuple[float, float, float, float]  # left, top, right, bottom, 0..1 of the image
MAX_SIDE = 8192
MAX_POINTS = 500_000
LONGEST_SCAN = 0.5  # s from a cloud's time to that of any of its points
TOO_NEAR, TOO_FAR = 1, 65535
MILLIMETRE = 0.001


@dataclass(frozen=True)
class Intrinsics:
    """Pinhole model in pixels; the centre of the top left pixel is (0, 0)."""

    fx: float
    fy: float
    cx: float
    cy: float

    def __post_init__(self) -> None:
        fx, fy, _, _ = finite_numbers("intrinsics", self.lens, 4)
        if not (1 <= fx <= 1e5 and 1 <= fy <= 1e5):
            raise InputError(f"focal lengths must be positive and in pixels, not {fx} and {fy}")

    @property
    def lens(self) -> tuple[float, float, float, float]:
        return (self.fx, self.fy, self.cx, self.cy)


@dataclass(frozen=True, eq=False)
class DepthFrame:
    """Each pixel is z along the optical axis, in units of `scale` metres.

    0 is no reading. 65535 is too far, which unlike 0 proves that the space before it is free.

    An image of floats is kept as millimetres. In it NaN is no reading, +inf too far and -inf too near."""

    time: float
    image: NDArray[Any]
    scale: float
    intrinsics: Intrinsics
    own_stamp: bool = False  # `time` comes from the camera, rather than from the frame's arrival
    sensor: str = FIRST_SENSOR

    def __post_init__(self) -> None:
        image = self.image
        if (
            not isinstance(image, np.ndarray)
            or image.dtype.str[1:] not in ("u2", "f2", "f4", "f8")
            or image.ndim != 2
        ):
            found = f"{image.ndim}-D {image.dtype}" if isinstance(image, np.ndarray) else type(image).__name__
            raise InputError(f"a depth image must be a 2-D array of uint16 or of floats, not {found}")
        if min(image.shape) < 2 or max(image.shape) > MAX_SIDE:
            raise InputError(f"a depth image's sides must be 2 to {MAX_SIDE} pixels, not {image.shape}")
        finite_numbers("time", [self.time], 1)
        if not 0 < finite_numbers("scale", [self.scale], 1)[0] <= 1:
            raise InputError(f"scale must be metres per count, such as 0.001, not {self.scale}")
        if image.dtype.kind == "f":
            vars(self).update(image=_millimetres(image, self.scale), scale=MILLIMETRE)
        elif not image.dtype.isnative:
            vars(self)["image"] = image.astype(np.uint16)

    def range_within(self, max_range: float) -> float:
        """Metres that it can report: in fine units, 16 bits end early."""
        return min(max_range, 65534 * self.scale)


def _millimetres(image: NDArray[Any], scale: float) -> DepthImage:
    with np.errstate(over="ignore", invalid="ignore"):
        counts = np.clip(image.astype(np.float32) * np.float32(scale / MILLIMETRE) + 0.5, TOO_NEAR, TOO_FAR)
    return np.where((image > 0) | (image == -np.inf), counts, 0).astype(np.uint16)


@dataclass(frozen=True, eq=False)
class PointCloud:
    """One scan's returns, as N x 3 metres in the sensor's forward-left-up frame. Those that are not finite,
    or are all zero, stand for no return and are left out.

    `times` are the seconds from `time` to each point, by which the vehicle's motion is taken out."""

    time: float
    points: NDArray[Any]
    sensor: str = FIRST_SENSOR
    times: NDArray[Any] | None = None

    def __post_init__(self) -> None:
        finite_numbers("time", [self.time], 1)
        points = _floats("points", self.points)
        if points.size and (points.ndim != 2 or points.shape[1] != 3):
            raise InputError(f"a cloud's points must be an N x 3 array, not one of shape {points.shape}")
        points = points.reshape(-1, 3)
        if len(points) > MAX_POINTS:
            raise InputError(f"a cloud may have {MAX_POINTS} points, not {len(points)}; thin it")
        with np.errstate(over="ignore", invalid="ignore"):
            squares = np.einsum("ij,ij->i", points, points)
        returns = np.isfinite(squares) & (squares > 0)
        kept = slice(None) if returns.all() else returns
        vars(self)["points"] = points[kept]
        if self.times is None:
            return
        times = _floats("times", self.times)
        if times.shape != (len(points),):
            raise InputError(
                f"a cloud of {len(points)} points needs as many times, not an array of {times.shape}"
            )
        if not (np.abs(times[kept]) <= LONGEST_SCAN).all():
            raise InputError(
                f"a cloud's times are seconds from its own time, and within {LONGEST_SCAN} of it"
            )
        vars(self)["times"] = times[kept]


def _floats(name: str, values: Any) -> NDArray[np.float32]:
    try:
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(values, np.float32)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"a cloud's {name} must be an array of plain numbers") from None


SensorData = DepthFrame | PointCloud


class SensorHealth(NamedTuple):
    blind: bool = False  # it has no reading where there must be some, so its frames free nothing
    cluttered: bool = False  # by so many specks that small near things are not believed
    own_parts: tuple[Rectangle, ...] = ()  # where it sees the vehicle itself
    proven: bool = True  # false for one that faces up or down, until it has had a reading
    range: float | None = None  # m that it really sees, as far as the ground tells

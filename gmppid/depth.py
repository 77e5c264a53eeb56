"""A depth image, and the lens that took it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gmppid.errors import InputError
from gmppid.state import finite_numbers

DepthImage = NDArray[np.uint16]
Rectangle = tuple[float, float, float, float]  # left, top, right, bottom, 0..1 of the image
MAX_SIDE = 8192
TOO_FAR = 65535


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

    0 is no reading. 65535 is too far, which unlike 0 proves that the space before it is free."""

    time: float
    image: DepthImage
    scale: float
    intrinsics: Intrinsics
    own_stamp: bool = False  # `time` comes from the camera, rather than from the frame's arrival

    def __post_init__(self) -> None:
        image = self.image
        if not isinstance(image, np.ndarray) or image.dtype != np.uint16 or image.ndim != 2:
            found = f"{image.ndim}-D {image.dtype}" if isinstance(image, np.ndarray) else type(image).__name__
            raise InputError(f"a depth image must be a 2-D uint16 array, not {found}")
        if min(image.shape) < 2 or max(image.shape) > MAX_SIDE:
            raise InputError(f"a depth image's sides must be 2 to {MAX_SIDE} pixels, not {image.shape}")
        finite_numbers("time", [self.time], 1)
        if not 0 < finite_numbers("scale", [self.scale], 1)[0] <= 1:
            raise InputError(f"scale must be metres per count, such as 0.001, not {self.scale}")

    def range_within(self, max_range: float) -> float:
        """Metres that it can report: in fine units, 16 bits end early."""
        return min(max_range, 65534 * self.scale)

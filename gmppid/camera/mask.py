"""`camera.mask`: as pixels, and as the line that would hide what the camera sees of the vehicle."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gmppid.config.sensors import CameraConfig
from gmppid.depth import Rectangle
from gmppid.native import Bytes

PADDING = 0.02  # of the image; propellers flex, and mounts shake


@lru_cache(maxsize=8)
def masked_pixels(rectangles: tuple[Rectangle, ...], rows: int, columns: int) -> Bytes | None:
    if not rectangles:
        return None
    mask = np.zeros((rows, columns), np.uint8)
    for left, top, right, bottom in rectangles:
        mask[int(top * rows) : math.ceil(bottom * rows), int(left * columns) : math.ceil(right * columns)] = 1
    return mask


def mask_advice(sensor: CameraConfig, self_occlusions: Sequence[Rectangle]) -> str:
    padded = np.add(self_occlusions, (-PADDING, -PADDING, PADDING, PADDING)).clip(0, 1).round(2).tolist()
    rectangles = ", ".join("[{:g}, {:g}, {:g}, {:g}]".format(*part) for part in (*sensor.mask, *padded))
    remedy = f"if it is part of the vehicle, set {sensor.key('mask')}: [{rectangles}]"
    return f"something is right at the lens; {remedy}"

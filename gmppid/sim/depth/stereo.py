"""Depth as a stereo matcher gives it: in windows, with noise, holes, shadows and false matches."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from gmppid.config.sensors import CameraConfig
from gmppid.depth import DepthFrame, DepthImage
from gmppid.sim.depth.render import BASELINE, SCALE, intrinsics_of, render
from gmppid.sim.scenes.scene import Scene
from gmppid.state import State

WINDOW = 4  # px
NOISE = 0.1  # px of disparity
MIXED, HOLES = 0.3, 0.05  # shares of the edge pixels, and of all
BLIND_BAND = 10  # px, and the disparity on top
PATCHES, PATCH_SIDE, PATCH_DEPTH = 3, (4, 8), (0.5, 8.0)  # a frame; px; m


Windows = NDArray[np.float32]


def seen_by_both(disparity: Windows) -> NDArray[np.bool_]:
    """Not in a shadow of the right imager, nor in the blind left band."""
    in_right_image = np.arange(disparity.shape[1], dtype=np.float32) * WINDOW - disparity
    leftmost_further_right = np.minimum.accumulate(in_right_image[:, ::-1], axis=1)[:, ::-1]
    return np.asarray((in_right_image <= leftmost_further_right) & (in_right_image >= BLIND_BAND))


def blend_edges(disparity: Windows, chance: Windows) -> Windows:
    matched = disparity.copy()
    for axis in (0, 1):
        other = np.roll(disparity, 1, axis)
        mixed = (np.abs(other - disparity) > 0.3 + 0.2 * np.maximum(other, disparity)) & (chance < MIXED)
        mixed[(slice(None),) * axis + (0,)] = False
        matched[mixed] = disparity[mixed] + (other - disparity)[mixed] * chance[mixed] / MIXED
    return matched


def add_false_patches(image: DepthImage, random: Generator) -> None:
    for _ in range(random.poisson(PATCHES)):
        row, column, side = (
            int(random.integers(*span))
            for span in ((0, len(image)), (0, image.shape[1]), (PATCH_SIDE[0], PATCH_SIDE[1] + 1))
        )
        image[row : row + side, column : column + side] = random.uniform(*PATCH_DEPTH) / SCALE


class Stereo:
    """A window takes the depth at its centre, so a branch thinner than one comes out dotted."""

    def __init__(self, random: Generator, camera: CameraConfig, speckle: bool) -> None:
        self._random, self._camera, self._speckle = random, camera, speckle
        self._windows = camera.model_copy(
            update={"width": camera.width // WINDOW, "height": camera.height // WINDOW}
        )

    def __call__(self, scene: Scene, state: State) -> DepthFrame:
        random, intrinsics = self._random, intrinsics_of(self._camera)
        true = render(scene, self._windows, state).image
        per_depth = np.float32(intrinsics.fx * BASELINE / SCALE)
        disparity = per_depth / np.maximum(true, np.float32(1)) * (true > 0)

        valid, chance = seen_by_both(disparity), random.random(true.shape, np.float32)
        matched = blend_edges(disparity, chance)
        matched += NOISE * random.standard_normal(true.shape, np.float32)
        valid &= (chance < 1 - HOLES) & (matched > per_depth * SCALE / self._camera.max_range)

        depth = (per_depth / np.maximum(matched, 0.5) * valid).astype(np.uint16)
        image = depth.repeat(WINDOW, 1).repeat(WINDOW, 0)
        if self._speckle:
            add_false_patches(image, random)
        return DepthFrame(state.time, image, SCALE, intrinsics)

"""Depth as a stereo matcher gives it: in windows, with noise, holes, shadows and false matches."""

import numpy as np
from numpy.random import Generator

from gmppid.config.schema import CameraConfig
from gmppid.depth import DepthFrame
from gmppid.sim.depth.render import BASELINE, SCALE, intrinsics_of, render
from gmppid.sim.scenes.scene import Scene
from gmppid.state import State

WINDOW = 4  # px
NOISE = 0.1  # px of disparity
MIXED, HOLES = 0.3, 0.05  # shares of the edge pixels, and of all
BLIND_BAND = 10  # px, and the disparity on top
PATCHES, PATCH_SIDE, PATCH_DEPTH = 3, (4, 8), (0.5, 8.0)  # a frame; px; m


class Stereo:
    """A window takes the depth at its centre, so a branch thinner than one comes out dotted."""

    def __init__(self, random: Generator, camera: CameraConfig, speckle: bool) -> None:
        self._random, self._camera, self._speckle = random, camera, speckle
        self._windows = camera.model_copy(
            update={"width": camera.width // WINDOW, "height": camera.height // WINDOW}
        )
        self._columns = np.arange(self._windows.width, dtype=np.float32) * WINDOW

    def __call__(self, scene: Scene, state: State) -> DepthFrame:
        random, intrinsics = self._random, intrinsics_of(self._camera)
        true = render(scene, self._windows, state).image
        per_depth = np.float32(intrinsics.fx * BASELINE / SCALE)
        disparity = per_depth / np.maximum(true, np.float32(1)) * (true > 0)

        in_right_image = self._columns - disparity
        leftmost_further_right = np.minimum.accumulate(in_right_image[:, ::-1], axis=1)[:, ::-1]
        valid = (in_right_image <= leftmost_further_right) & (in_right_image >= BLIND_BAND)

        chance, matched = random.random(true.shape, np.float32), disparity.copy()
        for axis in (0, 1):
            other = np.roll(disparity, 1, axis)
            mixed = (np.abs(other - disparity) > 0.3 + 0.2 * np.maximum(other, disparity)) & (chance < MIXED)
            mixed[(slice(None),) * axis + (0,)] = False
            matched[mixed] = disparity[mixed] + (other - disparity)[mixed] * chance[mixed] / MIXED
        matched += NOISE * random.standard_normal(true.shape, np.float32)
        valid &= (chance < 1 - HOLES) & (matched > per_depth * SCALE / self._camera.max_range)

        depth = (per_depth / np.maximum(matched, 0.5) * valid).astype(np.uint16)
        image = depth.repeat(WINDOW, 1).repeat(WINDOW, 0)
        for _ in range(random.poisson(PATCHES) if self._speckle else 0):
            row, column, side = (
                int(random.integers(*span))
                for span in ((0, len(image)), (0, image.shape[1]), (PATCH_SIDE[0], PATCH_SIDE[1] + 1))
            )
            image[row : row + side, column : column + side] = random.uniform(*PATCH_DEPTH) / SCALE
        return DepthFrame(state.time, image, SCALE, intrinsics)

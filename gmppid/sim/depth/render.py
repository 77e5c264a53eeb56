"""What a depth camera would see of a scene, perfectly or with the noise of a real one."""

import numpy as np
from numpy.random import Generator

from gmppid import _render
from gmppid.camera.model import CameraModel
from gmppid.config.sensors import CameraConfig
from gmppid.depth import DepthFrame, DepthImage, Intrinsics
from gmppid.sim.scenes.scene import Scene
from gmppid.state import State

FOCAL_PER_WIDTH = 390 / 640  # a D435 at 640x480
BASELINE = 0.05  # m
SCALE = 0.001


def intrinsics_of(camera: CameraConfig) -> Intrinsics:
    focal = FOCAL_PER_WIDTH * camera.width
    return Intrinsics(focal, focal, (camera.width - 1) / 2, (camera.height - 1) / 2)


def render(scene: Scene, camera: CameraConfig, state: State) -> DepthFrame:
    intrinsics = intrinsics_of(camera)
    position, rotation = CameraModel.of(camera).pose(state)
    image = np.empty((camera.height, camera.width), np.uint16)
    _render.render(
        *scene.drawn,
        position.tolist(),
        rotation.tolist(),
        intrinsics.lens,
        camera.min_range,
        camera.max_range,
        image,
    )
    return DepthFrame(state.time, image, SCALE, intrinsics)


class DepthNoise:
    """Stereo noise, 10% holes, the blind left band, and a false near blob in one frame of ten."""

    def __init__(self, random: Generator, camera: CameraConfig) -> None:
        self._random, self._shape = random, (camera.height, camera.width)
        # Drawing fresh noise would take longer than the flight; windows of one large draw do as well.
        pixels = camera.width * camera.height
        self._noise = random.standard_normal(2 * pixels, dtype=np.float32)
        patches = random.random((camera.height // 2 + 1, camera.width // 2 + 1)) >= 0.1
        self._filled = patches.repeat(4, 0).repeat(4, 1)

    def apply(self, frame: DepthFrame) -> DepthFrame:
        random, (rows, columns) = self._random, self._shape
        spread = np.float32(0.08 * SCALE / (frame.intrinsics.fx * BASELINE))
        start, top, left = (int(random.integers(size)) for size in (rows * columns, rows, columns))
        depth = frame.image.astype(np.float32)
        depth += spread * depth * depth * self._noise[start : start + rows * columns].reshape(rows, columns)
        image: DepthImage = depth.astype(np.uint16)
        image *= self._filled[top : top + rows, left : left + columns]
        band = image[:, : columns // 4]
        band *= np.arange(columns // 4) >= 10 + frame.intrinsics.fx * BASELINE / SCALE / np.maximum(band, 1.0)
        if random.random() < 0.1:
            row, column = np.ogrid[:rows, :columns]
            radius = random.uniform(4, 12)
            blob = (row - random.integers(rows)) ** 2 + (column - random.integers(columns)) ** 2 < radius**2
            image[blob] = random.integers(430, 700)
        return DepthFrame(frame.time, image, frame.scale, frame.intrinsics)

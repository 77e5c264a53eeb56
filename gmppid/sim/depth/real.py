"""Depth as RealSense recordings show it, with the surfaces and the weather that give none.
docs/benchmarks.md states the model."""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, zoom
from scipy.special import ndtri

from gmppid.camera.model import CameraModel
from gmppid.config.sensors import CameraConfig
from gmppid.depth import TOO_FAR, DepthFrame
from gmppid.sim.depth.render import BASELINE, SCALE, intrinsics_of, render
from gmppid.sim.depth.stereo import WINDOW, add_false_patches, blend_edges, seen_by_both
from gmppid.sim.scenes.scene import Scene
from gmppid.state import Array, State

HORIZON = 40.0  # m; what is further counts as sky
NOISE, NOISE_BLUR = 0.07, 0.7  # px of disparity; windows over which it is correlated
HOLES, HOLES_ACROSS, HOLE_MEMORY = (0.03, 0.15), 40, 0.98  # share; features across the image; correlation
GLOSSY, GLOSSY_NOISE, WATER, PLAIN = 0.15, 1.7, 0.08, 0.1  # shares of the ground, px, and of other surfaces
PLAIN_WITHIN, GROUND_PATCH, SURFACE_PATCH = 2.0, 2.0, 0.5  # m
HAZE_CHANCE, HAZE_RANGE = 0.3, (8.0, 13.0)  # m at which depth ends
GLARE_RADIUS, SUN_ELEVATION = math.radians(8), (0.1, 0.6)  # rad


class RealCamera:
    """Each one draws its own weather and surfaces, unless it flies `beside` another."""

    def __init__(self, random: Generator, camera: CameraConfig, beside: "RealCamera | None" = None) -> None:
        self._random, self._camera = random, camera
        size = {"width": camera.width // WINDOW, "height": camera.height // WINDOW}
        self._windows = camera.model_copy(update=size | {"max_range": HORIZON})
        fx, fy, cx, cy = intrinsics_of(self._windows).lens
        rows, columns = np.mgrid[: size["height"], : size["width"]]
        self._rays = np.stack([(columns - cx) / fx, (rows - cy) / fy, np.ones(rows.shape)], axis=2)
        self._lengths = np.linalg.norm(self._rays, axis=2)

        self._hole_share = random.uniform(*HOLES)
        self._holes = random.standard_normal((HOLES_ACROSS * camera.height // camera.width, HOLES_ACROSS))
        self._materials = random.random((64, 64, 16))
        self._range = random.uniform(*HAZE_RANGE) if random.random() < HAZE_CHANCE else math.inf
        self._overcast = random.random() < 0.5 and self._range == math.inf  # clouds read far; clear sky, 0
        bearing, elevation = random.uniform(0, math.tau), random.uniform(*SUN_ELEVATION)
        self._sun = np.array([math.cos(bearing), math.sin(bearing), math.tan(elevation)]) * math.cos(
            elevation
        )
        if beside:
            vars(self).update(
                {name: vars(beside)[name] for name in ("_materials", "_range", "_overcast", "_sun")}
            )

    def __call__(self, scene: Scene, state: State) -> DepthFrame:
        random, intrinsics = self._random, intrinsics_of(self._camera)
        depth = render(scene, self._windows, state).image * SCALE
        origin, rotation = CameraModel.of(self._camera).pose(state)
        rays = self._rays @ rotation.T
        glossy, blank = self._surfaces(origin + rays * depth[..., None], depth)
        blank |= (depth > self._range) | ((depth == 0) & (not self._overcast)) | self._next_holes(depth.shape)
        blank |= rays @ self._sun > math.cos(GLARE_RADIUS) * self._lengths

        per_depth = intrinsics.fx * BASELINE
        disparity = (per_depth / np.where(depth > 0, depth, math.inf)).astype(np.float32)
        matched = blend_edges(disparity, random.random(depth.shape, np.float32))
        noise = gaussian_filter(random.standard_normal(depth.shape, np.float32), NOISE_BLUR)
        matched += noise / noise.std() * np.where(glossy, GLOSSY_NOISE, NOISE)
        blank |= ~seen_by_both(disparity) | (glossy & (random.random(depth.shape) < 0.5))

        counts = np.minimum(per_depth / SCALE / np.maximum(matched, 1e-3), TOO_FAR) * ~blank
        image = counts.astype(np.uint16).repeat(WINDOW, 1).repeat(WINDOW, 0)
        add_false_patches(image, random)
        return DepthFrame(state.time, image, SCALE, intrinsics)

    def is_water(self, x: float, y: float) -> bool:
        return bool(self.on_water(np.array([[x, y, 0.0]]))[0])

    def on_water(self, points: Array) -> NDArray[np.bool_]:
        return np.asarray(self._surfaces(points[None], np.ones((1, len(points))))[1][0])

    def _surfaces(self, points: Array, depth: Array) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which are glossy, and which give no depth. Both are patches that stay where they are."""
        ground = (points[..., 2] < 0.03) & (depth > 0)
        patches = np.floor(points / np.where(ground, GROUND_PATCH, SURFACE_PATCH)[..., None] + 0.5).astype(
            int
        )
        x, y, z = np.moveaxis(patches % self._materials.shape, 2, 0)
        material = self._materials[x, y, z]
        blank = np.where(ground, material < WATER, (material < PLAIN) & (depth > PLAIN_WITHIN))
        return ground & (material > 1 - GLOSSY), blank

    def _next_holes(self, shape: tuple[int, ...]) -> NDArray[np.bool_]:
        fresh = self._random.standard_normal(self._holes.shape)
        self._holes = HOLE_MEMORY * self._holes + math.sqrt(1 - HOLE_MEMORY**2) * fresh
        field = zoom(self._holes, np.divide(shape, self._holes.shape), order=1)
        return np.asarray(field < ndtri(self._hole_share) * field.std())

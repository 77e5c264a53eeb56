"""Point clouds: scans and models of real places, to rehearse in."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmppid import _render
from gmppid.errors import InputError
from gmppid.sim.scenes.cloud_files import read_geometry, with_z_up
from gmppid.sim.scenes.mesh import spacing_for, surface_points
from gmppid.state import Array

MAX_EXTENT = 10_000.0  # m from the origin
SUNKEN, FLOATING = 0.3, 10.0  # m under and over the ground
STRAYS, FLOOR_SHARE = 0.005, 0.02  # of its points
GROUND = 0.2  # m; lower points are the scene's own ground
SPACINGS = (0.03, 0.5)  # m, the least and the most that is inferred


@dataclass(frozen=True, eq=False)
class Cloud:
    """Each point fills a cube as wide as the spacing."""

    points: Array
    spacing: float
    warnings: tuple[str, ...] = ()

    @classmethod
    def load(
        cls,
        path: Path,
        offset: ArrayLike | None = None,
        spacing: float | None = None,
        scale: float = 1.0,
        y_up: bool = False,
    ) -> "Cloud":
        """Without an `offset`, one that reaches under the ground is stood on it."""
        shift = np.zeros(3) if offset is None else np.asarray(offset, np.float64)
        points, triangles = (
            scale * (with_z_up(part) if y_up else part) + shift for part in read_geometry(path)
        )
        if np.abs(points).max() > MAX_EXTENT:
            x, y, z = shift - np.append(np.median(points[:, :2], axis=0), _floor_of(points))
            raise InputError(
                f"{path}: its points lie over {MAX_EXTENT:g} m from the origin. They must be in metres; in a "
                f"scene file, 'offset: [{x:.0f}, {y:.0f}, {z:.1f}]' would bring them there"
            )
        if len(triangles):
            spacing = spacing or spacing_for(triangles)
            try:
                points = surface_points(triangles, spacing)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
        points, warnings = _stood_on_the_ground(points, float(shift[2]), may_move=offset is None)
        cloud = cls(
            points[points[:, 2] > GROUND],
            spacing or SPACINGS[0],
            tuple(f"{path}: {text}" for text in warnings),
        )
        if not len(cloud.points):
            raise InputError(f"{path}: no point is above the ground, at z = 0; z must be up")
        if spacing is None:
            gaps = cloud._tree.query(cloud.points[:: len(cloud.points) // 2000 + 1], 3)[0][:, -1]
            vars(cloud)["spacing"] = round(float(np.clip(np.median(gaps), *SPACINGS)), 3)
        return cloud

    def clearance(self, positions: Array) -> Array:
        return np.asarray(np.maximum(self._tree.query(positions)[0] - self.spacing / 2, 0))

    @cached_property
    def drawn(self) -> _render.Cloud:
        return _render.Cloud(np.ascontiguousarray(self.points), self.spacing)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree  # the daemon checks its scene, and seldom needs this

        return KDTree(self.points, balanced_tree=False, compact_nodes=False)


def _floor_of(points: Array) -> float:
    """The middle of a dense layer near its foot, since noise lies under that too; else its foot, apart from
    a few strays."""
    heights = points[:, 2]
    foot = float(np.quantile(heights, STRAYS, method="lower"))
    counts, edges = np.histogram(heights, 5, (foot, foot + 5 * GROUND))
    if counts.max() <= 2 * counts.min() or counts.max() < FLOOR_SHARE * len(heights):
        return foot
    low = edges[counts.argmax()]
    return float(np.median(heights[(heights >= low) & (heights <= low + GROUND)]))


def _stood_on_the_ground(points: Array, offset: float, may_move: bool) -> tuple[Array, list[str]]:
    """And what its user must be told."""
    floor, warnings = _floor_of(points), []
    if may_move and floor < -SUNKEN:
        points, floor, warnings = (
            points - (0, 0, floor),
            0.0,
            [f"its floor is at z = {floor:.2f}, so it is raised to stand on the ground"],
        )
    advice = f"; in a scene file, an offset with z = {offset - floor:.2f} stands it on the ground"
    if under := int((points[:, 2] < -SUNKEN).sum()):
        warnings.append(
            f"{under} of its {len(points)} points lie under the ground, and are left out"
            + advice * (floor < -SUNKEN)
        )
    if floor > FLOATING:
        warnings.append(f"it floats {floor:.0f} m above the ground{advice}")
    return points, warnings

"""What the oracle asks of a snapshot: kernels/rollout/map_queries.h in NumPy."""

import itertools
from typing import Any

import numpy as np

from gmppid import native
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.state import Array


class OracleMap:
    """Positions are relative to the rollouts' start, a row a rollout."""

    def __init__(self, head: Any, snapshot: MapSnapshot) -> None:
        self._head, self._data = head, snapshot.data
        self.header = head["map"]

    def depth_inside(self, position: Array) -> Array:
        """Metres inside the bounds; negative outside."""
        return np.asarray(
            np.minimum(position - self._head["bounds_min"], self._head["bounds_max"] - position).min(-1)
        )

    def points_hit(self, position: Array) -> Array:
        """Eq. 5-7. A point outside the image takes the nearest pixel."""
        header = self.header
        width, height = header["width"], header["height"]
        image = self._data[: 2 * width * height].view(np.uint16).reshape(height, width)
        points = ((position - header["origin"]) @ header["to_image"].T)[:, None] + header["corners"]
        z = points[..., 2]
        pixels = np.nan_to_num(points[..., :2] / np.maximum(z, 0.5)[..., None])
        column, row = np.moveaxis(np.clip(pixels, 0, [width - 1, height - 1]).astype(int), -1, 0)
        depth = image[row, column].astype(np.float64)
        return np.asarray(((depth > 0) & (z >= depth) & (z <= depth + header["thickness"])).sum(-1))

    def distance_square(self, position: Array) -> Array:
        field = native.field_in(self._data)
        part, cell = np.modf(self._cells(position)[1])
        counts = sum(
            np.where(corner, part, 1 - part).prod(-1) * field[tuple((cell + corner).astype(int).T)]
            for corner in itertools.product((0, 1), repeat=3)
        )
        overshoot = (part * (1 - part)).sum(-1) * native.FIELD_CELL**2
        return np.asarray(counts * self.header["field_unit"] - overshoot)

    def unknown(self, position: Array) -> Array:
        """1 in unknown space, and 0 in known free space."""
        grid = self._data[native.FIELD_BYTES :][: native.FREE_BYTES]
        known_free = grid.reshape([side // 2 for side in native.FIELD_SHAPE])
        cells, clamped = self._cells(position)
        outside = (cells != clamped).any(-1)
        return np.asarray((known_free[tuple(clamped.astype(int).T // 2)] == 0) | outside, dtype=np.float64)

    def _cells(self, position: Array) -> tuple[Array, Array]:
        """The position in cells, as it is and clamped into the field."""
        cells = np.nan_to_num((position - self.header["origin"]) / native.FIELD_CELL)
        return cells, np.clip(cells, 0, np.array(native.FIELD_SHAPE) - 1.001)

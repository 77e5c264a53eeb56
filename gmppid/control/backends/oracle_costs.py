"""The oracle's two cost functions. Each gives a step's unweighted terms, one value a rollout."""

import itertools
from typing import Any

import numpy as np

from gmppid import native
from gmppid.control.dynamics import Model, Vehicle, acceleration
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.state import Array

CONTACT = 60.0
SHADOW = 0.25
FREE_SINK, SINKING = 0.7, 100.0
HASTE = 0.003
CROWDING, PRESSING, MOST_PRESSING = 0.3, 7.0, 50.0
FREE_DIVE, DIVING = 0.05, 20.0
MOVER_ROOM, MOVER_BERTH, MOST_DOUBT = 0.1, 0.15, 0.3


def norm(vectors: Array) -> Array:
    return np.asarray(np.linalg.norm(vectors, axis=-1))


def _swept(first: Array, last: Array, length: Array) -> Array:
    """From a step's line to a point; given the squares of its distances from both ends, and of the step."""
    foot = np.clip(0.5 + 0.5 * (first - last) / np.maximum(length, 1e-6), 0, 1)
    return np.asarray(np.sqrt(np.maximum(first + (last - first) * foot - foot * (1 - foot) * length, 0)))


def _offset_from(mover: Any, time: float, position: Array) -> Array:
    """From the nearest place on the mover's upright axis."""
    middle = mover["position"] + mover["velocity"] * time - np.array([0, 0, mover["fall"] * time**2 / 2])
    axis = np.array([0, 0, mover["half_axis"]])
    return np.asarray(position - np.clip(position, middle - axis, middle + axis))


class _Cost:
    def __init__(self, head: Any, model: Model, snapshot: MapSnapshot) -> None:
        self._head, self._model, self._snapshot, self._data = head, model, head["view"], snapshot.data

    def _tracking(self, step: Any, target: Any, before: Vehicle, after: Vehicle) -> dict[str, Array]:
        jerk = norm(acceleration(self._model, after) - acceleration(self._model, before)) / step["dt"]
        return {
            "position": norm(after.position - target["position"]),  # eq. 11
            "attitude": 1 - (after.attitude @ target["attitude"]) ** 2,  # eq. 12
            "jerk": np.maximum(jerk - target["free_jerk"], 0),  # eq. 13
        }

    def _depth_inside(self, position: Array) -> Array:
        return np.asarray(
            np.minimum(position - self._head["bounds_min"], self._head["bounds_max"] - position).min(-1)
        )


class PaperCost(_Cost):
    def terms(
        self, step: Any, target: Any, before: Vehicle, after: Vehicle, controls: Array
    ) -> dict[str, Array]:
        inside = self._depth_inside(after.position)
        hits = np.where(inside < 0, 9 - 9 * inside, 0)
        if self._snapshot["kind"] == native.DEPTH_IMAGE:
            hits += self._points_hit(after.position)
        return self._tracking(step, target, before, after) | {
            "velocity": norm(after.velocity - target["velocity"]),
            "rates": norm(after.actuation[:, 1:] - target["rates"]),
            "nominal": norm(after.position - step["nominal_position"]),  # eq. 14
            "obstacle": hits,  # eq. 15
        }

    def _points_hit(self, position: Array) -> Array:
        """Eq. 5-7. A point outside the image takes the nearest pixel."""
        snapshot = self._snapshot
        width, height = snapshot["width"], snapshot["height"]
        image = self._data[: 2 * width * height].view(np.uint16).reshape(height, width)
        points = ((position - snapshot["origin"]) @ snapshot["to_image"].T)[:, None] + snapshot["corners"]
        z = points[..., 2]
        pixels = np.nan_to_num(points[..., :2] / np.maximum(z, 0.5)[..., None])
        column, row = np.moveaxis(np.clip(pixels, 0, [width - 1, height - 1]).astype(int), -1, 0)
        depth = image[row, column].astype(np.float64)
        return np.asarray(((depth > 0) & (z >= depth) & (z <= depth + snapshot["thickness"])).sum(-1))


class DetourCost(_Cost):
    _clearance: Array | float = np.inf
    _to_movers: Array | float = np.inf

    def terms(
        self, step: Any, target: Any, before: Vehicle, after: Vehicle, controls: Array
    ) -> dict[str, Array]:
        hard, soft = self._head["hard_margin"], self._head["soft_margin"]
        terms = self._tracking(step, target, before, after)
        terms["nominal"] = norm(controls[:, :3] - step["nominal"][:3])
        terms["velocity"] = norm(after.velocity - target["velocity"]) ** 2
        terms["rates"] = norm(after.actuation[:, 1:] - target["rates"]) ** 2
        terms["pace"] = target["lost_pace"] + 2 * np.maximum(
            (target["velocity"] - after.velocity) @ target["onward"], 0
        )
        inside = self._depth_inside(after.position)
        distance = hard + np.maximum(inside, 3 * inside)
        unseen: Array = np.zeros(len(controls))
        if self._snapshot["kind"] == native.DISTANCE_FIELD:
            first, last = self._distance_square(before.position), self._distance_square(after.position)
            swept = _swept(first, last, norm(after.position - before.position) ** 2)
            distance = np.minimum(distance, swept)
            haste = np.minimum(
                HASTE * norm(after.velocity) ** 2, self._head["most_haste"] * self._snapshot["depth_noise"]
            )
            self._clearance = np.minimum(self._clearance, swept - haste)
            unseen = self._unseen(after.position)
        terms["unseen"] = unseen * terms["position"]
        sunk = np.maximum(target["position"][2] - after.position[:, 2] - FREE_SINK, 0)
        terms["position"] = terms["position"] + norm(controls[:, :3]) + SINKING * sunk**2
        self._clearance = np.minimum(self._clearance, distance)
        nearness = np.maximum(soft + SHADOW * unseen - distance, 0) / (soft - hard)
        terms["obstacle"] = nearness**2 + CONTACT * np.maximum(hard - self._clearance, 0) / hard
        if self._head["movers"]:
            dived = np.maximum(min(target["position"][2], 0) - FREE_DIVE - after.position[:, 2], 0)
            terms["obstacle"] += self._movers(step, before.position, after.position) + DIVING * unseen * dived
        return terms

    def _movers(self, step: Any, start: Array, end: Array) -> Array:
        """Every forecast at every step: the kernel skips only those that would cost nothing."""
        hard, soft, time = self._head["hard_margin"], self._head["soft_margin"], step["ends_at"]
        berth = np.full(len(end), np.inf)
        for index in range(self._head["movers"]):
            mover = {name: values[index] for name, values in self._head["forecasts"].items()}
            before, after = _offset_from(mover, time - step["dt"], start), _offset_from(mover, time, end)
            extra = (
                mover["radius"] + MOVER_ROOM + min(mover["doubt"] + mover["doubt_rate"] * time, MOST_DOUBT)
            )
            swept = _swept(norm(before) ** 2, norm(after) ** 2, norm(after - before) ** 2)
            self._to_movers = np.minimum(self._to_movers, swept - extra)
            on_its_way = np.outer(
                np.clip(after @ mover["heading"], -mover["trail"], mover["lead"]), mover["heading"]
            )
            berth = np.minimum(berth, norm(after - on_its_way) - extra - MOVER_BERTH)
        crowding = np.maximum(soft - berth, 0) / (soft - hard)
        pressing = np.maximum(hard - self._to_movers, 0) / hard
        return np.asarray(CROWDING * crowding**2 + np.minimum(PRESSING * pressing**2, MOST_PRESSING))

    def _cells(self, position: Array) -> tuple[Array, Array]:
        """The position in cells, as it is and clamped into the field."""
        free = np.nan_to_num((position - self._snapshot["origin"]) / native.FIELD_CELL)
        return free, np.clip(free, 0, np.array(native.FIELD_SHAPE) - 1.001)

    def _distance_square(self, position: Array) -> Array:
        field = native.field_in(self._data)
        part, cell = np.modf(self._cells(position)[1])
        counts = sum(
            np.where(corner, part, 1 - part).prod(-1) * field[tuple((cell + corner).astype(int).T)]
            for corner in itertools.product((0, 1), repeat=3)
        )
        overshoot = (part * (1 - part)).sum(-1) * native.FIELD_CELL**2
        return np.asarray(counts * self._snapshot["field_unit"] - overshoot)

    def _unseen(self, position: Array) -> Array:
        seen = self._data[native.FIELD_BYTES :][: native.FREE_BYTES].reshape(
            [side // 2 for side in native.FIELD_SHAPE]
        )
        free, clamped = self._cells(position)
        return np.asarray(
            (seen[tuple(clamped.astype(int).T // 2)] == 0) | (free != clamped).any(-1), dtype=np.float64
        )

"""The functions of kernels/rollout/costs/ in NumPy, under the same names; the numbers are explained there.
Each gives one step's unweighted cost, a value a rollout."""

from typing import Any

import numpy as np

from gmppid import native
from gmppid.control.backends.oracle_map import OracleMap
from gmppid.control.dynamics import Model, Vehicle, acceleration
from gmppid.state import Array

FREE_SINK = 0.7  # m
SINK_COST = 100.0
LAG_COST = 2.0
FREE_DIVE = 0.05  # m
DIVE_COST = 20.0
INTRUSION_COST = 60.0
UNKNOWN_MARGIN = 0.25  # m
BOUNDS_STEEPNESS = 3.0
SPEED_INFLATION = 0.003  # m per (m/s)^2
DYNAMIC_MARGIN = 0.1  # m
MOST_SIGMA = 0.3  # m
PREFERRED_CLEARANCE = 0.15  # m
DYNAMIC_PROXIMITY_COST = 0.3
DYNAMIC_INTRUSION_COST = 7.0
MOST_DYNAMIC_INTRUSION_COST = 50.0


def norm(vectors: Array) -> Array:
    return np.asarray(np.linalg.norm(vectors, axis=-1))


def positive(values: Array) -> Array:
    return np.asarray(np.maximum(values, 0))


def swept_distance(first: Array, last: Array, length: Array) -> Array:
    """From a step's line to a point; given the squares of its distances from both ends, and of the step."""
    foot = np.clip(0.5 + 0.5 * (first - last) / np.maximum(length, 1e-6), 0, 1)
    return np.asarray(np.sqrt(positive(first + (last - first) * foot - foot * (1 - foot) * length)))


class Clearance:
    """The rollouts' distances from what stands, step by step."""

    distance: Array  # m, the least over the last step
    unknown: Array  # 1 if that step ends in unknown space

    def __init__(self, head: Any, world: OracleMap) -> None:
        self._head, self._map = head, world
        self.least_spare = np.array(np.inf)  # m so far, less the speed inflation

    def advance(self, before: Vehicle, after: Vehicle) -> None:
        head, world = self._head, self._map
        inside = world.depth_inside(after.position)
        self.distance = head["hard_margin"] + np.maximum(inside, BOUNDS_STEEPNESS * inside)
        self.unknown = np.zeros_like(inside)
        if world.header["kind"] == native.DISTANCE_FIELD:
            first, last = world.distance_square(before.position), world.distance_square(after.position)
            swept = swept_distance(first, last, norm(after.position - before.position) ** 2)
            most = head["most_inflation"] * world.header["depth_noise"]
            inflation = np.minimum(SPEED_INFLATION * norm(after.velocity) ** 2, most)
            self.distance = np.minimum(self.distance, swept)
            self.least_spare = np.minimum(self.least_spare, swept - inflation)
            self.unknown = world.unknown(after.position)
        self.least_spare = np.minimum(self.least_spare, self.distance)


class Passing:
    """The rollouts' distances from dynamic obstacles, step by step. It takes every prediction at every
    step: the kernel skips only those that would cost nothing."""

    preferred: Array  # m in the last step, to their paths, less the margins and the preferred clearance

    def __init__(self, head: Any) -> None:
        self._predictions = [
            {name: values[index] for name, values in head["predictions"].items()}
            for index in range(head["prediction_count"])
        ]
        self.least_distance = np.array(np.inf)  # m so far, less the margins

    def advance(self, step: Any, start: Array, end: Array) -> None:
        time = step["ends_at"]
        self.preferred = np.full(len(end), np.inf)
        for obstacle in self._predictions:
            before = _offset_from(obstacle, time - step["dt"], start)
            after = _offset_from(obstacle, time, end)
            sigma = min(obstacle["position_sigma"] + obstacle["position_sigma_rate"] * time, MOST_SIGMA)
            radius = obstacle["radius"] + DYNAMIC_MARGIN + sigma
            swept = swept_distance(norm(before) ** 2, norm(after) ** 2, norm(after - before) ** 2)
            self.least_distance = np.minimum(self.least_distance, swept - radius)
            ahead = np.clip(after @ obstacle["heading"], -obstacle["trail"], obstacle["lead"])
            to_its_path = norm(after - np.outer(ahead, obstacle["heading"]))
            self.preferred = np.minimum(self.preferred, to_its_path - radius - PREFERRED_CLEARANCE)


def _offset_from(obstacle: Any, time: float, position: Array) -> Array:
    """From the nearest point on the obstacle's upright axis."""
    fallen = np.array([0, 0, obstacle["fall"] * time**2 / 2])
    middle = obstacle["position"] + obstacle["velocity"] * time - fallen
    axis = np.array([0, 0, obstacle["half_axis"]])
    return np.asarray(position - np.clip(position, middle - axis, middle + axis))


def position_cost(target: Any, vehicle: Vehicle) -> Array:
    """Eq. 11."""
    return norm(vehicle.position - target["position"])


def attitude_cost(target: Any, vehicle: Vehicle) -> Array:
    """Eq. 12."""
    return np.asarray(1 - (vehicle.attitude @ target["attitude"]) ** 2)


def jerk_cost(model: Model, step: Any, target: Any, before: Vehicle, after: Vehicle) -> Array:
    """Eq. 13."""
    jerk = norm(acceleration(model, after) - acceleration(model, before)) / step["dt"]
    return positive(jerk - target["free_jerk"])


def detour_cost(target: Any, vehicle: Vehicle, offset: Array) -> Array:
    sunk = positive(target["position"][2] - vehicle.position[:, 2] - FREE_SINK)
    return norm(offset) + SINK_COST * sunk**2


def nominal_cost(step: Any, offset: Array) -> Array:
    return norm(offset - step["nominal"][:3])


def velocity_cost(target: Any, vehicle: Vehicle) -> Array:
    return paper_velocity_cost(target, vehicle) ** 2


def rates_cost(target: Any, vehicle: Vehicle) -> Array:
    return paper_rates_cost(target, vehicle) ** 2


def progress_cost(target: Any, vehicle: Vehicle) -> Array:
    lag = positive((target["velocity"] - vehicle.velocity) @ target["onward"])
    return np.asarray(target["lost_progress"] + LAG_COST * lag)


def unknown_space_cost(unknown: Array, off_reference: Array) -> Array:
    return unknown * off_reference


def proximity_cost(head: Any, clearance: Clearance) -> Array:
    within = positive(head["soft_margin"] + UNKNOWN_MARGIN * clearance.unknown - clearance.distance)
    return np.asarray((within / (head["soft_margin"] - head["hard_margin"])) ** 2)


def intrusion_cost(head: Any, clearance: Clearance) -> Array:
    hard = head["hard_margin"]
    return np.asarray(INTRUSION_COST * positive(hard - clearance.least_spare) / hard)


def dynamic_obstacles_cost(head: Any, passing: Passing) -> Array:
    hard, soft = head["hard_margin"], head["soft_margin"]
    proximity = positive(soft - passing.preferred) / (soft - hard)
    intrusion = positive(hard - passing.least_distance) / hard
    for_intrusion = np.minimum(DYNAMIC_INTRUSION_COST * intrusion**2, MOST_DYNAMIC_INTRUSION_COST)
    return np.asarray(DYNAMIC_PROXIMITY_COST * proximity**2 + for_intrusion)


def dive_cost(target: Any, vehicle: Vehicle, unknown: Array) -> Array:
    lowest = min(target["position"][2], 0) - FREE_DIVE
    return DIVE_COST * unknown * positive(lowest - vehicle.position[:, 2])


def paper_velocity_cost(target: Any, vehicle: Vehicle) -> Array:
    return norm(vehicle.velocity - target["velocity"])


def paper_rates_cost(target: Any, vehicle: Vehicle) -> Array:
    return norm(vehicle.actuation[:, 1:] - target["rates"])


def paper_nominal_cost(step: Any, vehicle: Vehicle) -> Array:
    """Eq. 14."""
    return norm(vehicle.position - step["nominal_position"])


def paper_obstacle_cost(world: OracleMap, vehicle: Vehicle) -> Array:
    """Eq. 15."""
    inside = world.depth_inside(vehicle.position)
    hits = np.where(inside < 0, 9 - 9 * inside, 0)
    return hits + world.points_hit(vehicle.position) if world.header["kind"] == native.DEPTH_IMAGE else hits


class PaperCost:
    def __init__(self, head: Any, model: Model, world: OracleMap) -> None:
        self._model, self._map = model, world

    def terms(
        self, step: Any, target: Any, before: Vehicle, after: Vehicle, controls: Array
    ) -> dict[str, Array]:
        return {
            "position": position_cost(target, after),
            "attitude": attitude_cost(target, after),
            "jerk": jerk_cost(self._model, step, target, before, after),
            "velocity": paper_velocity_cost(target, after),
            "rates": paper_rates_cost(target, after),
            "nominal": paper_nominal_cost(step, after),
            "obstacle": paper_obstacle_cost(self._map, after),
        }


class DetourCost:
    def __init__(self, head: Any, model: Model, world: OracleMap) -> None:
        self._head, self._model = head, model
        self._clearance, self._passing = Clearance(head, world), Passing(head)

    def terms(
        self, step: Any, target: Any, before: Vehicle, after: Vehicle, controls: Array
    ) -> dict[str, Array]:
        head, clearance, offset = self._head, self._clearance, controls[:, :3]
        clearance.advance(before, after)
        obstacle = proximity_cost(head, clearance) + intrusion_cost(head, clearance)
        if head["prediction_count"]:
            self._passing.advance(step, before.position, after.position)
            obstacle += dynamic_obstacles_cost(head, self._passing) + dive_cost(
                target, after, clearance.unknown
            )
        off_reference = position_cost(target, after)
        return {
            "position": off_reference + detour_cost(target, after, offset),
            "attitude": attitude_cost(target, after),
            "jerk": jerk_cost(self._model, step, target, before, after),
            "nominal": nominal_cost(step, offset),
            "velocity": velocity_cost(target, after),
            "rates": rates_cost(target, after),
            "progress": progress_cost(target, after),
            "unknown_space": unknown_space_cost(clearance.unknown, off_reference),
            "obstacle": obstacle,
        }

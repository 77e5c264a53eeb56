"""What the controller is told of the vehicle, and what it answers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gmppid.errors import InputError

Array = NDArray[np.floating[Any]]  # float64 throughout, though NumPy's stubs cannot always tell
MAX_COORDINATE = 1e7  # m
MAX_SPEED, MAX_BODY_RATE = 200.0, 100.0  # m/s, rad/s
MAX_STATE_AGE = 60.0  # s


def finite_numbers(name: str, values: Any, count: int) -> list[float]:
    try:
        numbers = list(map(float, values.tolist() if isinstance(values, np.ndarray) else values))
    except (TypeError, ValueError, OverflowError):
        numbers = []
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        raise InputError(f"{name} must be {count} finite number{'s' * (count > 1)}, not {values!r}")
    return numbers


def world_points(points: ArrayLike) -> Array:
    try:
        array = np.ascontiguousarray(points, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("points must be an N x 3 array of numbers") from None
    if array.size and (array.ndim != 2 or array.shape[1] != 3):
        raise InputError(f"points must be an N x 3 array, not one of shape {array.shape}")
    if not (np.abs(array) <= MAX_COORDINATE).all():
        raise InputError(f"points must be finite, and within {MAX_COORDINATE:g} m of the origin")
    return array.reshape(-1, 3)


def _unit(quaternion: list[float]) -> list[float]:
    norm = math.hypot(*quaternion)
    if abs(norm - 1) > 0.1:
        raise InputError(f"attitude must be a unit quaternion, but its norm is {norm:.3g}")
    # A unit quaternion is left bit for bit as it is, so that a logged state replays exactly.
    return [part / norm for part in quaternion] if abs(norm - 1) > 1e-12 else quaternion


@dataclass(frozen=True, init=False, eq=False)
class State:
    """East-north-up position and velocity; attitude w, x, y, z, body to world; forward-left-up rates."""

    time: float
    position: Array
    velocity: Array
    attitude: Array
    body_rates: Array

    def __init__(
        self,
        time: float,
        position: ArrayLike,
        velocity: ArrayLike = (0.0, 0.0, 0.0),
        attitude: ArrayLike = (1.0, 0.0, 0.0, 0.0),
        body_rates: ArrayLike = (0.0, 0.0, 0.0),
    ) -> None:
        quaternion = _unit(finite_numbers("attitude", attitude, 4))
        values = (
            *finite_numbers("position", position, 3),
            *finite_numbers("velocity", velocity, 3),
            *quaternion,
            *finite_numbers("body_rates", body_rates, 3),
        )
        self._keep(finite_numbers("time", [time], 1)[0], values)

    def _keep(self, time: float, values: tuple[float, ...]) -> None:
        array = np.array(values)
        array.flags.writeable = False
        vars(self).update(
            time=time,
            position=array[:3],
            velocity=array[3:6],
            attitude=array[6:10],
            body_rates=array[10:],
            _values=values,
        )

    @property
    def values(self) -> tuple[float, ...]:
        """Position, velocity, attitude and rates as 13 plain floats."""
        values: tuple[float, ...] = vars(self)["_values"]
        return values

    @property
    def speed(self) -> float:
        return math.hypot(*self.values[3:6])

    @classmethod
    def from_values(cls, time: float, values: Any) -> "State":
        """From 13 numbers in the order of `values`."""
        try:
            numbers = finite_numbers("a state", (time, *values), 14)
        except InputError:
            return cls(time, values[:3], values[3:6], values[6:10], values[10:])  # names the part at fault
        state = cls.__new__(cls)
        state._keep(numbers[0], (*numbers[1:7], *_unit(numbers[7:11]), *numbers[11:]))
        return state


def check_plausible(state: State, now: float) -> None:
    """Raises InputError for what no aircraft does."""
    values = state.values
    for name, size, limit, unit in (
        ("position", max(map(abs, values[:3])), MAX_COORDINATE, "m"),
        ("velocity", math.hypot(*values[3:6]), MAX_SPEED, "m/s"),
        ("body rate", math.hypot(*values[10:]), MAX_BODY_RATE, "rad/s"),
        ("age", abs(now - state.time), MAX_STATE_AGE, "s"),
    ):
        if not size <= limit:
            raise InputError(f"the state's {name} is {size:g} {unit}, more than the limit of {limit:g}")


@dataclass(frozen=True, eq=False)
class Command:
    """Collective thrust in newtons and forward-left-up body rates in rad/s."""

    thrust: float
    body_rates: Array
    source: str = (
        "plan"  # or "last_plan" after a late solve, "brake" after a failed one, "level" without state
    )


def voxel_keys(voxels: NDArray[np.int64]) -> NDArray[np.int64]:
    """One number for each row of three indices, which sorts far faster. They repeat every 2^21 voxels."""
    x, y, z = (voxels & 0x1FFFFF).T
    return np.asarray(x << 42 | y << 21 | z)

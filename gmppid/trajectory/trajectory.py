"""A reference in time: position and heading, twice differentiable."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gmppid import _native
from gmppid.errors import InputError
from gmppid.state import Array, finite_numbers

NODE_SIZE = 13  # time, then x, y, z and heading, their velocities, and their accelerations
MAX_NODES = 1_000_000
MAX_DURATION = 86_400.0
MAX_MAGNITUDE = 1e7
AT_REST = 0.05  # m/s
LIFT_STEP: float = _native.LIFT_STEP  # s


class Lift(NamedTuple):
    """Metres added to a trajectory's z: a cubic B-spline with a point every LIFT_STEP of its time, which is
    level before and after them."""

    first: int  # the first point's time, in those steps
    points: list[float]


@dataclass(frozen=True, eq=False)
class Reference:
    """One or many moments of a trajectory. The last axis of each vector is x, y, z."""

    position: Array
    velocity: Array
    acceleration: Array
    heading: Array
    yaw_rate: Array
    yaw_acceleration: Array

    @classmethod
    def at_rest(cls, position: ArrayLike, heading: float) -> "Reference":
        return cls.moving(position, heading, velocity=(0, 0, 0))

    @classmethod
    def moving(
        cls, position: ArrayLike, heading: float, velocity: ArrayLike, acceleration: ArrayLike = (0, 0, 0)
    ) -> "Reference":
        """One moment, at a steady heading."""
        parts = (position, velocity, acceleration, heading, 0, 0)
        return cls(*(np.array(part, dtype=np.float64) for part in parts))

    def turned(self, angle: float) -> "Reference":
        """The same motion, with `angle` added to the heading."""
        return replace(self, heading=self.heading + angle)

    def raised(self, height: float, rate: float) -> "Reference":
        up = np.array([0.0, 0.0, 1.0])
        return replace(self, position=self.position + height * up, velocity=self.velocity + rate * up)

    def time_scaled(self, scale: float, scale_rate: float) -> "Reference":
        """As flown on a clock that runs at `scale`, which itself changes by `scale_rate` a second."""
        return Reference(
            position=self.position,
            velocity=self.velocity * scale,
            acceleration=self.acceleration * scale**2 + self.velocity * scale_rate,
            heading=self.heading,
            yaw_rate=self.yaw_rate * scale,
            yaw_acceleration=self.yaw_acceleration * scale**2 + self.yaw_rate * scale_rate,
        )

    def node_values(self) -> tuple[list[float], list[float], list[float]]:
        """One moment as a node holds it: x, y, z and heading, then their first and second derivatives."""
        return (
            [*self.position.tolist(), float(self.heading)],
            [*self.velocity.tolist(), float(self.yaw_rate)],
            [*self.acceleration.tolist(), float(self.yaw_acceleration)],
        )


class Trajectory:
    """Nodes joined by quintic pieces. Its clock starts at zero; from its end on, it holds the last
    position. One that ends at speed overshoots smoothly and comes back to it."""

    def __init__(self, nodes: ArrayLike) -> None:
        table = np.array(nodes, dtype=np.float64, order="C")
        if table.ndim != 2 or table.shape[1] != NODE_SIZE or not 0 < len(table) <= MAX_NODES:
            raise InputError(f"a trajectory needs 1 to {MAX_NODES} nodes of {NODE_SIZE} numbers")
        if not np.isfinite(table).all():
            raise InputError("a trajectory must hold finite numbers only")
        table[:, 0] -= table[0, 0]
        if table.max() > MAX_MAGNITUDE or table.min() < -MAX_MAGNITUDE:
            raise InputError(
                f"a trajectory's positions, speeds and accelerations must stay under {MAX_MAGNITUDE:g}"
            )
        if (np.diff(table[:, 0]) < 1e-6).any() or table[-1, 0] > MAX_DURATION:
            raise InputError(f"a trajectory's times must increase, and span at most {MAX_DURATION:g} s")
        self.duration = float(table[-1, 0])
        count = len(table)
        end_speed = float(np.linalg.norm(table[-1, 5:8]))
        if end_speed > AT_REST:
            back = np.concatenate([[self.duration + 1 + 0.5 * end_speed], table[-1, 1:5], np.zeros(8)])
            table = np.vstack([table, back])
        table.flags.writeable = False
        self.nodes: Array = table[:count]
        self._table, self.path = table, _native.Path(table, (), 0)
        self._unlifted: Trajectory | None = None
        self.start: Array = table[0, 1:4]
        self.end: Array = table[count - 1, 1:4]

    def __reduce__(self) -> tuple[type["Trajectory"], tuple[Array]]:
        return Trajectory, (self.nodes,)

    @classmethod
    def hover(cls, position: ArrayLike, heading: float = 0.0) -> "Trajectory":
        return cls([[0.0, *finite_numbers("position", position, 3), heading, *np.zeros(8)]])

    @classmethod
    def from_samples(
        cls, times: ArrayLike, positions: ArrayLike, headings: ArrayLike | None = None
    ) -> "Trajectory":
        """A spline through the samples. Without headings, the yaw follows the direction of travel."""
        # SciPy takes half a second and 40 MB to import; the daemon never comes here.
        from gmppid.trajectory.spline import nodes_through

        return cls(nodes_through(times, positions, headings, MAX_NODES))

    def sample(self, times: ArrayLike) -> Reference:
        wanted = np.asarray(times, dtype=np.float64)
        samples: Array = np.empty((wanted.size, 3, 4))
        self.path.sample(np.ascontiguousarray(wanted.reshape(-1)), samples)
        samples = samples.reshape(*wanted.shape, 3, 4)
        return Reference(
            position=samples[..., 0, :3],
            velocity=samples[..., 1, :3],
            acceleration=samples[..., 2, :3],
            heading=samples[..., 0, 3],
            yaw_rate=samples[..., 1, 3],
            yaw_acceleration=samples[..., 2, 3],
        )

    def lifted(self, lift: Lift) -> "Trajectory":
        """In place of any lift that it has. The `nodes` stay as written, so its length costs nothing."""
        lifted = object.__new__(Trajectory)
        vars(lifted).update(vars(self))
        lifted.path, lifted._unlifted = _native.Path(self._table, lift.points, lift.first), self.as_written
        lifted.start, lifted.end = lifted.sample([0.0, self.duration]).position
        return lifted

    @property
    def as_written(self) -> "Trajectory":
        return self._unlifted or self

    @property
    def is_lifted(self) -> bool:
        return self._unlifted is not None

    def slowed(self, factor: float) -> "Trajectory":
        """The same path, taking `factor` times as long."""
        return Trajectory(self.nodes * np.repeat([factor, 1, 1 / factor, 1 / factor**2], [1, 4, 4, 4]))

    def moved(self, offset: ArrayLike, turn: float = 0.0) -> "Trajectory":
        """Turned about the z axis, then shifted."""
        nodes = self.nodes.copy()
        cosine, sine = np.cos(turn), np.sin(turn)
        for x in (1, 5, 9):
            nodes[:, x] = cosine * self.nodes[:, x] - sine * self.nodes[:, x + 1]
            nodes[:, x + 1] = sine * self.nodes[:, x] + cosine * self.nodes[:, x + 1]
        nodes[:, 1:5] += np.append(offset, turn)
        return Trajectory(nodes)

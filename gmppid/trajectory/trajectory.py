"""A reference in time: position and heading, twice differentiable."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gmppid import _native
from gmppid.errors import InputError
from gmppid.state import Array, finite_numbers

NODE_SIZE = 13  # time, then value, rate and acceleration of x, y, z, heading
MAX_NODES = 1_000_000
MAX_DURATION = 86_400.0
MAX_MAGNITUDE = 1e7
AT_REST = 0.05  # m/s


@dataclass(frozen=True, eq=False)
class Reference:
    """One or many moments of a trajectory; the last axis of each is x, y, z, heading."""

    value: Array
    rate: Array
    bend: Array

    @property
    def position(self) -> Array:
        return self.value[..., :3]

    @property
    def velocity(self) -> Array:
        return self.rate[..., :3]

    @property
    def acceleration(self) -> Array:
        return self.bend[..., :3]

    @property
    def heading(self) -> Array:
        return self.value[..., 3]

    @classmethod
    def at_rest(cls, position: ArrayLike, heading: float) -> "Reference":
        return cls(np.append(position, heading).astype(np.float64), np.zeros(4), np.zeros(4))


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
        self.path = _native.Path(table)

    def __reduce__(self) -> tuple[type["Trajectory"], tuple[Array]]:
        return Trajectory, (self.nodes,)

    @classmethod
    def hover(cls, position: ArrayLike, heading: float = 0.0) -> "Trajectory":
        return cls([[0.0, *finite_numbers("position", position, 3), heading, *np.zeros(8)]])

    @classmethod
    def from_samples(
        cls, times: ArrayLike, positions: ArrayLike, headings: ArrayLike | None = None
    ) -> "Trajectory":
        """A spline through the samples. Without headings, the nose follows the direction of travel."""
        # SciPy takes half a second and 40 MB to import; the daemon never comes here.
        from gmppid.trajectory.spline import nodes_through

        return cls(nodes_through(times, positions, headings))

    def sample(self, times: ArrayLike) -> Reference:
        wanted = np.asarray(times, dtype=np.float64)
        samples: Array = np.empty((wanted.size, 3, 4))
        self.path.sample(np.ascontiguousarray(wanted.reshape(-1)), samples)
        samples = samples.reshape(*wanted.shape, 3, 4)
        return Reference(samples[..., 0, :], samples[..., 1, :], samples[..., 2, :])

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

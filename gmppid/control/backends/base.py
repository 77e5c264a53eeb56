"""What a back end is given, and what it must do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmppid import _native, native
from gmppid.mapping.snapshot import MapSnapshot


class LateError(Exception):
    """The solve missed its deadline, and may still be running."""


@dataclass(frozen=True, eq=False)
class Job:
    """The planner rewrites the problem before each solve; the table of draws never changes."""

    problem: Any
    problem_bytes: native.Bytes
    table: NDArray[np.float32]

    @property
    def rollouts(self) -> int:
        return int(self.problem["head"]["rollouts"])

    @property
    def steps(self) -> int:
        return int(self.problem["head"]["steps"])


class Backend(ABC):
    name: str
    description = ""  # what it runs on

    def __init__(self, job: Job) -> None:
        self.job = job
        self.outcome, self.outcome_bytes = native.record(native.outcome_type(job.steps))
        self.outcome_buffer = _native.Buffer(self.outcome_bytes)

    @property
    def busy(self) -> bool:
        """Whether a late solve is still running."""
        return False

    @abstractmethod
    def solve(self, snapshot: MapSnapshot) -> None:
        """Runs the rollouts and the update, and fills `outcome`."""

    def preload(self, snapshot: MapSnapshot) -> None:  # noqa: B027 - only a device needs it
        """Starts to copy a new map to a device, so that the next solve need not."""

    def keep_awake(self) -> bool:
        """Keeps a device awake, with no result. False if it is not answering in time."""
        return True

    @abstractmethod
    def costs(self) -> NDArray[Any]:
        """Each rollout's cost in the last solve."""


class Wrapped(Backend):
    """The base of a back end that hands the work to another."""

    def __init__(self, inner: Backend) -> None:
        self.inner, self.name, self.job = inner, inner.name, inner.job
        self.description = inner.description
        self.outcome, self.outcome_bytes, self.outcome_buffer = (
            inner.outcome,
            inner.outcome_bytes,
            inner.outcome_buffer,
        )

    def preload(self, snapshot: MapSnapshot) -> None:
        self.inner.preload(snapshot)

    def keep_awake(self) -> bool:
        return self.inner.keep_awake()

    def costs(self) -> NDArray[Any]:
        return self.inner.costs()

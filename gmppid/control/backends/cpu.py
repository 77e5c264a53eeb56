"""The kernel on SIMD lanes."""

import numpy as np
from numpy.typing import NDArray

from gmppid import _native
from gmppid.control.backends.base import Backend, Job
from gmppid.errors import RefusedError
from gmppid.mapping.snapshot import MapSnapshot


class CpuBackend(Backend):
    name = "cpu"

    def __init__(self, job: Job, threads: int = 1, instruction_set: str = "auto") -> None:
        super().__init__(job)
        known = _native.instruction_sets()
        self.instruction_set = known[0] if instruction_set == "auto" else instruction_set
        if self.instruction_set not in known:
            raise RefusedError(
                f"controller.instruction_set is {instruction_set}, but this processor has {', '.join(known)}"
            )
        self.description = self.instruction_set
        self._costs = np.zeros(job.rollouts, np.float32)
        self._solver = _native.CpuSolver(
            self.instruction_set, job.problem_bytes, job.table, self._costs, self.outcome_bytes, threads
        )

    def solve(self, snapshot: MapSnapshot) -> None:
        self._solver.solve(snapshot.buffer)

    def costs(self) -> NDArray[np.float32]:
        return self._costs

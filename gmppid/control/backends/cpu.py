"""The kernel on SIMD lanes."""

import numpy as np
from numpy.typing import NDArray

from gmppid import _native
from gmppid.control.backends.base import Backend, Job
from gmppid.world.view import View


class CpuBackend(Backend):
    name = "cpu"

    def __init__(self, job: Job, threads: int = 1, instruction_set: str | None = None) -> None:
        super().__init__(job)
        self.instruction_set = instruction_set or _native.instruction_sets()[0]
        self._costs = np.zeros(job.rollouts, np.float32)
        self._solver = _native.CpuSolver(
            self.instruction_set, job.problem_bytes, job.table, self._costs, self.outcome_bytes, threads
        )

    def solve(self, view: View) -> None:
        self._solver.solve(view.buffer)

    def costs(self) -> NDArray[np.float32]:
        return self._costs

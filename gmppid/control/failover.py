"""Which back end solves, and what happens when it cannot."""

import math
from collections.abc import Callable

from gmppid.config.schema import Config
from gmppid.control.backends.base import Backend, Job, LateError
from gmppid.control.backends.cpu import CpuBackend
from gmppid.control.backends.cuda import CudaBackend
from gmppid.control.backends.oracle import OracleBackend
from gmppid.control.local_planner import LocalPlanner
from gmppid.control.plan import Plan
from gmppid.errors import Code, Reason, RefusedError, describe
from gmppid.mapping.snapshot import MapSnapshot

Wrapper = Callable[[Backend], Backend]
LATE = "late"
BUSY = "busy"  # still working on an earlier tick
SPARE_AFTER = 2  # late ticks in a row
REHEARSE_EVERY = 0.2  # s; an Orin powers its GPU down after 0.5 s of rest
TRUSTED_AFTER, MOST_REHEARSALS = 3, 300  # prompt rehearsals in a row; twice as many after each relapse


def open_backends(config: Config, job: Job) -> tuple[list[Backend], str]:
    """The back end to use, followed by its warm spare if it has one; and why."""
    wanted = config.controller.backend
    if wanted == "numpy":
        return [OracleBackend(job)], "as configured"
    cpu = CpuBackend(job, config.controller.threads, config.controller.instruction_set)
    if wanted == "cpu":
        return [cpu], f"as configured, with {cpu.instruction_set}"
    try:
        cuda = CudaBackend(job)
    except Exception as error:  # CuPy raises anything from ImportError to PermissionError
        reason = "CuPy is not installed" if isinstance(error, ModuleNotFoundError) else describe(error)
        if wanted == "cuda":
            text = f"controller.backend is cuda, but CUDA does not work here: {reason}"
            raise RefusedError(Reason(Code.NO_CUDA, text, short=reason)) from error
        return [cpu], f"with {cpu.instruction_set}; no CUDA: {reason}"
    return [cuda, cpu], f"on {cuda.device_name}"


class Failover:
    def __init__(self, config: Config, planner: LocalPlanner, wrap: Wrapper | None) -> None:
        self._planner, self._patience = planner, config.safety.late_solves
        backends, self.reason = open_backends(config, planner.job)
        self.backends = [wrap(backend) for backend in backends] if wrap else backends
        self.has_cuda = backends[0].name == "cuda"  # whether it opened, used or not
        self.lost: str | None = None  # why the spare took over
        self._benched: tuple[Backend, str] | None = None  # one that was only late, and the reason for it
        self._prompt, self._needed = 0, TRUSTED_AFTER
        self._tended, self._solved = -math.inf, False
        self.reset()

    def reset(self) -> None:
        self.miss: str | None = None  # why the last tick had no plan
        self._late = 0

    @property
    def gave_up(self) -> bool:
        return self.miss is not None and (self.miss not in (LATE, BUSY) or self._late > self._patience)

    def update(self, now: float) -> None:
        """Keeps a resting GPU awake, and takes one back that was only late. Call it every tick."""
        if now - self._tended < REHEARSE_EVERY:
            return
        if self._benched:
            backend, reason = self._benched
            self._prompt = self._prompt + 1 if backend.keep_awake() else 0
            if self._prompt >= self._needed:
                self.backends.insert(0, backend)
                self._benched, self.lost, self.reason = None, None, reason
                self._prompt, self._needed = 0, min(2 * self._needed, MOST_REHEARSALS)
        elif not self._solved and self.backends[0].name == "cuda":
            self.backends[0].keep_awake()
        self._tended, self._solved = now, False

    def use_spare(self, reason: str) -> None:
        """Gives the GPU up for good."""
        self.backends, self.reason = self.backends[-1:], reason

    def preload(self, snapshot: MapSnapshot) -> None:
        if self.backends[0].name == "cuda":
            self.backends[0].preload(snapshot)

    def solve(self, snapshot: MapSnapshot) -> Plan | None:
        self._solved = True
        backend = self.backends[0]
        if backend.busy:
            self._missed(BUSY)
            if self.backends[0] is backend:
                return None
        self._planner.submit()
        while True:
            backend = self.backends[0]
            try:
                backend.solve(snapshot)
                plan = self._planner.review(backend.outcome_buffer, snapshot)
                miss = "the solve gave no finite plan"
            except LateError:
                self._missed(LATE)
                return None
            except Exception as error:  # whatever went wrong, the vehicle needs a command
                plan, miss = None, describe(error)
            if plan is not None:
                self.reset()
                return plan
            self._missed(miss)
            if self.backends[0] is backend:
                return None

    def _missed(self, miss: str) -> None:
        self.miss = miss
        self._late += 1
        if len(self.backends) > 1 and (self.gave_up or self._late >= SPARE_AFTER):
            self.lost = "it stopped answering" if miss in (LATE, BUSY) else miss
            self._benched = (self.backends[0], self.reason) if miss in (LATE, BUSY) else None
            self.reason = f"{self.backends.pop(0).name} was lost: {self.lost}"
            self._late = 0

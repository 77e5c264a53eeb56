"""`gmppid bench gpu`: everything that needs a GPU, in one run. docs/benchmarks.md states the protocol."""

import platform
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gmppid import __version__
from gmppid.bench.avoidance import ROWS, fly_static
from gmppid.bench.dodging import fly_dynamic
from gmppid.bench.parallel import Progress
from gmppid.bench.rows import Outcome, Row
from gmppid.config.schema import Config
from gmppid.control.backends.base import Backend, Wrapped
from gmppid.control.backends.oracle import OracleBackend
from gmppid.control.failover import Wrapper
from gmppid.controller import Controller
from gmppid.daemon.warm_up import paced_solve_times
from gmppid.doctor.backend_check import CONTROL_TOLERANCE, Difference, among_trees, difference_of
from gmppid.errors import RefusedError
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.sim.closed_loop import FRAME_PERIOD, TICK

FOREST, CROWD = (
    next(row for row in ROWS if (row.scene, row.speed) == wanted) for wanted in (("forest", 10), ("crowd", 4))
)
FIRST_SEED = 2000
LEAST_MATCHING_COSTS = 0.99
LEAST_MATCHING_CONTROLS = 0.9  # of the solves; where two rollouts nearly tie, rounding picks the other
WARM_UP_SOLVES = 3


@dataclass(frozen=True)
class Workload:
    compared: tuple[Row, ...] = (FOREST, replace(FOREST, preset="paper"), CROWD)
    compare_every: int = 30  # solves; the oracle takes half a second for one
    forests: int = 5
    crowds: int = 3
    rollouts: tuple[int, ...] = (768, 3072, 16384, 65536)
    solves: int = 300  # timed, for each size on each back end


class Check(NamedTuple):
    name: str
    cuda: str
    cpu: str = ""
    passed: bool | None = None  # None for a figure that is only reported


class _Compared(Wrapped):
    def __init__(self, inner: Backend, every: int, differences: list[Difference]) -> None:
        super().__init__(inner)
        self._oracle, self._every, self._differences = OracleBackend(inner.job), every, differences
        self._solves = 0

    def solve(self, snapshot: MapSnapshot) -> None:
        self.inner.solve(snapshot)
        if self._solves % self._every == 0:
            self._oracle.solve(snapshot)
            self._differences.append(difference_of(self.inner, self._oracle))
        self._solves += 1


def _on(config: Config, backend: str, **settings: Any) -> Config:
    controller = config.controller.model_copy(update={"backend": backend, **settings})
    return config.model_copy(update={"controller": controller})


def fly(row: Row, seed: int, backend: str, wrap: Wrapper | None = None) -> Outcome:
    controllers: list[Controller] = []

    def make(config: Config) -> Controller:
        controllers.append(Controller(_on(config, backend), wrap=wrap))
        return controllers[-1]

    outcome, _ = (fly_dynamic if row.scene == CROWD.scene else fly_static)(row, seed, make)
    # The CPU spare would have finished the flight, and hidden the failure.
    if lost := controllers[-1].solver.lost:
        raise RefusedError(f"CUDA failed in {row.scene} {seed}: {lost}")
    return outcome


def agreement(row: Row, every: int) -> Check:
    found: list[Difference] = []
    fly(row, FIRST_SEED, "cuda", partial(_Compared, every=every, differences=found))
    costs = float(np.mean([one.matching_costs for one in found]))
    controls = float(np.mean([one.control_error < CONTROL_TOLERANCE for one in found]))
    return Check(
        f"matches the oracle: {row.scene}, {row.preset}",
        f"{costs:.2%} of costs, {controls:.0%} of {len(found)} plans",
        passed=costs >= LEAST_MATCHING_COSTS and controls >= LEAST_MATCHING_CONTROLS,
    )


def _closed_loop(row: Row, flights: int, may_fail: int) -> Check:
    texts, failures = [], []
    for backend in ("cuda", "cpu"):
        outcomes = [fly(row, FIRST_SEED + index, backend) for index in range(flights)]
        failures.append(sum(outcome.failure is not None for outcome in outcomes))
        clearance = min(outcome.clearance for outcome in outcomes)
        texts.append(f"{flights - failures[-1]} of {flights}, {clearance:.2f} m clear")
    return Check(f"flies {row.scene} at {row.speed:g} m/s", texts[0], texts[1], failures[0] <= may_fail)


def solve_times(backend_name: str, rollouts: int, solves: int) -> list[float]:
    """With a new map for each frame."""
    controller, state, trajectory = among_trees(_on(Config(), backend_name, rollouts=rollouts))
    controller.step(state, trajectory)
    if controller.solver.lost:
        raise RefusedError(f"CUDA failed with {rollouts} rollouts: {controller.solver.lost}")
    maps = (controller.snapshot, replace(controller.snapshot))
    snapshots = (maps[int(tick * TICK / FRAME_PERIOD) % 2] for tick in range(WARM_UP_SOLVES + solves))
    return paced_solve_times(controller.solver.backends[0], snapshots)[WARM_UP_SOLVES:]


def _timing(rollouts: int, solves: int) -> Check:
    cuda, cpu = (
        "{:.3f}; {:.3f}".format(*1000 * np.percentile(solve_times(backend, rollouts, solves), (50, 99)))
        for backend in ("cuda", "cpu")
    )
    return Check(f"{rollouts} rollouts at 100 Hz: median; p99, ms", cuda, cpu)


def _checks(workload: Workload) -> Iterator[Callable[[], Check]]:
    yield from (partial(agreement, row, workload.compare_every) for row in workload.compared)
    yield partial(_closed_loop, FOREST, workload.forests, may_fail=0)
    # One crowd in fifty is failed on any back end.
    yield partial(_closed_loop, CROWD, workload.crowds, may_fail=1)
    yield from (partial(_timing, rollouts, workload.solves) for rollouts in workload.rollouts)


def run(progress: Progress | None = None, workload: Workload | None = None) -> dict[str, Any]:
    """Raises RefusedError where CUDA does not work."""
    gpu, cpu = Controller(_on(Config(), "cuda")).solver.backends
    checks, rows = list(_checks(workload or Workload())), []
    for check in checks:
        rows.append(check())
        if progress:
            progress(len(rows), len(checks))
    return {
        "version": __version__,
        "gpu": gpu.description,
        "cpu": f"{platform.machine()}, {cpu.description}, one thread",
        "rows": [row._asdict() for row in rows],
        "passed": all(row.passed is not False for row in rows),
    }

"""How long a step of the controller takes, with trees in view."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gmppid.config.schema import Config
from gmppid.doctor.backend_check import among_trees
from gmppid.sim.closed_loop import TICK
from gmppid.state import State
from gmppid.trajectory.trajectory import Trajectory

APPROACH = 20  # ticks; the same stretch is flown again and again, so the trees stay in view


class _Stopwatch:
    """Stands in for an object, and adds up the time spent in its methods."""

    def __init__(self, inner: Any, spent: list[float]) -> None:
        self._inner, self._spent = inner, spent

    def __getattr__(self, name: str) -> Callable[..., Any]:
        method, spent = getattr(self._inner, name), self._spent

        def timed(*arguments: Any) -> Any:
            started = time.perf_counter()
            result = method(*arguments)
            spent[0] += time.perf_counter() - started
            return result

        vars(self)[name] = timed
        return timed


def step_times(config: Config, count: int, movers: bool = False) -> dict[str, float]:
    controller, start, trajectory = among_trees(config, with_flock=movers)
    planner, backend, compiled = (
        vars(vars(controller)["_planner"]),
        vars(controller.solver.backends[0]),
        [0.0],
    )
    planner["_native"] = _Stopwatch(planner["_native"], compiled)
    if "_solver" in backend:
        backend["_solver"] = _Stopwatch(backend["_solver"], compiled)
    rows = []
    for tick in range(count + 3):
        if tick % APPROACH == 0:
            trajectory = Trajectory(trajectory.nodes)
            if len(tracks := controller.snapshot.movers.copy()):  # they too start again
                tracks["time"] = tick * TICK
                controller.mapper.snapshot = replace(controller.snapshot, movers=tracks)
        state = State(
            tick * TICK,
            start.position + start.velocity * (tick % APPROACH) * TICK,
            start.velocity,
            start.attitude,
        )
        compiled[0], started = 0.0, time.perf_counter()
        controller.step(state, trajectory)
        rows.append((time.perf_counter() - started, compiled[0]))
    whole, inside = np.array(rows[3:]).T * 1000
    times = {"median_ms": float(np.median(whole)), "p99_ms": float(np.percentile(whole, 99))}
    return times | (
        {"python_share": float(np.median(1 - inside / whole))} if controller.backend == "cpu" else {}
    )

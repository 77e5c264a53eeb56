"""Picking the CPU's instruction set by the clock. The widest is not always the fastest: a processor may
slow down for it, or run it in halves."""

import time
from collections.abc import Mapping

from gmppid import _native
from gmppid.config.schema import Config
from gmppid.control.backends.cpu import CpuBackend
from gmppid.controller import Controller
from gmppid.state import State
from gmppid.trajectory.trajectory import Trajectory

ROUNDS = 12
CLEAR_LEAD = 0.95  # of the time; a near tie goes to the wider set, so that each start picks the same


def solve_times(config: Config) -> dict[str, float]:
    """Processor seconds of a solve with each instruction set that this machine has, widest first."""
    trial = {"backend": "cpu", "rollouts": 256, "steps": 30, "instruction_set": "auto"}
    controller = Controller(
        config.model_copy(update={"controller": config.controller.model_copy(update=trial)})
    )
    controller.step(State(0.0, (0, 0, 0)), Trajectory.hover((1, 0, 0)))
    job = controller.solver.backends[0].job
    backends = {name: CpuBackend(job, 1, name) for name in _native.instruction_sets()}
    spans: dict[str, list[float]] = {name: [] for name in backends}
    for _ in range(ROUNDS):
        for name, backend in backends.items():
            started = time.thread_time()
            backend.solve(controller.snapshot)
            spans[name].append(time.thread_time() - started)
    return {name: min(own) for name, own in spans.items()}


def fastest(times: Mapping[str, float]) -> str:
    return next(name for name, span in times.items() if span * CLEAR_LEAD <= min(times.values()))


def with_fastest_instructions(config: Config) -> Config:
    """A log then holds the choice, and its replay makes the same."""
    if config.controller.instruction_set != "auto":
        return config
    settings = config.controller.model_copy(update={"instruction_set": fastest(solve_times(config))})
    return config.model_copy(update={"controller": settings})

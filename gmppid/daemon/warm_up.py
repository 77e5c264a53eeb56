"""A controller that is ready to fly, on the faster of its back ends."""

import time
from collections.abc import Iterable
from itertools import repeat

import numpy as np

from gmppid.config.depth_sources import FIRST_SENSOR
from gmppid.config.schema import Config
from gmppid.control.backends.base import Backend
from gmppid.controller import Controller
from gmppid.daemon.cadence import PERIOD
from gmppid.daemon.deadline import WithDeadline
from gmppid.depth import DepthFrame, Intrinsics
from gmppid.errors import RefusedError, describe
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.state import State
from gmppid.trajectory.trajectory import Trajectory

WARM_UP_WITHIN = 30.0  # s; a GPU's first launch can take seconds
TRIAL_SOLVES = 25


def warm_controller(config: Config) -> Controller:
    """Every back end has solved once, and the fallback has run, before anything flies."""
    controller = Controller(config, wrap=lambda backend: WithDeadline(backend, WARM_UP_WITHIN))
    state, blank = State(0.0, (0, 0, 0)), np.zeros((config.camera.height, config.camera.width), np.uint16)
    first = next(iter(config.depth_sensors), FIRST_SENSOR)
    controller.observe(DepthFrame(0.0, blank, 0.001, Intrinsics(390, 390, 320, 240), sensor=first), state)
    controller.step(state, Trajectory.hover(state.position))
    if problem := controller.failure or (config.controller.backend == "cuda" and controller.solver.lost):
        raise RefusedError(f"the {config.controller.backend} back end does not work: {problem}")
    if config.controller.backend == "auto" and len(controller.solver.backends) > 1:
        _take_the_faster(controller)
    for backend in controller.solver.backends:
        backend.solve(controller.snapshot)
    set_deadline(controller, config.safety.solve_deadline)
    controller.brake(state, 0.0)
    controller.reset()
    controller.mapper.forget()
    return controller


def set_deadline(controller: Controller, seconds: float) -> None:
    for backend in controller.solver.backends:
        assert isinstance(backend, WithDeadline)
        backend.deadline = seconds


def paced_solve_times(backend: Backend, snapshots: Iterable[MapSnapshot]) -> list[float]:
    """Seconds from call to result, as in flight: at 100 Hz, since a GPU clocks down in the gaps, and with
    each map preloaded."""
    spans, due = [], time.perf_counter()
    for snapshot in snapshots:
        backend.preload(snapshot)
        due = max(due + PERIOD, time.perf_counter())
        time.sleep(max(due - time.perf_counter(), 0.0))
        started = time.perf_counter()
        backend.solve(snapshot)
        spans.append(time.perf_counter() - started)
    return spans


def _take_the_faster(controller: Controller) -> None:
    solver = controller.solver

    def median_ms(backend: Backend) -> float:
        return 1000 * float(np.median(paced_solve_times(backend, repeat(controller.snapshot, TRIAL_SOLVES))))

    gpu, cpu = solver.backends
    try:
        gpu_ms = median_ms(gpu)
    except Exception as error:  # CuPy raises many kinds
        solver.use_spare(f"with {cpu.description}; no CUDA: {describe(error)}")
        return
    cpu_ms = median_ms(cpu)
    times = f"a solve takes {gpu_ms:.2f} ms on CUDA and {cpu_ms:.2f} ms on the CPU"
    if cpu_ms < gpu_ms:
        solver.use_spare(f"with {cpu.description}; {times}")
    else:
        solver.reason += f"; {times}"

"""How long a step and a frame take."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gmppid import _native
from gmppid.bench.parallel import Progress
from gmppid.bench.rows import SENSOR_SETS, Row, config_for
from gmppid.config.schema import Config
from gmppid.controller import Controller
from gmppid.doctor.backend_check import flock
from gmppid.doctor.step_timer import step_times
from gmppid.errors import RefusedError
from gmppid.geometry import turn
from gmppid.sim.closed_loop import FRAME_PERIOD, TICK, seeing
from gmppid.sim.conditions import Conditions
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.static import HEIGHT, static_scene
from gmppid.state import State
from gmppid.trajectory.trajectory import Trajectory

SENSOR_ROUNDS = 3
ROUNDS = 7  # of all cases in turn, so that a slow moment of the machine falls on none alone


def frame_times(preset: str, movers: bool = False, width: int = 640) -> dict[str, float]:
    """Frames of 480 rows along 10 m/s through a forest, so with the map full. Movers fly ahead."""
    config, forest = config_for(Row("forest", 10, preset)), static_scene("forest", 0).scene
    config = config.model_copy(update={"camera": config.camera.model_copy(update={"width": width})})
    controller, spans, tracked = Controller(config), [], []
    for frame_number in range(120):
        state = State(
            frame_number * FRAME_PERIOD,
            (frame_number * FRAME_PERIOD * 10, 0.9, HEIGHT),
            (10, 0, 0),
            turn(0, 0.23, 0),
        )
        scene = forest.among(flock((10, 0, 0)), state.time) if movers else forest
        frame, started = render(scene, config.camera, state), time.perf_counter()
        controller.observe(frame, state)
        spans.append(1000 * (time.perf_counter() - started))
        tracked.append(len(controller.movers))
    times = {"median_ms": float(np.median(spans)), "p99_ms": float(np.percentile(spans, 99))}
    return times | {"movers": float(np.median(tracked))}


def sensor_times(sensors: str) -> dict[str, float]:
    """In the same forest: the medians of a step, and of taking in a frame or a cloud of each sensor."""
    config, forest = config_for(Row("forest", 10, sensors=sensors)), static_scene("forest", 0).scene
    path = Trajectory.from_samples([0, 10], [(0, 0.9, HEIGHT), (100, 0.9, HEIGHT)])
    controller, spans = Controller(config), defaultdict(list)
    see = seeing(Conditions((), 0).sensors(config), lambda _: forest)

    def timed(name: str, call: Callable[[], object]) -> None:
        started = time.perf_counter()
        call()
        spans[f"{name}_ms"].append(1000 * (time.perf_counter() - started))

    for tick in range(400):
        state = State(tick * TICK, (tick * TICK * 10, 0.9, HEIGHT), (10, 0, 0), turn(0, 0.23, 0))
        for data in see(state):
            timed(data.sensor, partial(controller.observe, data, state))
        timed("step", partial(controller.step, state, path))
    return {name: float(np.median(own)) for name, own in spans.items()}


def _settings(case: dict[str, Any]) -> dict[str, Any]:
    widest = {"instruction_set": _native.instruction_sets()[0]} if case["backend"] == "cpu" else {}
    return {"rollouts": 768, "steps": 30, "threads": 1, "movers": False} | widest | case


def _medians(rounds: Sequence[dict[str, float]]) -> dict[str, float]:
    return {name: float(np.median([own[name] for own in rounds])) for name in rounds[0]}


def run(progress: Progress) -> dict[str, Any]:
    cases: list[dict[str, Any]] = [
        {"backend": backend, "preset": preset}
        for backend in ("cuda", "cpu", "numpy")
        for preset in ("paper", "default")
    ]
    sizes = [{"rollouts": 7680}, {"steps": 300}, {"rollouts": 8192}, {"rollouts": 8192, "threads": 2}]
    cases += [{"backend": "cpu", "preset": "paper"} | size for size in sizes]
    cases += [{"backend": "cpu", "preset": "default", "movers": True}]
    cases += [
        {"backend": "cpu", "preset": preset, "instruction_set": name}
        for name in _native.instruction_sets()[1:]
        for preset in ("paper", "default")
    ]
    timed: list[list[dict[str, float]]] = [[] for _ in cases]
    unavailable: dict[str, str] = {}
    for done in range(ROUNDS):
        for case, own in zip(cases, timed):
            oracle = case["backend"] == "numpy"
            if case["backend"] in unavailable or (oracle and own):
                continue
            settings = _settings(case)
            movers = settings.pop("movers")
            try:
                own.append(
                    step_times(Config.from_dict({"controller": settings}), 10 if oracle else 200, movers)
                )
            except RefusedError as error:
                unavailable[case["backend"]] = error.reason.short
        progress(done + 1, ROUNDS)
    steps = [_settings(case) | _medians(own) for case, own in zip(cases, timed) if own]
    kinds = [("paper", False, 640), ("default", False, 640), ("default", True, 640), ("default", False, 848)]
    rounds = [[frame_times(*kind) for kind in kinds] for _ in range(ROUNDS)]
    paper, default, with_movers, wide = map(_medians, zip(*rounds))
    sets = [[sensor_times(name) for name in SENSOR_SETS] for _ in range(SENSOR_ROUNDS)]
    return {
        "sensors": dict(zip(SENSOR_SETS, map(_medians, zip(*sets)))),
        "steps": steps,
        "frames": {"paper": paper, "default": default},
        "frame_with_movers": with_movers,
        "wide_frame": wide,
        "unavailable": unavailable,
    }

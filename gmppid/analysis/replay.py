"""Runs a log's inputs through the controller again."""

import base64
import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gmppid import _native
from gmppid.config.schema import Config
from gmppid.config.section import validated
from gmppid.control.backends.base import Backend, LateError, Wrapped
from gmppid.control.failover import BUSY, LATE
from gmppid.controller import Controller
from gmppid.errors import InputError
from gmppid.flightlog.messages import Json, route_result_from
from gmppid.flightlog.reader import FlightLog, sensor_data_from, state_from
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.state import Command
from gmppid.trajectory.trajectory import NODE_SIZE, Trajectory


class _AsRecorded(Wrapped):
    """Misses the solves that the flight missed."""

    def __init__(self, inner: Backend) -> None:
        super().__init__(inner)
        self.miss = ""

    @property
    def busy(self) -> bool:
        return self.miss == BUSY

    def solve(self, snapshot: MapSnapshot) -> None:
        if self.miss:
            raise LateError if self.miss == LATE else RuntimeError(self.miss)
        self.inner.solve(snapshot)


class _Replay:
    def __init__(self, config: Config, searches: bool) -> None:
        """Unless it `searches`, the routes are the log's: they rest on a memory that no log holds."""
        self._config, self._searches = config, searches
        self.controller: Controller | None = None
        self.unreadable_map = False
        self.movers: set[float] = set()
        self._seen_before: list[tuple[str, Json]] = []  # the controller's first tick
        self._parts: list[bytes] = []
        self._trajectory: Trajectory | None = None

    def trajectory_part(self, message: Json) -> None:
        self._parts = [*self._parts[: message["part"]], base64.b64decode(message["nodes"])]
        if len(self._parts) == message["parts"]:
            self._trajectory = Trajectory(np.frombuffer(b"".join(self._parts), "<f8").reshape(-1, NODE_SIZE))

    def see(self, topic: str, message: Json) -> None:
        if self.controller is None:
            self._seen_before = [(topic, message)]
        elif topic != "/map":
            mapper = self.controller.mapper
            mapper.fence(np.reshape(message.get("walls", np.zeros(0)), (-1, 4)))
            mapper.observe(
                *sensor_data_from(message),
                message["number"],
                message.get("on_ground", False),
                message.get("height"),
                tuple(map(state_from, message.get("sweep", ()))),
            )
            self.movers.update(mapper.snapshot.movers["id"].tolist())
            if self._searches:
                self.controller.search()
        else:
            try:
                saved_map, invalidated = base64.b64decode(message["data"]), message.get("invalidated", False)
                self.controller.mapper.restore(
                    saved_map, json.loads(message["sensors"]), message["number"], invalidated
                )
            except ValueError:
                self.unreadable_map = True

    def hear(self, message: Json) -> None:
        if self.controller is not None and not self._searches:
            self.controller.navigator.receive(route_result_from(message))

    def tick(self, message: Json) -> Command:
        if self.controller is None:
            settings = self._config.controller
            if settings.backend == "auto" and message["backend"] != "cuda":
                settings = settings.model_copy(update={"backend": message["backend"]})
            if settings.instruction_set not in _native.instruction_sets():
                settings = settings.model_copy(update={"instruction_set": "auto"})
            self.controller = Controller(
                self._config.model_copy(update={"controller": settings}), wrap=_AsRecorded
            )
            for seen in self._seen_before:
                self.see(*seen)
        elif message.get("takes_control"):
            self.controller.reset()
        controller, state, time = self.controller, state_from(message["state"]), message["time"]
        for backend in controller.solver.backends:
            assert isinstance(backend, _AsRecorded)
            backend.miss = message["miss"]
        options = message["options"]
        if message["call"] == "brake":
            return controller.brake(state, time, **options)
        if message["call"] == "level" or self._trajectory is None:
            return controller.level(state, time)
        own: Json = {name: options.get(name) or None for name in ("aim", "arrival")}
        own["bounds_shift"] = tuple(options["bounds_shift"])
        return controller.step(state, self._trajectory, now=time, **options | own)


def settings_over(flown: Config, path: Path) -> Config:
    """The flight's settings, changed by those that the file sets."""
    merged, changes = flown.model_dump(), Config.load(path).model_dump(exclude_unset=True)
    for name, change in changes.items():
        merged[name] = merged[name] | change if isinstance(change, dict) else change
    return validated(Config, merged, str(path))


def replay(
    log: FlightLog, config: Config | None = None, each: Callable[[list[float]], None] | None = None
) -> dict[str, Any]:
    """Open loop: the vehicle flies as recorded, whatever the controller now says."""
    run = _Replay(config or log.config, searches=config is not None)
    differences, missing_depth, backend = [], False, None
    for topic, time, message in log.messages():
        if topic == "/trajectory":
            run.trajectory_part(message)
        elif topic in ("/depth", "/cloud", "/map"):
            run.see(topic, message)
        elif topic == "/answer":
            run.hear(message)
        elif topic == "/tick" and "call" in message:
            command, recorded = run.tick(message), message["command"]
            missing_depth |= run.controller is None or message["view"] != run.controller.mapper.number
            backend = backend or message["backend"]
            differences.append(
                (
                    time,
                    abs(command.thrust - recorded["thrust"]),
                    math.dist(command.body_rates, recorded["body_rates"]),
                )
            )
            if each:
                each([time, recorded["thrust"], *recorded["body_rates"], command.thrust, *command.body_rates])
    if run.controller is None:
        raise InputError(f"{log.path}: the controller never ran in this log")
    times, thrust, rates = np.array(differences).T
    flown_with = log.config.controller.instruction_set
    caveats = {
        "other settings were given": config is not None,
        "not every depth frame was recorded in full; set log.depth: full": missing_depth,
        "the log is damaged": log.damaged,
        "its first map is damaged, or was saved by another version": run.unreadable_map,
        f"it was flown on {backend}": backend != run.controller.backend,
        f"it was flown with {flown_with}, which this processor lacks": backend == "cpu"
        and flown_with not in ("auto", *_native.instruction_sets()),
        "this file starts in the middle of a flight": log.part > 1,
    }
    differing = np.flatnonzero(thrust + rates)
    return {
        "ticks": len(times),
        "backend": run.controller.backend,
        "movers": len(run.movers),
        "identical": not differing.size,
        "first_difference": float(times[differing[0]]) if differing.size else None,
        "max_thrust_difference": float(thrust.max()),
        "max_rate_difference": float(rates.max()),
        "rms_thrust_difference": float(np.sqrt(np.mean(thrust**2))),
        "rms_rate_difference": float(np.sqrt(np.mean(rates**2))),
        "caveats": [caveat for caveat, applies in caveats.items() if applies],
    }

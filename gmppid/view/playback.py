"""The page of a flight log. A log holds no map, so it is built again from the logged depth."""

import math
import time
import zlib
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np
import viser
from numpy.typing import NDArray

from gmppid.analysis.series import places_of
from gmppid.config.schema import Config
from gmppid.errors import InputError
from gmppid.flightlog.messages import Json
from gmppid.flightlog.reader import FlightLog, sensor_data_from, state_from
from gmppid.geometry import heading_of
from gmppid.mapping.mapper import Mapper
from gmppid.moment import Moment, known_free_at, mover_rows, small_depth
from gmppid.state import Array
from gmppid.view.live import MOST_POINTS, keys_of
from gmppid.view.page import Page

PERIOD, MAP_EVERY = 0.2, 3  # s between two moments; moments between two additions to the map
SHOWN_FOR = 0.3  # s that a plan or a mover lasts, since each is logged while there is one
LINES = {"/plan": "plan", "/backup": "backup", "/route": "route"}


class Recording:
    """A log as moments. They are kept compressed, so that an hour fits in memory."""

    def __init__(self, log: FlightLog) -> None:
        controller = log.config.controller.model_copy(update={"preset": "default"})
        log_settings = log.config.log.model_copy(update={"depth": "none"})
        self.config: Config = log.config.model_copy(update={"controller": controller, "log": log_settings})
        self._mapper = Mapper(self.config)
        self.times: list[float] = []
        self._moments: list[bytes] = []
        self._surface: Array = np.zeros((0, 3))
        self._known: NDArray[np.int64] = np.zeros(0, np.int64)  # its voxels, sorted
        self._counts: list[int] = []  # of the surface's points, by each moment
        self._depth: dict[str, Array] = {}
        self._mapped_at: dict[str, float] = {}
        self._newest: dict[str, tuple[float, Array]] = {}
        self._status: dict[str, Any] = {"fault_causes": {}}
        self._events: deque[str] = deque(maxlen=3)
        try:
            for topic, seconds, message in log.messages():
                self._take(topic, seconds, message)
        except (KeyError, TypeError) as error:
            raise InputError(f"{log.path}: a message is not as this format has it: {error!r}") from None
        if not self.times:
            raise InputError(f"{log.path}: the log holds no tick")

    def moment(self, index: int) -> Moment:
        surface = self._surface[: self._counts[index] : self._counts[index] // MOST_POINTS + 1]
        return replace(Moment.decoded(zlib.decompress(self._moments[index])), surface=surface)

    def _take(self, topic: str, seconds: float, message: Json) -> None:
        if topic in LINES:
            self._newest[LINES[topic]] = (
                math.inf if topic == "/route" else seconds,
                places_of(message).reshape(-1, 3),
            )
        elif topic == "/movers":
            self._newest["movers"] = (seconds, mover_rows(message["movers"]))
        elif topic == "/events":
            self._take_event(message)
        elif topic in ("/depth", "/cloud"):
            self._take_depth(seconds, message)
        elif topic == "/tick" and (not self.times or seconds - self.times[-1] >= PERIOD - 0.005):
            self._take_tick(seconds, message)

    def _take_event(self, event: Json) -> None:
        self._events.append(event["message"])
        if event["kind"] == "state":
            self._status["cause"] = event["cause"]
        elif event["kind"] == "fault":
            self._status["fault_causes"][event["name"]] = event["cause"]
        elif event["kind"] == "cleared":
            self._status["fault_causes"].pop(event["name"], None)

    def _take_depth(self, seconds: float, message: Json) -> None:
        if seconds - self._mapped_at.get(message["frame_id"], -math.inf) < PERIOD / 2:
            return
        data, state = sensor_data_from(message)
        self._mapped_at[data.sensor], self._depth[data.sensor] = seconds, small_depth(data)
        sweep = tuple(map(state_from, message.get("sweep", ())))
        self._mapper.observe(data, state, None, message.get("on_ground", False), message.get("height"), sweep)

    def _take_tick(self, seconds: float, tick: Json) -> None:
        state, snapshot = tick["state"], self._mapper.snapshot
        status = self._status | {name: tick.get(name) for name in ("navigation", "permit", "battery")}
        status |= {
            "position": state["position"],
            "velocity": state["velocity"],
            "heading": heading_of(state["attitude"]),
        }
        status |= {"state": tick["phase"], "events": list(self._events)}
        flies = "command" in tick
        shown = {
            name: rows for name, (at, rows) in self._newest.items() if flies and seconds - at < SHOWN_FOR
        }
        moment = Moment(
            status, self._depth, known_free=known_free_at(snapshot, state["position"][2]), **shown
        )
        if len(self.times) % MAP_EVERY == 0:
            points = self._mapper.integrator.measured_points()[:, :3]
            keys, first = np.unique(keys_of(points), return_index=True)
            places = self._known.searchsorted(keys)
            new = np.append(self._known, -1)[places] != keys
            self._known = np.insert(self._known, places[new], keys[new])
            self._surface = np.vstack([self._surface, points[first[new]]])
        self.times.append(seconds)
        self._counts.append(len(self._surface))
        self._moments.append(zlib.compress(moment.encoded(), 1))


def play(server: viser.ViserServer, page: Page, recording: Recording) -> None:
    """For ever, round and round."""
    times = np.array(recording.times)
    slider = server.gui.add_slider(
        "Seconds", 0.0, max(round(times[-1], 1), PERIOD), PERIOD / 2, 0.0, order=-2
    )
    playing = server.gui.add_checkbox("Play", True, order=-1)
    while True:
        began = time.monotonic()
        page.show(recording.moment(min(int(times.searchsorted(slider.value - PERIOD / 2)), len(times) - 1)))
        time.sleep(max(began + PERIOD - time.monotonic(), 0.0))
        if playing.value and server.get_clients():
            later = round(slider.value + PERIOD, 1)
            slider.value = later if later <= slider.max else 0.0  # type: ignore[misc]

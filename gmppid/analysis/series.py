"""A flight log gathered into arrays, for the report and the fit."""

import math
from array import array
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from gmppid.autopilot.px4.units import ThrustCurve
from gmppid.flightlog.messages import LOGGED_TERMS, Json
from gmppid.flightlog.reader import FlightLog
from gmppid.native import OBSTACLE_CHARGES
from gmppid.state import Array

MAX_PICTURES = 200
BLIND_PERMITS, BLIND_FROM = (
    ("blind_speed", "crawl", "evasion", "cornered", "no_frames", "unchecked"),
    0.3,
)  # m/s
# Name: how many numbers a tick has of it. What a tick lacks is NaN.
COLUMNS = {
    "log_time": 1,
    "time": 1,
    "state_time": 1,
    "position": 3,
    "velocity": 3,
    "attitude": 4,
    "rates": 3,
    "command": 4,
    "applied": 5,  # when it was given, and the command that really flew the vehicle
    "reference": 3,
    "shares": len(LOGGED_TERMS),
    "obstacle_shares": len(OBSTACLE_CHARGES),
    "plan": 4,  # cost, effective samples, time scale, clearance
    "nearest": 1,
    "battery": 1,
    "estimates": 5,
    "timing": 4,  # late, work, latency, state's age
}


@dataclass
class Series:
    ticks: dict[str, Array]
    events: list[tuple[float, Json]] = field(default_factory=list)
    # By sensor: the time, a frame or a cloud, and the plan then.
    pictures: dict[str, list[tuple[float, Json, Json | None]]] = field(default_factory=dict)
    routes: list[Array] = field(default_factory=list)
    movers: dict[int, list[list[float]]] = field(default_factory=dict)  # the points at which each was seen
    blind_ticks: int = 0  # in which it moved with no look at the way
    backends: set[str] = field(default_factory=set)
    permits: Counter[str] = field(default_factory=Counter)  # ticks by reason; logs before 0.2.0 have none
    last_phase: str = ""

    def __getitem__(self, name: str) -> Array:
        return self.ticks[name]


def places_of(poses: Json) -> Array:
    return np.array([[pose["position"][axis] for axis in "xyz"] for pose in poses["poses"]])


def gather(log: FlightLog) -> Series:
    series, rows, curve = Series({}), array("d"), ThrustCurve(log.config.vehicle)
    plan, frames, strides = None, Counter[str](), dict[str, int]()
    for topic, time, message in log.flight_messages():
        if topic == "/tick":
            own = _tick_columns(time, message, None if not log.shadow else curve)
            for name, width in COLUMNS.items():
                rows.extend(own.get(name, [math.nan] * width))
            series.last_phase = message["phase"]
            series.backends |= {message["backend"]} if "backend" in message else set()
            if "permit" in message:
                series.permits[message["permit"]] += 1
                moves = math.hypot(*message["state"]["velocity"]) > BLIND_FROM
                series.blind_ticks += moves and message["permit"] in BLIND_PERMITS
        elif topic == "/events":
            series.events.append((time, message))
        elif topic == "/plan":
            plan = message
        elif topic == "/route" and message["poses"]:
            series.routes.append(places_of(message))
        elif topic == "/movers":
            for mover in (mover for mover in message["movers"] if not mover["unseen_for"]):
                series.movers.setdefault(mover["id"], []).append(mover["position"])
        elif topic in ("/depth", "/cloud"):
            name = message["frame_id"]
            pictures, stride = series.pictures.setdefault(name, []), strides.get(name, 1)
            if frames[name] % stride == 0:
                pictures.append((time, message, plan))
            frames[name] += 1
            if len(pictures) > MAX_PICTURES:  # thin evenly, however long the flight is
                series.pictures[name], strides[name] = pictures[::2], 2 * stride
    table = np.frombuffer(rows).reshape(-1, sum(COLUMNS.values()))
    parts = np.split(table, np.cumsum(list(COLUMNS.values()))[:-1], axis=1)
    series.ticks = {name: part[:, 0] if part.shape[1] == 1 else part for name, part in zip(COLUMNS, parts)}
    return series


def _tick_columns(time: float, tick: Json, shadow_curve: ThrustCurve | None) -> dict[str, list[float]]:
    state = tick["state"]
    own = {
        "log_time": [time],
        "time": [tick["time"]],
        "state_time": [state["time"]],
        "rates": state["body_rates"],
    }
    own |= {name: state[name] for name in ("position", "velocity", "attitude")}
    own["timing"] = [tick["timing"].get(name, math.nan) for name in ("late", "work", "latency", "state_age")]
    if command := tick.get("command"):
        estimates = tick["estimates"]
        own["command"] = [command["thrust"], *command["body_rates"]]
        own["estimates"] = [estimates["thrust_gain"], estimates["drag_gain"], *estimates["disturbance"]]
        if shadow_curve is None:
            own["applied"] = [tick["time"], *own["command"]]
    if shadow_curve and (given := tick.get("px4_command")):
        own["applied"] = [given["time"], shadow_curve.newtons(given["thrust"]), *given["body_rates"]]
    own |= {name: [tick[name]] for name in ("nearest", "battery") if name in tick}
    if reference := tick.get("reference"):
        own["reference"] = reference["position"]
    if plan := tick.get("plan"):
        own["plan"] = [
            plan.get(name, math.nan) for name in ("cost", "effective_samples", "pace", "clearance")
        ]
        own["shares"] = [tick["cost_shares"].get(term, math.nan) for term in LOGGED_TERMS]
        charges = tick.get("obstacle_shares", {})
        own["obstacle_shares"] = [charges.get(charge, math.nan) for charge in OBSTACLE_CHARGES]
    return own

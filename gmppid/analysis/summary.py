"""A flight in one line, as its pilot would say it."""

import numpy as np

from gmppid.analysis.series import Series
from gmppid.config.schema import Config
from gmppid.errors import Code
from gmppid.faults import FAULTS_BY_KEY
from gmppid.flightlog.messages import Json
from gmppid.flightlog.reader import FlightLog
from gmppid.mapping.snapshot import margins

FLIGHTS = {
    "goto": "arrived",
    "fly": "flew the path",
    "mission": "flew the mission",
    "home": "came home",
    "return": "came home",
}
NO_SPOT, BLOCKED, SHORT = FAILURES = ("found no spot to land on", "was blocked", "could not reach the goal")
MAP_TOLERANCE = 0.05  # m by which the distance field and the backup check may differ on the margin
TICK, LEAST_BLIND_TICKS, MOST_TOLD = 0.01, 10, 3
ENDINGS = {Code.LANDED: "landed", Code.HANDED_OVER: "handed over"}


def least_clearance(series: Series) -> float | None:
    """Metres from the centre to what was in the map; the map tells no more than about a metre."""
    known = series["nearest"][np.isfinite(series["nearest"])]
    return float(known.min()) if known.size else None


def nearest_obstacle(series: Series, config: Config) -> str | None:
    if (least := least_clearance(series)) is None:
        return None
    return f"{least:.1f} m" if least < margins(config)[1] + 0.15 else f"over {margins(config)[1]:.1f} m"


def verdict_on(log: FlightLog, series: Series) -> tuple[bool, str]:
    """Whether all was well, and the line."""
    lead_up = sum(time < series["log_time"][0] + 1e-3 for time, _ in series.events)
    events, flown = [event for _, event in series.events], series.events[lead_up:]
    grave, noted = _faults(series.events, lead_up)
    deed, done = ("shadow flight", True) if log.shadow else _deed(events)
    gaps = [] if log.shadow else _gaps([event for _, event in flown])
    deed = "came to the end" if gaps and deed in (FLIGHTS["fly"], FLIGHTS["mission"]) else deed
    if grave:
        told = [f"at {time:.1f} s by {event['name']}: {event['cause']}" for time, event in grave[:MOST_TOLD]]
        more = f", and {len(grave) - MOST_TOLD} more times" * (len(grave) > MOST_TOLD)
        opening = "; then ".join([f"interrupted {', and '.join(told)}{more}", *_ending(events)])
    else:
        opening = " and ".join([deed, *([] if log.shadow else _ending(events))])
    failsafes = dict.fromkeys(event["cause"] for _, event in flown if event["name"] == "failsafe")
    troubles = [f"PX4's failsafe: {cause}" for cause in failsafes]
    troubles += [] if log.shadow else _troubles(series, log.config, [event for _, event in flown]) + gaps
    parts = [opening, *troubles]
    if nearest := nearest_obstacle(series, log.config):
        parts.append(f"nearest obstacle {nearest}")
    line = "; ".join(parts + [f"noted {', '.join(noted)}"] * bool(noted)) + "."
    if log.damaged:
        line += " The log is damaged, and a part of the flight is missing from it."
    if log.first_part > 1:
        line += " The flight began in an earlier file, which is not beside this one."
    if not log.complete:
        line += f" The log is cut short, while {series.last_phase}: "
        line += "the daemon was killed, or is still writing it."
    whole = log.complete and not log.damaged and log.first_part == 1
    return whole and done and not (grave or troubles), line[0].upper() + line[1:]


def _faults(events: list[tuple[float, Json]], lead_up: int) -> tuple[list[tuple[float, Json]], list[str]]:
    """The first of each kind that stopped a spell in the daemon's control; and the others' names."""
    grave: dict[tuple[str, int], tuple[float, Json]] = {}
    noted, state, spells = set(), "standby", 0
    for index, (time, event) in enumerate(events):
        if event["kind"] == "state":
            state, spells = event["name"], spells + (state == "standby")
        elif event["kind"] == "fault" and index >= lead_up:
            if _is_grave(event["name"]) and state != "standby":
                grave.setdefault((event["name"], spells), (time, event))
            else:
                noted.add(event["name"])
    return list(grave.values()), sorted(noted)


def _troubles(series: Series, config: Config, events: list[Json]) -> list[str]:
    troubles, margin, least = [], margins(config)[0], least_clearance(series)
    if least is not None and least < margin - MAP_TOLERANCE:
        touching = ", near enough to touch" * (least < config.vehicle.radius)
        troubles.append(f"entered the margin of {margin:.2f} m{touching}")
    if series.blind_ticks >= LEAST_BLIND_TICKS:
        troubles.append(f"flew blind for {series.blind_ticks * TICK:.1f} s")
    notes = [event for event in events if event["kind"] == "note"]
    if dodges := sum(note["name"] == "dodge" for note in notes):
        troubles.append("dodged " + ("once" if dodges == 1 else f"{dodges} times"))
    if any(note["name"] == "terrain" for note in notes):
        troubles.append("lost sight of the ground")
    return troubles


def _gaps(events: list[Json]) -> list[str]:
    """A path that is resumed is told of again. Logs before 0.2.0 tell only of what routes skipped."""
    told: list[Json] = []
    resumed = False
    for event in events:
        if event["kind"] == "request":
            resumed = event["name"] == "resume"
        elif (event["kind"], event["name"]) == ("note", "flown"):
            told[len(told) - resumed :] = [event]
    if told:
        gaps = [f"flew {event['cause']}" for event in told if Code(event["code"]) is Code.INCOMPLETE]
        return gaps[:MOST_TOLD] + [f"{len(gaps) - MOST_TOLD} more paths have gaps"] * (len(gaps) > MOST_TOLD)
    is_path = any(event["kind"] == "request" and event["name"] in ("fly", "mission") for event in events)
    return [f"skipped {event['cause']}" for event in events if is_path and event["name"] == "skipped"][
        :MOST_TOLD
    ]


def _is_grave(key: str) -> bool:
    """A fault that only a later release knows counts as grave."""
    return key not in FAULTS_BY_KEY or FAULTS_BY_KEY[key].blocks_flight


def _deed(events: list[Json]) -> tuple[str, bool]:
    """What came of the last flight that was asked for, and whether that is no failure."""
    took_control = any(event["kind"] == "state" and event["name"] != "standby" for event in events)
    deed, asked = "hovered" if took_control else "the daemon never took control", None
    for event in events:
        if event["kind"] == "request" and event["name"] == "land":
            asked = None
        elif event["kind"] == "request" and event["name"] == "sticks":
            deed, asked = "flew by the sticks", None
        elif event["kind"] == "request" and event["name"] in FLIGHTS:
            deed, asked = "stopped on the way", event["name"]
        elif (event["kind"] == "state" and asked and Code(event["code"]) is Code.ARRIVED) or (
            event["kind"] == "state" and asked and Code(event["code"]) is Code.LANDING
        ):
            deed, asked = FLIGHTS[asked], None
        elif event["kind"] == "state" and Code(event["code"]) is Code.NO_LANDING_SPOT:
            deed = NO_SPOT
        elif event["kind"] == "state" and asked and event["name"] == "blocked":
            deed = BLOCKED
        elif event["kind"] == "state" and asked and Code(event["code"]) is Code.UNREACHABLE:
            deed = SHORT
    return deed, deed not in FAILURES


def _ending(events: list[Json]) -> list[str]:
    last = next((event for event in reversed(events) if event["kind"] == "state"), None)
    if last is None or last["name"] != "standby":
        return []
    return [ENDINGS.get(Code(last["code"]), "stood by")]

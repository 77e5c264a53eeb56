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
    began = next((index for index, (_, event) in enumerate(series.events) if event["kind"] == "state"), 0)
    lead_up = sum(time < series["log_time"][0] + 1e-3 for time, _ in series.events)
    events = [event for _, event in series.events]
    faults = [
        (time, event) for time, event in series.events[max(began, lead_up) :] if event["kind"] == "fault"
    ]
    grave = [(time, event) for time, event in faults if _is_grave(event["name"])]
    deeds = ["shadow flight"] if log.shadow else _deeds(events)
    if grave:
        time, event = grave[0]
        deeds = [f"interrupted at {time:.1f} s by {event['name']}: {event['cause']}", *_ending(events)]
    parts = [("; then " if grave else " and ").join(deeds)]
    failsafes = [event["cause"] for event in events[lead_up:] if event["name"] == "failsafe"]
    if failsafes:
        parts.append(f"PX4's failsafe: {failsafes[-1]}")
    if nearest := nearest_obstacle(series, log.config):
        parts.append(f"nearest obstacle {nearest}")
    if noted := sorted({event["name"] for _, event in faults}) * (not grave):
        parts.append(f"noted {', '.join(noted)}")
    line = "; ".join(parts) + "."
    if log.damaged:
        line += " The log is damaged, and a part of the flight is missing from it."
    if not log.complete:
        line += f" The log is cut short, while {series.last_phase}: "
        line += "the daemon was killed, or is still writing it."
    return log.complete and not (log.damaged or grave or failsafes), line[0].upper() + line[1:]


def _is_grave(key: str) -> bool:
    """A fault that only a later release knows counts as grave."""
    return key not in FAULTS_BY_KEY or FAULTS_BY_KEY[key].blocks_flight


def _deeds(events: list[Json]) -> list[str]:
    """What came of the last flight that was asked for, and how it ended."""
    deed, asked = "hovered", None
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
            deed = "found no spot to land on"
        elif event["kind"] == "state" and asked and event["name"] == "blocked":
            deed = "was blocked"
        elif event["kind"] == "state" and asked and Code(event["code"]) is Code.UNREACHABLE:
            deed = "could not reach the goal"
    return [deed, *_ending(events)]


def _ending(events: list[Json]) -> list[str]:
    last = next((event for event in reversed(events) if event["kind"] == "state"), None)
    if last is None or last["name"] != "standby":
        return []
    return [ENDINGS.get(Code(last["code"]), "stood by")]

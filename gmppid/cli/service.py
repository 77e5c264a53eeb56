"""run, start, stop, status."""

import math
import time
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

import typer

from gmppid.cli.common import ConfigFile, Json, aligned, daemon, flown_text, load_config, show
from gmppid.config.paths import config_path
from gmppid.errors import NotRunningError, printable

Shadow = Annotated[bool, typer.Option("--shadow", help="Compute and record everything, but command nothing.")]
STOPPED: dict[str, Any] = {"state": "stopped", "backend": None, "faults": [], "position": None}


def run(config: ConfigFile = None, shadow: Shadow = False, as_json: Json = False) -> None:
    """Run the daemon in the foreground."""
    settings = load_config(config)
    from gmppid.daemon import startup

    startup.run(settings, shadow)
    if as_json:
        show(True, STOPPED, "")


def start(config: ConfigFile = None, shadow: Shadow = False, as_json: Json = False) -> None:
    """Start the daemon in the background, and return once it is ready."""
    from gmppid.daemon import launcher

    current = dict(launcher.start(load_config(config).runtime_dir, config_path(config), shadow))
    show(as_json, current, status_text(current | {"events": []}))  # those of starting up are over


def stop(config: ConfigFile = None, as_json: Json = False) -> None:
    """Brake, hover, hand over to PX4, and end the daemon."""
    from gmppid.daemon import launcher

    try:
        with daemon(config) as client:
            launcher.stop(client, config_path(config))
        show(as_json, STOPPED, "stopped")
    except NotRunningError:
        show(as_json, STOPPED, "not running")


def status(
    config: ConfigFile = None,
    watch: Annotated[bool, typer.Option("--watch", help="Keep showing it, live.")] = False,
    as_json: Json = False,
) -> None:
    """Show what the daemon is doing. Exits with 3 if it is not running."""
    if watch:
        _watch(config, as_json)
    current = _current(config)
    show(as_json, current, status_text(current))
    if current is STOPPED:
        raise typer.Exit(3)


def _current(config: Path | None) -> dict[str, Any]:
    try:
        with daemon(config) as client:
            return dict(client.status())
    except NotRunningError:
        return STOPPED


def _watch(config: Path | None, as_json: bool) -> None:
    from rich.live import Live
    from rich.text import Text

    try:
        with Live(auto_refresh=False, redirect_stdout=False) as live:
            while True:
                current = _current(config)
                if as_json or not live.console.is_terminal:
                    show(as_json, current, status_text(current) + "\n")
                else:
                    live.update(Text(printable(status_text(current))), refresh=True)
                time.sleep(0.2)
    except KeyboardInterrupt:
        raise typer.Exit from None


def _sensor_text(sensor: dict[str, Any]) -> str:
    forms = {
        "valid": "{:.0%} of its pixels valid",
        "nearest": "nearest reading {:.1f} m",
        "range": "sees {:.1f} m",
    }
    parts = [form.format(sensor[key]) for key, form in forms.items() if sensor.get(key) is not None]
    return ", ".join([*parts, *filter(None, [sensor["problem"]])]) or "nothing yet"


def status_text(current: dict[str, Any]) -> str:
    if current["state"] == "stopped":
        return "stopped"
    rows = [("state", f"{current['state']} ({current['cause']})")]
    faults = [f"{name}: {cause}" for name, cause in current["fault_causes"].items()]
    rows += [("fault", fault) for fault in faults]
    rows += [("not ready", reason) for reason in current["unready"] if reason not in faults]
    rows += [("warning", warning) for warning in current.get("warnings", ())]
    if current["position"]:
        above = "" if current.get("height") is None else f", {current['height']:.1f} m above home"
        above += (
            ""
            if current.get("above_ground") is None
            else f", {current['above_ground']:.1f} m above the ground"
        )
        speed = sum(part**2 for part in current["velocity"]) ** 0.5
        rows.append(
            (
                "PX4",
                f"{current['mode']}, {'armed' if current['armed'] else 'disarmed'}, state at "
                f"{current['state_rate'] or 0:.0f} Hz",
            )
        )
        rows += [("failsafe", current["failsafe"])] if current.get("failsafe") else []
        rows += [] if current.get("battery") is None else [("battery", f"{current['battery']:.0%}")]
        rows.append(
            ("position", "{:.2f} {:.2f} {:.2f} m".format(*current["position"]) + f"{above}, {speed:.1f} m/s")
        )
    if current["tracking_error"] is not None:
        rows.append(
            (
                "tracking",
                f"{current['tracking_error']:.2f} m off, {current['remaining']:.1f} s to go, "
                f"thrust gain {current['thrust_gain']:.2f}",
            )
        )
    if route := current.get("route"):
        length = sum(math.dist(*leg) for leg in pairwise(route))
        rows.append(("route", f"{length:.0f} m more, to " + "{:.1f} {:.1f} {:.1f}".format(*route[-1])))
    rows += [("skipped", f"{tuple(left)} to {tuple(on)}") for left, on in current.get("skipped", ())[-3:]]
    rows += [("flown", flown)] if (flown := flown_text(current["request"])) else []
    if current["camera"] is not None:
        nearest = current.get("nearest_obstacle")
        rows.append(("nearest obstacle", "none in the map" if nearest is None else f"{nearest:.1f} m"))
    if mission := current.get("mission"):
        rows.append(("mission", mission["problem"] or f"item {mission['current'] + 1} of {mission['items']}"))
    if movers := current.get("movers"):
        distance, pace = min(
            (math.dist(mover["position"], current["position"]), math.hypot(*mover["velocity"]))
            for mover in movers
        )
        rows.append(("movers", f"{len(movers)}; the nearest is {distance:.1f} m away, at {pace:.1f} m/s"))
    rows.append(
        ("back end", f"{current['backend']} ({current['backend_reason']}), {current['preset']} preset")
    )
    if current["camera"] is not None:
        cap = f", speed cap {current['speed_cap']} m/s" if current["speed_cap"] else ""
        rows.append(
            (
                "camera",
                f"{', '.join(current['camera'].values())}; {current['depth_frames']} frames{cap}",
            )
        )
    rows += [(f"  {name}", _sensor_text(sensor)) for name, sensor in current.get("sensors", {}).items()]
    rows.append(
        (
            "ticks",
            f"{current['ticks']}, {current['missed_ticks']} missed, "
            f"{current['timing'].get('work', 0) * 1000:.1f} ms each",
        )
    )
    rows += [("log", current["log"])] * bool(current["log"])
    return aligned(
        rows + [("" if index else "events", event) for index, event in enumerate(current["events"][-5:])]
    )

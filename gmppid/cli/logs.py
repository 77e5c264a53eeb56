"""report and replay."""

from pathlib import Path
from typing import Annotated

import typer

from gmppid.cli.common import ConfigFile, Json, aligned, load_config, show, warn, write_file
from gmppid.config.paths import config_path
from gmppid.errors import InputError

Log = Annotated[
    Path | None,
    typer.Argument(metavar="[LOG]", help="A flight log, or a folder's newest; else log_dir's newest."),
]


def newest_log(log: Path | None, config: Path | None) -> Path:
    from gmppid.flightlog.log_file import PATTERN

    log = log or load_config(config).log_dir
    if log.is_dir() and not any(log.glob(PATTERN)):
        raise InputError(f"{log}: holds no flight log")
    return max(log.glob(PATTERN), default=log)


def report(
    log: Log = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="Else beside the log.")
    ] = None,
    config: ConfigFile = None,
    apply: Annotated[
        bool, typer.Option("--apply", help="Write what is fitted into the configuration, and keep a backup.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Write one HTML page about a flight, and fit the vehicle and the camera's mount to it."""
    from gmppid.analysis.report import make_report

    log, settings = newest_log(log, config), config_path(config)
    if apply and settings is None:
        raise InputError("--apply needs a configuration to change; name it with -c")
    page, summary = make_report(log)
    out = out or log.with_suffix(".html")
    write_file(out, page)
    applied, backup = "`gmppid report --apply` writes these into the configuration", None
    if apply and settings:
        from gmppid.analysis.fits.apply import apply_fits

        changes, backup = apply_fits(summary, settings)
        applied = f"set {', '.join(changes)} in {settings}, for the next start; the old file is {backup}"
    text = f"{summary['verdict']}\n\n{summary['yaml']}\n{applied}\nwrote {out}"
    show(as_json, {"report": out, **summary, "backup": backup}, text)


def replay(
    log: Log = None,
    config: Annotated[
        Path | None, typer.Option("--config", "-c", metavar="FILE", help="Settings to lay over the log's.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="A CSV of both sets of commands.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Run a log's inputs through the controller again, and compare the commands."""
    from gmppid.analysis.replay import replay as run_replay
    from gmppid.analysis.replay import settings_over
    from gmppid.flightlog.reader import FlightLog

    flight = FlightLog(newest_log(log, None))
    lines = ["time,thrust,roll_rate,pitch_rate,yaw_rate,new_thrust,new_roll_rate,new_pitch_rate,new_yaw_rate"]

    def keep(row: list[float]) -> None:
        lines.append(",".join(f"{value:.5f}" for value in row))

    result = run_replay(
        flight, settings_over(flight.config, config) if config else None, keep if out else None
    )
    if out:
        write_file(out, "\n".join(lines) + "\n")
    for caveat in result["caveats"] * (not result["identical"]):
        warn(f"differences are expected: {caveat}")
    rows = [("ticks", f"{result['ticks']} on {result['backend']}")]
    rows += [("movers", f"{result['movers']} tracked")] * bool(result["movers"])
    if result["identical"]:
        rows.append(("commands", "identical"))
    else:
        rows.append(("commands", f"differ from {result['first_difference']:.2f} s on"))
        for name, unit in (("thrust", "N"), ("rate", "rad/s")):
            rows.append(
                (
                    name,
                    f"{result[f'rms_{name}_difference']:.3g} {unit} RMS, "
                    f"{result[f'max_{name}_difference']:.3g} at most",
                )
            )
    show(as_json, result, aligned(rows))

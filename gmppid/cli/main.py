"""The `gmppid` command."""

import json
import os
import sys
from typing import Annotated, Any

import typer

from gmppid import __version__
from gmppid.cli import bench, flight, logs, service, setup, simulation
from gmppid.cli.common import printable
from gmppid.errors import GmppidError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

PANELS: dict[str, list[Any]] = {
    "Try it": [simulation.demo, simulation.sim],
    "The daemon": [service.run, service.start, service.stop, service.status],
    "Flying": [flight.takeoff, flight.goto, flight.fly, flight.home, flight.hold, flight.resume, flight.land],
    "Before a flight": [flight.check, setup.doctor, setup.install],
    "After a flight": [logs.report, logs.replay],
}
for panel, commands in PANELS.items():
    for command in commands:
        # Lets -5 be a coordinate rather than an option.
        numeric = command in (flight.goto, flight.takeoff)
        app.command(rich_help_panel=panel, context_settings={"ignore_unknown_options": numeric})(command)
app.add_typer(bench.app, name="bench", rich_help_panel="Try it")


@app.callback(invoke_without_command=True)
def gmppid(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Fly a PX4 quadrotor fast through clutter that it has never seen."""
    if version:
        print(f"gmppid {__version__}")
        raise typer.Exit


def main() -> None:
    # No matrix here is large, and a pool of spinning BLAS threads would compete with the tick.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="gmppid")
    except (GmppidError, OSError) as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        if "--json" in sys.argv:
            print(json.dumps({"ok": False, "error": str(error)}))
        sys.exit(error.exit_status if isinstance(error, GmppidError) else 1)

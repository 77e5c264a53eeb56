"""The commands, and what is said of a wrong command line."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import click
import typer
from typer.core import TyperGroup

from gmppid import __version__
from gmppid.cli import bench, flight, logs, seeing, service, setup, simulation
from gmppid.cli.failure import report_failure
from gmppid.errors import printable

AFTER_THE_COMMAND = ("-c", "--config", "--json")


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except click.UsageError as error:
        if type(error).__name__ != "NoArgsIsHelpError":
            report_failure(error.format_message())
            raise click.UsageError(printable(error.format_message()), error.ctx) from None
        raise


class _Commands(TyperGroup):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _explained():
            if args and (option := args[0].partition("=")[0]) in AFTER_THE_COMMAND:
                example = f"gmppid status {option}" + " FILE" * (option != "--json")
                raise click.UsageError(f"{option} goes after the command, as in: {example}", ctx)
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _explained():
            return super().invoke(ctx)


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

PANELS: dict[str, list[Any]] = {
    "Try it": [simulation.demo, simulation.sim, simulation.world],
    "The daemon": [service.run, service.start, service.stop, service.status],
    "Seeing": [seeing.view, seeing.save_map],
    "Flying": [flight.takeoff, flight.goto, flight.fly, flight.home, flight.hold, flight.resume, flight.land],
    "Before a flight": [flight.check, setup.doctor, setup.install],
    "After a flight": [logs.report, logs.replay],
}
for panel, commands in PANELS.items():
    for command in commands:
        # Lets -5 be a coordinate rather than an option.
        numeric = command in (flight.goto, flight.takeoff)
        name = "map" if command is seeing.save_map else None
        app.command(name, rich_help_panel=panel, context_settings={"ignore_unknown_options": numeric})(
            command
        )
app.add_typer(bench.app, name="bench", rich_help_panel="Try it")


@app.callback(invoke_without_command=True)
def gmppid(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Fly a PX4 quadrotor fast through clutter that it has never seen."""
    if version:
        print(f"gmppid {__version__}")
        raise typer.Exit

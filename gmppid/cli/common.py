"""What the commands share: options, configuration, and output."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gmppid.client import Client
from gmppid.config.paths import config_path
from gmppid.errors import InputError, NotRunningError, percent, printable

if TYPE_CHECKING:
    from gmppid.config.schema import Config


def within(low: float, high: float) -> Callable[[float | None], float | None]:
    """A range check that NaN fails too."""

    def check(value: float | None) -> float | None:
        if value is not None and not low <= value <= high:
            raise typer.BadParameter(f"must be from {low:g} to {high:g}, not {value:g}")
        return value

    return check


ConfigFile = Annotated[
    Path | None,
    typer.Option(
        "--config",
        "-c",
        metavar="FILE",
        help="Configuration; else $GMPPID_CONFIG or /etc/gmppid/gmppid.yaml.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Speed = Annotated[float | None, typer.Option(help="m/s.", callback=within(0.1, 40))]


def load_config(path: Path | None) -> "Config":
    from gmppid.config.schema import Config

    found = config_path(path)
    return Config() if found is None else Config.load(found)


@contextmanager
def daemon(path: Path | None) -> Iterator[Client]:
    try:
        yield Client.from_config(path)
    except NotRunningError:
        load_config(path)  # a mistake in the file is the likelier cause, and the better message
        raise


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show(as_json: bool, result: Mapping[str, Any], text: str) -> None:
    print(json.dumps(_plain(result), default=str) if as_json else printable(text), flush=True)


def warn(text: str) -> None:
    print(f"warning: {printable(text)}", file=sys.stderr)


def flown_text(request: Mapping[str, Any]) -> str | None:
    """Of a request that had a path to fly, once it has ended."""
    if request.get("flown") is None:
        return None
    nose = request["nose_on_target"]
    aimed = "" if nose is None else f", {percent(nose)} with the nose on its heading"
    return f"{percent(request['flown'])} of the path{aimed}"


def aligned(rows: Iterable[Sequence[object]]) -> str:
    cells = [[str(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in cells
    )


def _opening(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(5)


def check_not_a_log(path: Path) -> None:
    """Nothing is written over one, whatever it is called."""
    if path.suffix == ".mcap" or (path.is_file() and _opening(path) == b"\x89MCAP"):
        raise InputError(f"{path} is a flight log, or named like one; choose another file to write")


def write_file(path: Path, text: str) -> None:
    try:
        check_not_a_log(path)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, float], None]]:
    """On standard error, which keeps --json clean."""
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), refresh_per_second=4) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)

"""view and map."""

import contextlib
import io
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gmppid.cli.common import ConfigFile, Json, check_not_a_log, daemon, show
from gmppid.cli.logs import newest_log
from gmppid.errors import InputError, RefusedError

if TYPE_CHECKING:
    import viser

NICENESS = 10  # so that it takes no processor from a daemon without real-time priority


def view(
    log: Annotated[
        Path | None, typer.Argument(metavar="[LOG]", help="A flight log to play, or a folder's newest.")
    ] = None,
    config: ConfigFile = None,
    port: Annotated[int, typer.Option(help="0 takes any that is free.", min=0, max=65535)] = 8080,
    host: Annotated[
        str, typer.Option(help="The address to listen on; any but loopback needs a token.")
    ] = "127.0.0.1",
    control: Annotated[
        bool, typer.Option("--control", help="Make a click a goto; it needs a token.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Serve a live page of what the daemon sees and plans, until Ctrl-C."""
    if log and control:
        raise InputError("--control is for a running daemon, not for a log")
    from gmppid.config.schema import Config
    from gmppid.flightlog.reader import FlightLog
    from gmppid.view.live import Controls, show_live
    from gmppid.view.page import Page
    from gmppid.view.playback import Recording, play
    from gmppid.view.server import serve

    def open_page(settings: Config) -> tuple["viser.ViserServer", Page]:
        server, url = serve(host, port, control)
        page = Page(server, settings)
        show(as_json, {"url": url}, f"open {url} in a browser; Ctrl-C ends it")
        return server, page

    os.nice(NICENESS)
    with contextlib.suppress(KeyboardInterrupt):
        if log:
            recording = Recording(FlightLog(newest_log(log, config)))
            play(*open_page(recording.config), recording)
            return
        with daemon(config) as client:
            server, page = open_page(Config.from_dict(client.ask({"command": "describe"})["config"]))
            show_live(page, client, Controls(server, client) if control else None)


def save_map(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A .ply, .pcd or .npz file.")],
    config: ConfigFile = None,
    as_json: Json = False,
) -> None:
    """Save the daemon's map as a point cloud, which loads as a scene."""
    import numpy as np

    from gmppid.sim.scenes.cloud_files import write_points

    check_not_a_log(file)
    with daemon(config) as client:
        points = np.load(io.BytesIO(client.download("map")))
    if not len(points):
        raise RefusedError("the map is empty; it fills only while the vehicle is in the air")
    write_points(file, points)
    show(as_json, {"file": file, "points": len(points)}, f"wrote {len(points)} points to {file}")

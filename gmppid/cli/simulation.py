"""sim, demo and world."""

import signal
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gmppid.cli.common import ConfigFile, Json, aligned, load_config, progress_bar, show, warn, within
from gmppid.errors import InputError

if TYPE_CHECKING:
    from gmppid.sim.scenes.scene import Scene

SceneFile = Annotated[
    Path | None, typer.Option("--scene", metavar="FILE", help="A scene in YAML, a point cloud or a mesh.")
]


def _load_scene(path: Path | None) -> "Scene":
    from gmppid.sim.scenes.scene import Scene

    scene = Scene.load(path)
    for warning in scene.warnings:
        warn(warning)
    return scene


def sim(
    config: ConfigFile = None,
    scene: SceneFile = None,
    duration: Annotated[
        float | None, typer.Option(help="Seconds; else until Ctrl-C.", callback=within(0, 1e6))
    ] = None,
    clock_rate: Annotated[
        float,
        typer.Option(help="Its seconds a real second; PX4's SITL runs slow too.", callback=within(0.2, 2)),
    ] = 0.97,
    warm: Annotated[
        bool, typer.Option("--warm", help="Skip the 4 s that the estimator takes after boot.")
    ] = False,
    wait_for_daemon: Annotated[
        bool, typer.Option("--wait-for-daemon", help="Slow down with a daemon that a busy computer holds up.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Run a mock PX4 for the configured vehicle, on loopback UDP."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    from gmppid.sim.px4.commander import READY_AFTER
    from gmppid.sim.px4.server import SimServer

    settings = load_config(config)
    server = SimServer(
        settings, _load_scene(scene or settings.camera.scene), clock_rate, READY_AFTER * warm, wait_for_daemon
    )
    print(f"mock PX4 for {settings.link.url}; Ctrl-C ends it", file=sys.stderr, flush=True)
    started = time.monotonic()
    result = server.run(lambda: not signals and (duration is None or time.monotonic() - started < duration))
    show(as_json, result, aligned(result.items()))


def world(
    scene: Annotated[Path, typer.Argument(metavar="SCENE", help="A scene in YAML, a point cloud or a mesh.")],
    out: Annotated[Path, typer.Argument(metavar="NAME.sdf", help="The world to write.")],
    as_json: Json = False,
) -> None:
    """Convert a scene to a Gazebo world."""
    from gmppid.sim.scenes.gazebo_world import write_world

    files = write_world(_load_scene(scene), out)
    show(as_json, {"files": files}, "\n".join(map(str, files)))


def demo(
    scene: SceneFile = None,
    speed: Annotated[float, typer.Option(help="m/s.", callback=within(0.5, 20))] = 8.0,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the log and the report.")] = Path(
        "gmppid-demo"
    ),
    config: Annotated[
        Path | None, typer.Option("--config", "-c", metavar="FILE", help="Vehicle and controller settings.")
    ] = None,
    start: Annotated[
        tuple[float, float], typer.Option(metavar="X Y", help="Where in the scene it takes off.")
    ] = (0.0, 0.0),
    goal: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="X Y Z", help="Where it flies to; else east, past it all."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Fly the real daemon through a simulated forest, and write a report."""
    from gmppid.config.schema import Config
    from gmppid.shipped import shipped
    from gmppid.sim.demo import run_demo

    if not all(abs(value) <= 1e5 for value in (*start, *(goal or ()))) or (goal and goal[2] < 0.5):
        raise InputError("--start and --goal must lie within 100 km, and the goal at least 0.5 m up")
    settings = Config() if config is None else Config.load(config)
    scene = scene or shipped("etc/scenes/forest.yaml")
    loaded = _load_scene(scene)
    with progress_bar("flying") as progress:
        result = run_demo(settings, scene, loaded, speed, out, progress, start, goal)
    clearance = result["min_clearance"]
    rows = [
        ("outcome", "through, untouched, and landed" if result["success"] else f"failed: {result['reason']}"),
        (
            "clearance",
            "nothing to hit" if clearance is None else f"{clearance:.2f} m at the least, from the centre",
        ),
        ("top speed", f"{result['top_speed']:.1f} m/s"),
        ("setpoints", f"{result['setpoint_rate'] or 0:.1f} a second, on the {result['backend']} back end"),
        ("log", result["log"]),
        ("report", result["report"]),
    ]
    show(as_json, result, aligned(rows))
    if not result["success"]:
        raise typer.Exit(1)

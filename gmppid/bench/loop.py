"""A long flight of the real daemon on the real clock, with the camera and the log on."""

import json
import os
import select
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from gmppid.bench.parallel import Progress
from gmppid.bench.sorties.sensors import MOUNTS
from gmppid.daemon.realtime import Ticker, ask_for_priority
from gmppid.errors import GmppidError
from gmppid.flightlog.log_file import PATTERN
from gmppid.flightlog.reader import FlightLog
from gmppid.helper import python_command
from gmppid.sim.closed_loop import TICK
from gmppid.sim.demo import SimulatedFlight
from gmppid.sim.scenes.scene import Scene
from gmppid.sim.scenes.static import HEIGHT, RUN_IN, TALL

SPEED, LEG = 9.0, 1000.0  # m/s, m
FURTHER = ("left", "right", "down", "rear", "up")
STRIP, AREA_A_TREE = 20.0, 25.0  # m wide; m^2


def _forest(length: float) -> Scene:
    """New ground all the way, so that the memory fills."""
    count = round(length * STRIP / AREA_A_TREE)
    x, y = np.random.default_rng(0).uniform((RUN_IN, -STRIP / 2), (length, STRIP / 2), (count, 2)).T
    return Scene.of(np.column_stack([x, y, 0 * x, x, y, TALL + 0 * x, 0.3 + 0 * x]))


def _idle_loop(ticker: Ticker, stop: threading.Event) -> None:
    """Does nothing but wake, as the daemon's tick does: what it misses, the machine missed."""
    ask_for_priority()
    while not stop.is_set():
        select.select([ticker.descriptor], [], [])
        ticker.take()


def _processes(pid: int) -> dict[str, Path]:
    """A daemon's and its helpers' folders in /proc."""
    daemon = Path(f"/proc/{pid}")
    children = [
        Path(f"/proc/{child}")
        for task in (daemon / "task").iterdir()
        for child in (task / "children").read_text().split()
    ]
    guard = next(child for child in children if b"gmppid.daemon.guard" in (child / "cmdline").read_bytes())
    return {"daemon": daemon, "guard": guard, "camera": next(child for child in children if child != guard)}


def _megabytes(process: Path) -> float:
    return int((process / "statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def _processor_seconds(process: Path) -> float:
    user, system = (process / "stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _answer_time(command: str, config_file: Path) -> float:
    spans = []
    for _ in range(5):
        started = time.monotonic()
        arguments = python_command("gmppid", command, "-c", str(config_file))
        answer = subprocess.run(arguments, check=False, capture_output=True, text=True)
        if answer.returncode:
            raise GmppidError(f"`{command}` failed in the flight: {(answer.stderr or answer.stdout).strip()}")
        spans.append(time.monotonic() - started)
    return float(np.median(spans))


def _open_the_page(config_file: Path, stack: ExitStack) -> Path:
    """With two viewers, of which one never reads. Returns the server's folder in /proc."""
    import viser
    from websockets.exceptions import ConnectionClosed
    from websockets.sync.client import connect
    from websockets.typing import Subprotocol

    command = python_command("gmppid", "view", "--port", "0", "--json", "-c", str(config_file))
    server = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
    stack.callback(server.kill)
    assert server.stdout is not None
    url = json.loads(server.stdout.readline())["url"].replace("http", "ws", 1)
    protocols = [Subprotocol(f"viser-v{viser.__version__}")]
    options: dict[str, Any] = {"max_size": None, "close_timeout": 0, "ping_interval": None, "proxy": None}
    reader, _ = [stack.enter_context(connect(url, subprotocols=protocols, **options)) for _ in range(2)]

    def read() -> None:
        with suppress(ConnectionClosed):
            while True:
                reader.recv()

    threading.Thread(target=read, daemon=True).start()
    return Path(f"/proc/{server.pid}")


def run(seconds: float, progress: Progress, sensors: int = 1, view: bool = False) -> dict[str, Any]:
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        _forest(SPEED * seconds + RUN_IN).save(scene := Path(folder) / "forest.yaml")
        camera = {"source": "synthetic", "scene": str(scene), "tilt_deg": 18}
        further = [camera | {"name": name} | MOUNTS[name] for name in FURTHER[: sensors - 1]]
        flight = stack.enter_context(SimulatedFlight({"camera": camera, "sensors": further}, Path(folder)))
        client, pid = flight.client, flight.wait_until_ready()["pid"]
        result: dict[str, Any] = {"ready_s": time.monotonic() - flight.started}
        client.wait(client.takeoff(2))
        result |= {
            f"{command}_s": _answer_time(command, flight.config_file) for command in ("status", "hold")
        }

        page = {"page": _open_the_page(flight.config_file, stack)} if view else {}
        idle, stop = Ticker(TICK), threading.Event()
        threading.Thread(target=_idle_loop, args=(idle, stop), daemon=True).start()
        processes = _processes(pid) | page
        used = {name: _processor_seconds(process) for name, process in processes.items()}
        before, started, memory, legs = client.status(), time.monotonic(), [], 0
        while (flown := time.monotonic() - started) < seconds:
            if client.status()["request"]["outcome"] != "running":
                legs += 1
                client.goto((LEG * legs, 0.0, HEIGHT), SPEED)
            memory.append(_megabytes(processes["daemon"]) + _megabytes(processes["guard"]))
            progress(round(flown), round(seconds))
            time.sleep(1)
        result |= {
            f"{name}_core_share": (_processor_seconds(process) - used[name]) / flown
            for name, process in processes.items()
        }
        result |= {f"{name}_memory_mb": _megabytes(process) for name, process in page.items()}
        after = client.status()
        stop.set()
        truth = flight.finish()
        messages = (
            message for path in sorted(Path(folder).glob(PATTERN)) for message in FlightLog(path).messages()
        )
        timings = [tick["timing"] for topic, _, tick in messages if topic == "/tick" and "command" in tick]
    for name in ("latency", "work", "state_age"):
        spans = 1000 * np.array([timing[name] for timing in timings])
        result |= {
            f"{name}_median_ms": float(np.median(spans)),
            f"{name}_p99_ms": float(np.percentile(spans, 99)),
        }
    return result | {
        "backend": after["backend"],
        "ticks": after["ticks"] - before["ticks"],
        "missed_ticks": after["missed_ticks"] - before["missed_ticks"],
        "idle_missed_ticks": idle.missed,
        "memory_early_mb": memory[len(memory) // 10],
        "memory_last_mb": memory[-1],
        "memory_most_mb": max(memory),
        "legs": legs,
        "distance": truth["position"][0],
        "min_clearance": truth["min_clearance"],
    }

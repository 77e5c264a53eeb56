"""Opening everything in order, and closing it again."""

import asyncio
import gc
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

from gmppid.autopilot.interface import GuardAction
from gmppid.autopilot.px4.autopilot import Px4Autopilot
from gmppid.camera.process import CameraProcess
from gmppid.config.depth_sources import FIRST_SENSOR
from gmppid.config.schema import Config
from gmppid.daemon.daemon import Daemon, Parts
from gmppid.daemon.guard import GuardKeeper
from gmppid.daemon.instruction_sets import with_fastest_instructions
from gmppid.daemon.journal import Journal
from gmppid.daemon.link import Link
from gmppid.daemon.realtime import (
    BELOW_THE_HELPERS,
    ask_for_helper_priority,
    ask_for_priority,
    keep_code_in_memory,
)
from gmppid.daemon.runtime_dir import RuntimeDir
from gmppid.daemon.systemd import Notifier
from gmppid.daemon.warm_up import warm_controller
from gmppid.depth import SensorData
from gmppid.errors import RefusedError
from gmppid.flightlog.recorder import Recorder
from gmppid.supervisor.supervisor import Supervisor

SWITCH_INTERVAL = 0.0005  # s that another thread may keep the GIL from the tick


def run(config: Config, shadow: bool) -> None:
    if config.controller.backend == "numpy":
        raise RefusedError("the numpy back end is an oracle, far too slow to fly; use auto, cpu or cuda")
    config, notifier = with_fastest_instructions(config), Notifier()
    with ExitStack() as stack:
        runtime = stack.enter_context(closing(RuntimeDir(config.runtime_dir)))
        journal = stack.enter_context(closing(Journal()))
        # The helpers start first, and load while the kernels warm up.
        cameras = {
            name: stack.enter_context(closing(CameraProcess(sensor, config.runtime_dir)))
            for name, sensor in config.depth_sensors.items()
        }
        link = stack.enter_context(closing(Link(config.link.url)))
        supervisor: Supervisor | None = None
        guard = None if shadow else GuardKeeper(config)
        if guard:
            stack.callback(lambda: guard.close(supervisor.guard_action if supervisor else GuardAction.NONE))
        planner = ThreadPoolExecutor(1, "missions")
        stack.callback(planner.shutdown, wait=False, cancel_futures=True)
        planner.submit(ask_for_priority, BELOW_THE_HELPERS)
        autopilot = Px4Autopilot(config, shadow)
        supervisor = Supervisor(config, warm_controller(config), autopilot, shadow, planner)
        journal.log.info(
            "backend", name=supervisor.controller.backend, why=supervisor.controller.solver.reason
        )
        for name, camera in cameras.items():
            _first_frame(name, camera)
            journal.log.info("camera", sensor=name, **camera.facts)
        if guard:
            guard.wait_until_ready()
        if missing := config.unmeasured():
            journal.log.warning("will not engage", until=f"{', '.join(missing)} are set in the configuration")
        recorder = Recorder(config, shadow, ask_for_helper_priority)
        stack.callback(
            lambda: recorder.close(timeout=0.05 if supervisor and supervisor.guard_action else 3.0)
        )

        journal.log.info("code", locked_in_memory=keep_code_in_memory())
        sys.setswitchinterval(SWITCH_INTERVAL)
        for name, camera in cameras.items():
            if frame := _first_frame(name, camera):
                supervisor.frame_arrived(frame, autopilot.now(time.monotonic()))
        gc.freeze()  # a full collection would otherwise walk every imported object, mid-flight
        parts = Parts(supervisor, autopilot, link, cameras, guard, recorder, notifier, journal)
        asyncio.run(_serve(parts, runtime.control_socket()))
        journal.log.info("stopped")


def _first_frame(name: str, camera: CameraProcess) -> SensorData | None:
    try:
        return camera.wait_until_ready()
    except RefusedError as error:
        raise RefusedError(
            error.reason if name == FIRST_SENSOR else error.reason.prefixed(f"{name}:")
        ) from None


async def _serve(parts: Parts, listener: socket.socket) -> None:
    await Daemon(parts).run(listener)

"""Checks of the depth sensors."""

import time
from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

from gmppid.camera.process import CameraProcess
from gmppid.config.schema import Config
from gmppid.config.sensors import SensorConfig
from gmppid.daemon.runtime_dir import prepare
from gmppid.depth import TOO_FAR, DepthFrame
from gmppid.doctor.finding import Finding, judged
from gmppid.errors import RefusedError

FEEDER_WITHIN = 2.0  # s
# Mbit/s of depth that one bus carries without dropping frames: about a third of what USB 3 is rated for.
USB_CARRIES = {"2": 200.0, "3": 1200.0}


def checks(config: Config) -> list[Finding]:
    """All of them run at once, as in flight."""
    sensors = config.depth_sensors
    if not sensors:
        remedy = "it will not avoid anything; set camera.source"
        return [Finding("camera", "warn", "camera.source is none", remedy)]
    if any(sensor.source == "external" for sensor in sensors.values()):
        prepare(config.runtime_dir)
    findings, cameras = [], {}
    with ExitStack() as stack, ThreadPoolExecutor(len(sensors)) as threads:
        for name, sensor in sensors.items():
            try:
                cameras[name] = stack.enter_context(closing(CameraProcess(sensor, config.runtime_dir)))
            except RefusedError as error:
                findings.append(_failed(name, error))
        for own in threads.map(lambda name: _of_one(sensors[name], cameras[name]), cameras):
            findings += own
    return findings + shared_usb(sensors, {name: camera.facts for name, camera in cameras.items()})


def shared_usb(sensors: Mapping[str, SensorConfig], facts: Mapping[str, Mapping[str, str]]) -> list[Finding]:
    """One for each bus that has several cameras."""
    buses, findings = defaultdict(list), []
    for name, own in facts.items():
        if "bus" in own:
            buses[own["bus"]].append(name)
    for bus, names in buses.items():
        load = sum(16e-6 * one.width * one.height * one.fps for one in map(sensors.__getitem__, names))
        most = USB_CARRIES.get(facts[names[0]].get("usb", "3")[:1], USB_CARRIES["3"])
        detail = f"{', '.join(names)} need {load:.0f} of about {most:.0f} Mbit/s"
        remedy = "move one to another USB controller, or lower its width, height or fps"
        findings += [judged(bus, load <= most, detail, remedy)] * (len(names) > 1)
    return findings


def _failed(name: str, error: RefusedError) -> Finding:
    remedy = error.reason.remedy or "check its section of the configuration"
    return Finding(name, "fail", error.reason.short, remedy)


def _of_one(sensor: SensorConfig, camera: CameraProcess) -> list[Finding]:
    name = sensor.name
    try:
        if (frame := camera.wait_until_ready() or camera.next_frame(FEEDER_WITHIN)) is None:
            return [Finding(name, "warn", "nothing has come yet", "start its feeder, or the daemon")]
        started, count = time.monotonic(), 0
        while time.monotonic() - started < 1:
            if newer := camera.next_frame(FEEDER_WITHIN):
                frame, count = newer, count + 1
    except RefusedError as error:
        return [_failed(name, error)]
    rate = count / (time.monotonic() - started)
    size = (
        "{1}x{0}".format(*frame.image.shape)
        if isinstance(frame, DepthFrame)
        else f"{len(frame.points)} points"
    )
    remedies = {"realsense": "use a USB 3 port with no hub, or a smaller mode"}
    detail = f"{', '.join(camera.facts.values())}: {size} at {rate:.0f} fps"
    remedy = remedies.get(sensor.source, f"set {sensor.key('fps')} to what it delivers")
    # A simulator that runs slowly sends fewer.
    findings = [judged(name, rate > 0.6 * sensor.fps or camera.pose_time is not None, detail, remedy)]
    if sensor.is_sensor and "usb" in camera.facts:
        remedy = "use a USB 3 port and cable; plug it in quickly"
        findings.append(judged(f"{name} USB", not camera.faults, camera.facts["usb"], remedy))
    if sensor.is_sensor and isinstance(frame, DepthFrame):
        filled = ((frame.image > 0) & (frame.image < TOO_FAR)).mean()
        remedy = "uncover the lens, and aim it at something 1 to 5 m away"
        findings.append(judged(f"{name} depth", filled > 0.2, f"{filled:.0%} of pixels", remedy, "warn"))
    return findings

"""Depth from librealsense: a live camera or a recording. Runs in the camera process, since the
library can hang or hold the GIL for 15 s."""

import re
import time
from pathlib import Path
from typing import Any

import numpy as np

from gmppid.config.sensors import CameraConfig
from gmppid.depth import DepthFrame, Intrinsics
from gmppid.errors import Code, Reason, RefusedError

SILENCE = 1.5  # s without a frame after which a camera is given up on
FIRST_FRAME_WITHIN = 3.0  # s
PLAUSIBLE_AGE = (0.0, 0.15)  # s from a frame's stamp to its arrival
CLOSE_UP_MODELS = ("D401", "D405", "SR300", "SR305")
LEAST_RANGE = 3.0  # m
NO_CLAMP = 65536  # depth units
LONGEST_EXPOSURE = 0.17  # s
NO_CAMERA = Reason.with_remedy(
    Code.NO_CAMERA,
    "no RealSense camera found",
    "Check the USB 3 cable and the udev rules (gmppid install). "
    "On JetPack 6 a D435i or D455 needs pyrealsense2 2.58.1 or later",
)


def _unusable(cause: str, remedy: str) -> RefusedError:
    return RefusedError(Reason.with_remedy(Code.NO_CAMERA, cause, remedy))


def library() -> Any:
    try:
        import pyrealsense2
    except ImportError as error:
        raise _unusable(
            f"no RealSense camera can be opened: {error}",
            "Install gmppid's realsense extra and libusb-1.0-0, or set camera.source",
        ) from None
    return pyrealsense2


def capture_time(
    stamp: float, domain: str, wall_now: float, now: float, config: CameraConfig
) -> tuple[float, bool]:
    """A frame's exposure on the monotonic clock, and whether that is by the camera's own stamp. The library
    stamps by the wall clock, which steps, through a fit that wanders; a stamp that cannot be right gives way
    to the usual latency."""
    age = wall_now - stamp
    if domain == "hardware_clock" or not PLAUSIBLE_AGE[0] <= age <= PLAUSIBLE_AGE[1]:
        return now - config.latency, False
    if domain == "system_time":  # that is the arrival
        return now - age - config.latency, False
    return now - max(age + config.stamp_delay, 0.0), True


def bus_of(port: str) -> dict[str, str]:
    """From a path in /sys, or from libusb's "bus-port-address". Neither, for a camera that is not on USB."""
    found = re.search(r"/usb(\d+)/|^(\d+)-", port)
    return {"bus": f"USB bus {found[1] or found[2]}"} if found else {}


def check_range(name: str, scale: float) -> None:
    if any(model in name for model in CLOSE_UP_MODELS):
        raise _unusable(
            f"the {name} is made for close-ups, and sees too short a way to stop in", "Use a D435 or a D455"
        )
    if 65534 * scale < LEAST_RANGE:
        raise _unusable(
            f"in depth units of {scale * 1000:g} mm the camera reports nothing beyond {65534 * scale:.1f} m",
            "Set its units to 1 mm with realsense-viewer",
        )


def restore_full_range(device: Any) -> None:
    """A disparity shift or a depth clamp that another program has left would shorten the range in silence."""
    rs = library()
    if not device.supports(rs.camera_info.advanced_mode):
        return
    advanced = rs.rs400_advanced_mode(device)
    if not advanced.is_enabled():  # then neither can have been set
        return
    table = advanced.get_depth_table()
    if table.disparityShift or table.depthClampMin or table.depthClampMax < NO_CLAMP:
        table.disparityShift, table.depthClampMin, table.depthClampMax = 0, 0, NO_CLAMP
        advanced.set_depth_table(table)


def readout_delay(frame: Any) -> float:
    """Seconds from the middle of the exposure to the readout, which is what a frame's stamp marks."""
    names = library().frame_metadata_value
    keys = (names.frame_timestamp, names.sensor_timestamp)
    if not all(frame.supports_frame_metadata(key) for key in keys):
        return 0.0
    readout, exposure = (int(frame.get_frame_metadata(key)) for key in keys)
    delay = (readout - exposure) % 2**32 * 1e-6  # both are microseconds, and wrap
    return delay if delay < LONGEST_EXPOSURE else 0.0


class RealSense:
    def __init__(self, device: Any, config: CameraConfig, recorded: bool = False) -> None:
        rs = self._rs = library()
        self._device, self._config, self._recorded = device, config, recorded
        info = {
            "name": rs.camera_info.name,
            "serial": rs.camera_info.serial_number,
            "usb": rs.camera_info.usb_type_descriptor,
        }
        self.facts = {key: device.get_info(field) for key, field in info.items() if device.supports(field)}
        if not recorded and device.supports(rs.camera_info.physical_port):
            self.facts |= bus_of(device.get_info(rs.camera_info.physical_port))
        self._sensor, profile = self._find_mode(config)
        lens = profile.get_intrinsics()
        self._intrinsics = Intrinsics(lens.fx, lens.fy, lens.ppx, lens.ppy)
        if not recorded:
            self._apply_preset(config)
            restore_full_range(device)
        # Only now: a preset can change the units.
        self._scale = round(self._sensor.get_option(rs.option.depth_units), 9)
        check_range(self.facts.get("name", ""), self._scale)
        self._queue = rs.frame_queue(1)  # keeps the newest only
        self._number: int | None = None
        self._sensor.open(profile)
        self._sensor.start(self._queue)

    @classmethod
    def connected(cls, config: CameraConfig) -> "RealSense":
        rs = library()
        devices = {
            device.get_info(rs.camera_info.serial_number): device for device in rs.context().query_devices()
        }
        if not devices:
            raise RefusedError(NO_CAMERA)
        if config.serial is not None and config.serial not in devices:
            raise RefusedError(f"no RealSense has serial {config.serial}; found {', '.join(devices)}")
        return cls(devices[config.serial or min(devices)], config)

    @classmethod
    def recording(cls, path: Path, config: CameraConfig) -> "RealSense":
        rs = library()
        try:
            return cls(rs.context().load_device(str(path)), config, recorded=True)
        except RefusedError:  # a RuntimeError too
            raise
        except RuntimeError as error:
            raise RefusedError(f"{path}: not a RealSense recording with depth: {error}") from None

    def _apply_preset(self, config: CameraConfig) -> None:
        if config.preset == "unchanged":
            return
        option = self._rs.option.visual_preset
        if not self._sensor.supports(option):
            raise RefusedError("this camera has no visual presets; remove camera.preset")
        self._sensor.set_option(option, int(getattr(self._rs.rs400_visual_preset, config.preset)))

    def _find_mode(self, config: CameraConfig) -> tuple[Any, Any]:
        rs, modes = self._rs, {}
        for sensor in self._device.query_sensors():
            for profile in sensor.get_stream_profiles():
                if profile.stream_type() == rs.stream.depth and profile.format() == rs.format.z16:
                    video = profile.as_video_stream_profile()
                    modes[video.width(), video.height(), video.fps()] = (sensor, video)
        wanted = next(iter(modes)) if self._recorded and modes else (config.width, config.height, config.fps)
        if wanted not in modes:
            offered = ", ".join("{}x{} at {}".format(*mode) for mode in sorted(modes)) or "none"
            link = f" on USB {self.facts['usb']}" if "usb" in self.facts else ""
            raise RefusedError(
                "the camera has no {}x{} depth at {} fps".format(*wanted) + f"{link}; it has {offered}"
            )
        return modes[wanted]

    def next_frame(self, timeout: float) -> DepthFrame | None:
        arrived, frame = self._queue.try_wait_for_frame(round(timeout * 1000))
        if not arrived or (frame.get_frame_number() == self._number and not self._recorded):
            return None
        now, self._number = time.monotonic(), frame.get_frame_number()
        domain = "hardware_clock" if self._recorded else frame.get_frame_timestamp_domain().name
        captured, own = capture_time(frame.get_timestamp() / 1000, domain, time.time(), now, self._config)
        captured -= readout_delay(frame) if own else 0.0
        # Copied at once: holding the library's buffers stalls the stream.
        return DepthFrame(captured, np.array(frame.get_data(), np.uint16), self._scale, self._intrinsics, own)

    @property
    def ended(self) -> bool:
        return (
            self._recorded and self._device.as_playback().current_status() == self._rs.playback_status.stopped
        )

    def reset_hardware(self) -> None:
        self._device.hardware_reset()


class RealSenseSource:
    """The `realsense` depth source: a connected camera."""

    def open(self, config: CameraConfig) -> dict[str, str]:
        self._camera = RealSense.connected(config)
        self._deadline = time.monotonic() + FIRST_FRAME_WITHIN
        self._delivered = False
        return self._camera.facts

    def read(self, timeout: float) -> DepthFrame | None:
        if frame := self._camera.next_frame(timeout):
            self._deadline = time.monotonic() + SILENCE
            self._delivered = True
            return frame
        if time.monotonic() < self._deadline:
            return None
        if self._delivered:
            raise RefusedError("the camera stopped sending frames")
        self._camera.reset_hardware()  # a camera that opens but never streams often needs this
        raise RefusedError("the camera sends no frames; it was reset")

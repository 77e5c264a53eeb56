"""Checks of the camera and of PX4."""

import math
import select
import time
from collections.abc import Callable
from contextlib import closing

from gmppid.camera.keeper import CameraKeeper
from gmppid.config.schema import Config
from gmppid.daemon.link import Link
from gmppid.doctor.finding import Finding, judged
from gmppid.errors import RefusedError
from gmppid.px4.autopilot import Autopilot

WATCH_FOR, HEAR_WITHIN = 2.2, 3.0  # s
MAX_ROUND_TRIP = 0.02
# Name: whether a value is good, and what to set otherwise.
PARAMETERS: dict[str, tuple[Callable[[float], bool], str]] = {
    "MAV_FWDEXTSP": (lambda value: value == 1, "set it to 1, or PX4 drops every setpoint"),
    "COM_OBL_RC_ACT": (
        lambda value: value == 5,
        "set it to 5 (Hold); by default, lost setpoints without RC sink to the ground",
    ),
    "COM_OF_LOSS_T": (
        lambda value: value <= 0.31,
        "set it to 0.3: PX4 flies the last body rates for this long",
    ),
    "COM_RC_OVERRIDE": (
        lambda value: bool(int(value) & 2),
        "set it to 3, so that moving the sticks takes over in Offboard",
    ),
    "CBRK_FLIGHTTERM": (
        lambda value: value == 121212,
        "flight termination is on: keep FD_FAIL_R and FD_FAIL_P above vehicle.max_tilt_deg",
    ),
}


def camera(config: Config) -> list[Finding]:
    if config.camera.source == "none":
        return [
            Finding(
                "camera", "warn", "camera.source is none", "it will not avoid anything; set camera.source"
            )
        ]
    with closing(CameraKeeper(config.camera)) as keeper:
        try:
            frame, started, count = keeper.wait_for_frame(), time.monotonic(), 0
            while time.monotonic() - started < 1:
                frame, count = keeper.wait_for_frame(), count + 1
        except RefusedError as error:
            detail, _, remedy = str(error).partition(". ")
            return [
                Finding("camera", "fail", detail, remedy or "check the camera section of the configuration")
            ]
    rate, filled = count / (time.monotonic() - started), ((frame.image > 0) & (frame.image < 65535)).mean()
    detail = (
        f"{', '.join(keeper.facts.values())}: {frame.image.shape[1]}x{frame.image.shape[0]} at {rate:.0f} fps"
    )
    findings = [
        judged(
            "camera",
            rate > 0.6 * config.camera.fps,
            detail,
            "use a USB 3 port with no hub, or a smaller mode",
        )
    ]
    if config.camera.source == "realsense":
        findings.append(
            judged(
                "camera USB",
                not keeper.faults,
                keeper.facts.get("usb", "unknown"),
                "use a USB 3 port and cable; plug it in quickly",
            )
        )
        findings.append(
            judged(
                "depth",
                filled > 0.2,
                f"{filled:.0%} of pixels",
                "uncover the lens, and aim it at something 1 to 5 m away",
                "warn",
            )
        )
    return findings


def link(config: Config) -> list[Finding]:
    autopilot = Autopilot(config, shadow=True)
    try:
        with closing(Link(config.link.url)) as connection:
            _converse(connection, autopilot)
    except RefusedError as error:
        return [Finding("link", "fail", str(error), "check link.url; on a ttyTHS port, disable nvgetty")]
    if autopilot.system is None:
        remedy = "check the wiring and link.url, and PX4's MAV_x_CONFIG, MAV_x_MODE (Onboard) and baud rate"
        return [Finding("link", "fail", f"no PX4 heartbeat on {config.link.url}", remedy)]
    reports = autopilot.reports
    rate, trip = autopilot.streams.state_rate or 0.0, reports.clock.round_trip or math.inf
    problem = reports.estimator_problem(time.monotonic())
    findings = [
        judged(
            "link rate",
            rate >= config.safety.min_state_rate,
            f"ODOMETRY at {rate:.0f} Hz",
            "use 921600 baud, and set MAV_x_RATE to 0",
        ),
        judged(
            "link latency",
            trip < MAX_ROUND_TRIP,
            f"{trip * 1000:.1f} ms round trip",
            "wire it directly, with no radio or router between",
        ),
        judged(
            "estimator",
            problem is None,
            problem or "valid",
            "wait for a GPS fix, or feed PX4 another position source",
        ),
        judged(
            "global position",
            reports.origin is not None,
            "known" if reports.origin else "none",
            "without it PX4 has no Hold, and a handover ends in Land",
            "warn",
        ),
    ]
    for name, (is_good, remedy) in PARAMETERS.items():
        value = reports.parameters.get(name)
        detail = "no answer" if value is None else f"{value:g}"
        findings.append(
            judged(
                name,
                value is not None and is_good(value),
                detail,
                remedy,
                "fail" if name == "MAV_FWDEXTSP" else "warn",
            )
        )
    return findings


def _converse(connection: Link, autopilot: Autopilot) -> None:
    end, asked = time.monotonic() + HEAR_WITHIN, -math.inf
    while (now := time.monotonic()) < end:
        connection.tend(now)
        select.select([connection.channel.descriptor] if connection.channel else [], [], [], 0.01)
        if connection.channel is None:
            continue
        connection.channel.read(autopilot.receive)
        autopilot.keep_up(now := time.monotonic())
        if autopilot.system is not None and now - asked > 0.5:
            end, asked = now + WATCH_FOR if asked == -math.inf else end, now
            for name in PARAMETERS.keys() - autopilot.reports.parameters.keys():
                autopilot.request_parameter(name)
        connection.channel.write(autopilot.take_packets())
    if connection.channel and autopilot.system is not None:
        autopilot.restore_streams()
        connection.channel.write(autopilot.take_packets())

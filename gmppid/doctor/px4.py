"""Checks of the link and of PX4."""

import math
import select
import time
from contextlib import closing

from gmppid.autopilot.mavlink.streams import rate_remedy
from gmppid.autopilot.px4.link import Px4Link
from gmppid.autopilot.px4.parameters import flies_without_gps
from gmppid.autopilot.px4.version import tested_as
from gmppid.config.schema import Config
from gmppid.daemon.link import Link
from gmppid.doctor import cable, parameters
from gmppid.doctor.finding import Finding, judged
from gmppid.errors import RefusedError

WATCH_FOR, HEAR_WITHIN = 2.2, 3.0  # s
MAX_ROUND_TRIP = 0.02


def checks(config: Config) -> list[Finding]:
    autopilot = Px4Link(config, shadow=True)
    try:
        with closing(Link(config.link.url)) as connection:
            received = _converse(connection, autopilot, parameters.names(config))
    except RefusedError as error:
        return [Finding("link", "fail", str(error), "check link.url; on a ttyTHS port, disable nvgetty")]
    if autopilot.system is None:
        return [cable.silence(config.link.url, received)]
    telemetry = autopilot.telemetry
    rate, trip = autopilot.streams.state_rate or 0.0, telemetry.clock.round_trip or math.inf
    problem = telemetry.estimator_problem(time.monotonic()) or telemetry.estimator.doubt()
    findings = [
        version(telemetry.version),
        cable.noise(received, autopilot.junk),
        judged(
            "link rate",
            rate >= config.safety.min_state_rate,
            f"ODOMETRY at {rate:.0f} Hz",
            rate_remedy(config, rate),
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
            telemetry.origin is not None or flies_without_gps(telemetry.parameters),
            "known" if telemetry.origin else "none",
            "without it PX4 has no Hold, and a handover ends in Land",
            "warn",
        ),
    ]
    findings.append(height(autopilot.status.height, telemetry.odometry.z_in_px4))
    return findings + parameters.checks(config, telemetry.parameters, telemetry.version)


def version(name: str | None) -> Finding:
    if name and (flown := tested_as(name)):
        return Finding("PX4 version", "ok", f"{name}; {flown} has been flown in SITL")
    detail = f"{name} is untested" if name else "no answer"
    return Finding("PX4 version", "warn", detail, "use v1.15, v1.16 or v1.17, or first fly yours in SITL")


def height(above_home: float | None, z: float | None) -> Finding:
    if above_home is None or z is None:
        remedy = "until it has stood on the ground, the floor and ceiling count from PX4's origin"
        return Finding("height", "warn", "home is unknown", remedy)
    return Finding("height", "ok", f"{above_home:.1f} m above home, which is at z = {z - above_home:.1f}")


def _converse(connection: Link, autopilot: Px4Link, wanted: list[str]) -> bytes:
    """Returns all that it received."""
    received = bytearray()

    def take(data: bytes, now: float) -> bool:
        received.extend(data)
        return autopilot.receive(data, now)

    end, asked = time.monotonic() + HEAR_WITHIN, -math.inf
    while (now := time.monotonic()) < end:
        connection.update(now)
        select.select([connection.channel.descriptor] if connection.channel else [], [], [], 0.01)
        if connection.channel is None:
            continue
        connection.channel.read(take)
        autopilot.update(now := time.monotonic())
        if autopilot.system is not None and now - asked > 0.5:
            end, asked = now + WATCH_FOR if asked == -math.inf else end, now
            for name in set(wanted) - autopilot.telemetry.parameters.keys():
                autopilot.request_parameter(name)
        connection.channel.write(autopilot.take_packets())
    if connection.channel and autopilot.system is not None:
        autopilot.restore_streams()
        connection.channel.write(autopilot.take_packets())
    return bytes(received)

"""PX4's parameters, against what this configuration needs of them."""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

from gmppid.autopilot.px4.version import series_of
from gmppid.config.schema import Config
from gmppid.doctor.finding import Finding, judged

INSTANCES = range(3)
STICKS_LEAVE_OFFBOARD = 2  # a bit of COM_RC_OVERRIDE
ONBOARD_MODES = (2, 10)  # of MAV_x_MODE


class Wanted(NamedTuple):
    is_good: Callable[[float], bool]
    remedy: str
    otherwise: Literal["warn", "fail"] = "warn"


ALWAYS = {
    "MAV_FWDEXTSP": Wanted(lambda value: value == 1, "set it to 1, or PX4 drops every setpoint", "fail"),
    "COM_OBL_RC_ACT": Wanted(
        lambda value: value == 5,
        "set it to 5 (Hold); by default, lost setpoints without RC sink to the ground",
    ),
    "COM_OF_LOSS_T": Wanted(
        lambda value: value <= 0.16, "set it to 0.15: PX4 flies the last body rates for this long"
    ),
    "COM_RC_OVERRIDE": Wanted(
        lambda value: bool(int(value) & STICKS_LEAVE_OFFBOARD),
        "set it to 3, so that moving the sticks takes over in Offboard",
    ),
    "CBRK_FLIGHTTERM": Wanted(
        lambda value: value == 121212,
        "flight termination is on: keep FD_FAIL_R and FD_FAIL_P above vehicle.max_tilt_deg",
    ),
}
WITH_STICKS = {
    "COM_RC_OVERRIDE": Wanted(
        lambda value: not int(value) & STICKS_LEAVE_OFFBOARD,
        "set it to 1, or any stick leaves Offboard and its avoidance; the mode switch is then the way to "
        "take over. To keep 3, set offboard.sticks to false",
        "fail",
    )
}


def names(config: Config) -> list[str]:
    ports = [f"MAV_{index}_{name}" for index in INSTANCES for name in ("CONFIG", "FORWARD", "MODE")]
    return [*ALWAYS, *ports * _forwards(config), *["CP_DIST", "MPC_POS_MODE"] * config.link.obstacle_distance]


def checks(config: Config, values: Mapping[str, float], version: str | None) -> list[Finding]:
    findings = []
    for name, wanted in (ALWAYS | (WITH_STICKS if config.offboard.sticks else {})).items():
        value = values.get(name)
        detail = "no answer" if value is None else f"{value:g}"
        findings.append(judged(name, value is not None and wanted.is_good(value), detail, *wanted[1:]))
    if _forwards(config):
        findings.append(_forwarding(values, "fail" if config.offboard.ground_station else "warn"))
    if config.link.obstacle_distance:
        findings.append(_collision_prevention(values, version))
    return findings


def _forwards(config: Config) -> bool:
    return config.offboard.ground_station or config.offboard.errands or config.link.obstacle_distance


def _forwarding(values: Mapping[str, float], otherwise: Literal["warn", "fail"]) -> Finding:
    """It takes two ports: an onboard one, and another for the ground station."""
    ports = [index for index in INSTANCES if values.get(f"MAV_{index}_CONFIG")]
    if not ports:
        return Finding("forwarding", "ok", "no serial port is set up, as in SITL, whose links forward")
    onboard = [index for index in ports if values.get(f"MAV_{index}_MODE") in ONBOARD_MODES]
    others = [index for index in ports if index not in onboard]
    closed = [index for index in ports if not values.get(f"MAV_{index}_FORWARD")]
    needed = [index for group in (onboard, others) if set(group) <= set(closed) for index in group]
    names = " and ".join(f"MAV_{index}_FORWARD" for index in sorted(needed or closed * (not onboard)))
    remedy = (
        f"set {names} to 1 and reboot PX4, or nothing passes between the ground station and this computer"
    )
    return judged("forwarding", not names, f"{names} off" if names else "on", remedy, otherwise)


def _collision_prevention(values: Mapping[str, float], version: str | None) -> Finding:
    name, distance = "collision prevention", values.get("CP_DIST", -1)
    if distance <= 0:
        return Finding(
            name, "warn", "CP_DIST is off", "set it to 3, for Position mode to stop short of things"
        )
    modes = (0, 3) if version and series_of(version) < (1, 16) else (4,)
    remedy = f"set MPC_POS_MODE to {modes[-1]}; in its present mode, this PX4 ignores CP_DIST"
    return judged(name, values.get("MPC_POS_MODE") in modes, f"CP_DIST {distance:g} m", remedy, "warn")

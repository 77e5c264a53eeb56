"""PX4's parameters, against what this configuration needs of them."""

from collections.abc import Mapping
from typing import Literal

from gmppid.autopilot.px4.parameters import NAMES, wanted
from gmppid.autopilot.px4.version import series_of
from gmppid.config.schema import Config
from gmppid.doctor.finding import Finding, judged

INSTANCES = range(3)
ONBOARD_MODES = (2, 11)  # of MAV_x_MODE: Onboard, and Onboard Low Bandwidth
DEVICE_MODES = (3, 8, 9, 10, 12)  # OSD, External Vision and its minimal form, Gimbal, uAvionix


def names(config: Config) -> list[str]:
    ports = [f"MAV_{index}_{name}" for index in INSTANCES for name in ("CONFIG", "FORWARD", "MODE")]
    return [*NAMES, *ports * _forwards(config), *["MPC_POS_MODE"] * config.link.obstacle_distance]


def checks(config: Config, values: Mapping[str, float], version: str | None) -> list[Finding]:
    findings = []
    for name, rule in wanted(config, values).items():
        value = values.get(name)
        detail = "no answer" if value is None else f"{value:g}"
        findings.append(judged(name, value is not None and rule.is_good(value), detail, *rule[1:]))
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
    modes = {index: values.get(f"MAV_{index}_MODE") for index in ports}
    onboard = [index for index in ports if modes[index] in ONBOARD_MODES]
    radios = [index for index in ports if modes[index] not in (*ONBOARD_MODES, *DEVICE_MODES)]
    closed = [index for index in (*onboard, *radios) if not values.get(f"MAV_{index}_FORWARD")]
    needed = [index for group in (onboard, radios) if set(group) <= set(closed) for index in group]
    names = " and ".join(f"MAV_{index}_FORWARD" for index in sorted(needed or closed))
    if names and not needed:
        remedy = f"if that is the companion's port or the radio's, set {names} to 1 and reboot PX4"
        return Finding("forwarding", "warn", f"{names} off", remedy)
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

"""What gmppid needs of PX4's parameters. `doctor` checks them, and so does the daemon, for `status`."""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

from gmppid.config.schema import Config

STICKS_LEAVE_OFFBOARD = 2  # a bit of COM_RC_OVERRIDE
OFFBOARD_EXEMPT = 4  # a bit of COM_RCL_EXCEPT
NO_TRANSMITTER = 4  # of COM_RC_IN_MODE
FLIGHT_TIME_RETURN = 3  # of COM_FLTT_LOW_ACT
LOW_RETURN = 10.0  # m
Values = Mapping[str, float]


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
    # These decide where PX4 flies with no avoidance.
    "COM_RCL_EXCEPT": Wanted(
        lambda value: bool(int(value) & OFFBOARD_EXEMPT),
        "add 4 (Offboard), so that gmppid flies home when the transmitter is lost, and PX4 does not",
    ),
    "NAV_RCL_ACT": Wanted(
        lambda value: value == 3,
        "set it to 3 (Land); Return flies blind, and Hold keeps gmppid from landing without a transmitter",
    ),
    "COM_LOW_BAT_ACT": Wanted(
        lambda value: value == 2,
        "set it to 2 (Land); Return flies through what is overhead, and a warning ends in a fall",
    ),
    "COM_FLTT_LOW_ACT": Wanted(
        lambda value: value != FLIGHT_TIME_RETURN, "set it to 1 (Warning); gmppid turns back by itself"
    ),
    "GF_ACTION": Wanted(
        lambda value: value in (0, 1, 2), "set it to 2 (Hold); the other actions fly blind, or cut the motors"
    ),
    "RTL_RETURN_ALT": Wanted(
        lambda value: value <= LOW_RETURN,
        "any Return climbs straight up to this height; under trees or a roof, set it to 0",
    ),
}
WITHOUT_GPS = {
    "COM_OBL_RC_ACT": Wanted(
        lambda value: value == 0,
        "set it to 0 (Position); without GPS, Hold means Land, even with a working transmitter",
    )
}
WITH_STICKS = {
    "COM_RC_OVERRIDE": Wanted(
        lambda value: not int(value) & STICKS_LEAVE_OFFBOARD,
        "set it to 1, or any stick leaves Offboard and its avoidance; the mode switch is then the way to "
        "take over. To keep 3, set offboard.sticks to false",
        "fail",
    ),
    "MAN_OVERRIDE_SPD": Wanted(
        lambda value: value < 0,
        "set it to -1, or any stick leaves Offboard and its avoidance; the mode switch is then the way to "
        "take over",
        "fail",
    ),
}
# From v1.18 on, this has the place of COM_RC_OVERRIDE.
STICK_OVERRIDE = {
    "MAN_OVERRIDE_SPD": Wanted(
        lambda value: value >= 0, "reset it to its default, so that moving the sticks takes over in Offboard"
    )
}
ALSO_READ = (
    "BAT_LOW_THR",
    "BAT_CRIT_THR",
    "BAT1_CAPACITY",
    "COM_RC_IN_MODE",
    "CP_DIST",
    "EKF2_GPS_CTRL",
    "RTL_LAND_DELAY",
    "SYS_HAS_GPS",
)
NAMES = (*ALWAYS, *STICK_OVERRIDE, *ALSO_READ)


def flies_without_gps(values: Values) -> bool:
    return 0 in (values.get("SYS_HAS_GPS"), values.get("EKF2_GPS_CTRL"))


def wanted(config: Config, values: Values) -> dict[str, Wanted]:
    """Those that matter on this PX4."""
    table = ALWAYS | STICK_OVERRIDE
    table |= WITHOUT_GPS if flies_without_gps(values) else {}
    table |= WITH_STICKS if config.offboard.sticks else {}
    del table["COM_RC_OVERRIDE" if "MAN_OVERRIDE_SPD" in values else "MAN_OVERRIDE_SPD"]
    if values.get("COM_RC_IN_MODE") == NO_TRANSMITTER:
        del table["COM_RCL_EXCEPT"], table["NAV_RCL_ACT"]
    return table


def warning(config: Config, values: Values) -> str | None:
    """Of those that have been read."""
    table = wanted(config, values)
    wrong = [name for name in table if name in values and not table[name].is_good(values[name])]
    if not wrong:
        return None
    listed = ", ".join(f"{name} {values[name]:g}" for name in wrong)
    return f"PX4's parameters are not as advised: {listed}. gmppid doctor says what to set"

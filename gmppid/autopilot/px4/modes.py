"""PX4's numbers for its flight modes."""

from enum import IntEnum

from gmppid.autopilot.interface import FlightMode


class Mode(IntEnum):
    MANUAL = 1 << 16
    ALTITUDE = 2 << 16
    POSITION = 3 << 16
    ACRO = 5 << 16
    OFFBOARD = 6 << 16
    STABILIZED = 7 << 16
    TAKEOFF = 4 << 16 | 2 << 24
    HOLD = 4 << 16 | 3 << 24
    MISSION = 4 << 16 | 4 << 24
    RETURN = 4 << 16 | 5 << 24
    LAND = 4 << 16 | 6 << 24


STICK_MODES = (Mode.POSITION, Mode.ALTITUDE, Mode.STABILIZED)  # that lost setpoints can fall back to

_NAMES: dict[int, str] = {mode: mode.name.title() for mode in Mode}
_FLIGHT_MODES: dict[int, FlightMode] = {
    **dict.fromkeys((*STICK_MODES, Mode.MANUAL, Mode.ACRO), FlightMode.MANUAL),
    Mode.HOLD: FlightMode.HOLD,
    Mode.MISSION: FlightMode.MISSION,
    Mode.RETURN: FlightMode.RETURN,
    Mode.LAND: FlightMode.LAND,
    Mode.OFFBOARD: FlightMode.OFFBOARD,
}


def mode_name(mode: int | None) -> str:
    return "unknown" if mode is None else _NAMES.get(mode, f"{mode:#x}")


def flight_mode(mode: int | None) -> FlightMode | None:
    return None if mode is None else _FLIGHT_MODES.get(mode, FlightMode.OTHER)

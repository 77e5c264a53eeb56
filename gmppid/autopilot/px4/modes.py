"""PX4's numbers for its flight modes."""

from enum import IntEnum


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


def mode_name(mode: int | None) -> str:
    return next(
        (known.name.title() for known in Mode if known == mode), "unknown" if mode is None else f"{mode:#x}"
    )

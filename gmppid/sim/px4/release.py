"""Where PX4's releases differ, as a companion sees them."""

from dataclasses import dataclass

from gmppid.autopilot.mavlink.wire import mavlink


@dataclass(frozen=True)
class Release:
    version: tuple[int, int, int, int]  # the last is MAVLink's FIRMWARE_VERSION_TYPE
    streams_its_mode: bool = True  # as CURRENT_MODE; most v1.15 flight controllers are built without it
    acknowledges_twice: bool = True
    lands_without_position: bool = True
    returns_without_sticks: bool = False  # when setpoints are lost; the others sink in Position
    moves_home_in_flight: bool = False  # up or down, when GPS and the barometer disagree by over a metre
    throttle_from_zero: bool = True  # in MANUAL_CONTROL; otherwise it is about zero, like the other sticks


RELEASES = {
    "1.15": Release(
        (1, 15, 4, mavlink.FIRMWARE_VERSION_TYPE_OFFICIAL),
        streams_its_mode=False,
        acknowledges_twice=False,
        lands_without_position=False,
        throttle_from_zero=False,
    ),
    "1.16": Release((1, 16, 2, mavlink.FIRMWARE_VERSION_TYPE_OFFICIAL)),
    "1.17": Release(
        (1, 17, 0, mavlink.FIRMWARE_VERSION_TYPE_RC), returns_without_sticks=True, moves_home_in_flight=True
    ),
}
DEFAULT_RELEASE = "1.16"

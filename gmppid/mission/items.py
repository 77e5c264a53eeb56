"""A MAVLink mission item, and the commands that gmppid knows."""

import math
from dataclasses import dataclass

from gmppid.errors import InputError
from gmppid.mission.geodesy import Site, checked_projection

WAYPOINT, LOITER_FOREVER, LOITER_TIME, RETURN, LAND, TAKEOFF = 16, 17, 19, 20, 21, 22
LOITER_TO_HEIGHT, SPLINE_WAYPOINT, DELAY, CONDITION_DELAY, CONDITION_YAW = 31, 82, 93, 112, 115
JUMP, CHANGE_SPEED, LAND_START = 177, 178, 189
ROI_LOCATION, ROI_NEXT_WAYPOINT, ROI_NONE, ROI = 195, 196, 197, 201
TRIGGER_BY_DISTANCE, PITCH_AND_YAW = 206, 1000
START_PICTURES, STOP_PICTURES, START_VIDEO, STOP_VIDEO = 2000, 2001, 2500, 2501
DEFAULT_SPEED = -2  # of CHANGE_SPEED
PLACES = (WAYPOINT, SPLINE_WAYPOINT, LOITER_TIME, LOITER_FOREVER, LOITER_TO_HEIGHT, TAKEOFF)
REGIONS = (ROI_LOCATION, ROI_NEXT_WAYPOINT, ROI_NONE, ROI)
# For cameras, gimbals, relays, servos and grippers: none of them changes the path.
PAYLOAD = {
    *range(181, 185),
    187,
    200,
    *range(202, 207),
    211,
    214,
    260,
    *range(530, 535),
    1000,
    1001,
    *range(2000, 2004),
    2500,
    2501,
}
FENCE_CORNERS, FENCE_CIRCLES = (5001, 5002), (5003, 5004)
FENCE_ITEMS = (*FENCE_CORNERS, *FENCE_CIRCLES)
FENCE_INCLUSIONS = (5001, 5003)  # the others exclude
ABOVE_SEA, ABOVE_HOME, ABOVE_GROUND = (0, 5), (3, 6), (10, 11)
GLOBAL_FRAMES = (*ABOVE_SEA, *ABOVE_HOME, *ABOVE_GROUND)
NO_FRAME = 2
MAX_ITEMS, ROW_SIZE = 50_000, 10  # of a file; numbers in one, on the control socket


@dataclass(frozen=True)
class Item:
    location: str  # in the file or the mission, for messages
    command: int
    frame: int
    parameters: list[float]  # seven; NaN where unset
    number: int | None = None  # by which a jump names it

    def given(self, index: int) -> float:
        """A parameter, counted from 1; zero if it is unset."""
        value = self.parameters[index - 1]
        return value if math.isfinite(value) else 0.0

    @classmethod
    def from_row(cls, index: int, row: list[float]) -> "Item":
        if not all(abs(value) < 1e9 for value in row[:3]):
            raise InputError(f"item {index + 1}: its command, frame and number must be whole numbers")
        return cls(f"item {index + 1}", int(row[0]), int(row[1]), row[3:], int(row[2]))

    @property
    def row(self) -> list[float]:
        return [self.command, self.frame, -1 if self.number is None else self.number, *self.parameters]

    @property
    def has_position(self) -> bool:
        latitude, longitude = self.parameters[4:6]
        return not math.isnan(latitude + longitude) and bool(latitude or longitude)

    def level_position(self, site: Site) -> tuple[float, float]:
        if self.frame not in GLOBAL_FRAMES:
            raise InputError(
                f"{self.location}: frame {self.frame} is not supported; "
                "use heights above home, the ground or sea level"
            )
        return checked_projection(site, self.parameters[4], self.parameters[5], self.location)

    def z(self, site: Site) -> float:
        """A height above the ground counts from home's here."""
        altitude = self.parameters[6]
        if self.frame not in GLOBAL_FRAMES or not abs(altitude) < 1e5:
            raise InputError(
                f"{self.location}: needs a height above home, the ground or sea level "
                f"(frame {self.frame}, height {altitude:g})"
            )
        return altitude - site.altitude if self.frame in ABOVE_SEA else altitude + site.home[2]

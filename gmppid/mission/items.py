"""A MAVLink mission item, and the commands that gmppid knows."""

import math
from dataclasses import dataclass

from gmppid.errors import InputError
from gmppid.mission.geodesy import Site, checked_projection

WAYPOINT, LOITER_FOREVER, LOITER_TIME, RETURN, LAND, TAKEOFF = 16, 17, 19, 20, 21, 22
LOITER_TO_HEIGHT, SPLINE_WAYPOINT, DELAY, CONDITION_DELAY, CONDITION_YAW = 31, 82, 93, 112, 115
JUMP, CHANGE_SPEED, LAND_START = 177, 178, 189
ROI_LOCATION, ROI_NEXT_WAYPOINT, ROI_NONE, ROI = 195, 196, 197, 201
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
FENCE_INCLUSIONS = (5001, 5003)  # the others exclude
ABOVE_SEA, ABOVE_HOME = (0, 5), (3, 6)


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

    @property
    def has_position(self) -> bool:
        latitude, longitude = self.parameters[4:6]
        return not math.isnan(latitude + longitude) and bool(latitude or longitude)

    def level_position(self, site: Site) -> tuple[float, float]:
        if self.frame not in (*ABOVE_SEA, *ABOVE_HOME):
            raise InputError(
                f"{self.location}: frame {self.frame} is not supported; use heights above home or sea level"
            )
        return checked_projection(site, self.parameters[4], self.parameters[5], self.location)

    def z(self, site: Site) -> float:
        altitude = self.parameters[6]
        if self.frame not in (*ABOVE_SEA, *ABOVE_HOME) or not abs(altitude) < 1e5:
            raise InputError(
                f"{self.location}: needs a height above home or sea level "
                f"(frame {self.frame}, height {altitude:g})"
            )
        return altitude - site.altitude if self.frame in ABOVE_SEA else altitude + site.home[2]

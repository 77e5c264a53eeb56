"""From the Earth to PX4's local frame."""

import math
from dataclasses import dataclass

from gmppid.errors import InputError

EARTH_RADIUS = 6_371_000.0  # m, as PX4 has it
FARTHEST = 50_000.0  # m from the origin


@dataclass(frozen=True)
class Site:
    """Where PX4's local frame lies on the Earth, and its home within that frame."""

    latitude: float
    longitude: float
    altitude: float  # m above sea level
    home: tuple[float, float, float] = (0.0, 0.0, 0.0)
    shift: tuple[float, float] = (0.0, 0.0)  # m east and north, for a plan that is flown somewhere else

    def shifted(self, east: float, north: float, up: float) -> "Site":
        x, y, z = self.home
        return Site(
            self.latitude, self.longitude, self.altitude - up, (x + east, y + north, z + up), (east, north)
        )


def project(site: Site, latitude: float, longitude: float) -> tuple[float, float]:
    """East and north by PX4's map projection, the azimuthal equidistant one."""
    origin, target, across = (
        math.radians(site.latitude),
        math.radians(latitude),
        math.radians(longitude - site.longitude),
    )
    east = math.cos(target) * math.sin(across)
    north = math.cos(origin) * math.sin(target) - math.sin(origin) * math.cos(target) * math.cos(across)
    sine = math.hypot(east, north)
    angle = math.atan2(
        sine, math.sin(origin) * math.sin(target) + math.cos(origin) * math.cos(target) * math.cos(across)
    )
    scale = EARTH_RADIUS * (angle / sine if sine else 1.0)
    return east * scale, north * scale


def checked_projection(site: Site, latitude: float, longitude: float, name: str) -> tuple[float, float]:
    """Raises InputError, under that `name`, unless it is a place within reach."""
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise InputError(f"{name}: {latitude:g}, {longitude:g} is not a latitude and longitude")
    east, north = project(site, latitude, longitude)
    if (distance := math.hypot(east, north)) > FARTHEST:
        raise InputError(f"{name}: {distance / 1000:.0f} km from the origin; is the mission for this site?")
    return east + site.shift[0], north + site.shift[1]


def unproject(site: Site, east: float, north: float) -> tuple[float, float]:
    """The latitude and longitude that `project` takes there."""
    origin, angle = math.radians(site.latitude), math.hypot(east, north) / EARTH_RADIUS
    sine, bearing = math.sin(angle), math.atan2(east, north)
    target = math.asin(math.sin(origin) * math.cos(angle) + math.cos(origin) * sine * math.cos(bearing))
    across = math.atan2(
        sine * math.sin(bearing),
        math.cos(origin) * math.cos(angle) - math.sin(origin) * sine * math.cos(bearing),
    )
    return math.degrees(target), math.remainder(site.longitude + math.degrees(across), 360)

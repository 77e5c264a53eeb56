"""PX4's version, and the ones that gmppid has flown."""

from typing import NamedTuple

KINDS = {0: "-dev", 64: "-alpha", 128: "-beta", 192: "-rc"}  # MAVLink's FIRMWARE_VERSION_TYPE
TESTED = {(1, 15): "v1.15.4", (1, 16): "v1.16.2", (1, 17): "v1.17.0-rc2"}


class Version(NamedTuple):
    major: int
    minor: int
    patch: int
    kind: int

    def __str__(self) -> str:
        return f"v{self.major}.{self.minor}.{self.patch}{KINDS.get(self.kind, '')}"

    @property
    def tested_as(self) -> str | None:
        """The release of its series that has been flown in SITL."""
        return TESTED.get((self.major, self.minor))

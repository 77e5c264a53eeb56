"""PX4's version, and the ones that gmppid has flown."""

KINDS = {0: "-dev", 64: "-alpha", 128: "-beta", 192: "-rc"}  # MAVLink's FIRMWARE_VERSION_TYPE
TESTED = ("v1.15.4", "v1.16.2", "v1.17.0-rc2")


def version_name(packed: int) -> str:
    major, minor, patch, kind = packed.to_bytes(4, "big")
    return f"v{major}.{minor}.{patch}{KINDS.get(kind, '')}"


def series_of(name: str) -> tuple[int, int]:
    major, minor = name[1:].split(".")[:2]
    return int(major), int(minor)


def tested_as(name: str) -> str | None:
    """The release of its series that has been flown in SITL."""
    return next((flown for flown in TESTED if series_of(flown) == series_of(name)), None)

"""What the navigator has to tell a user."""

from typing import NamedTuple

from gmppid.state import Array


class RouteBegun:
    pass


class Skipped(NamedTuple):
    """Where a route left the path, and where it rejoined."""

    left: Array
    rejoined: Array


class Blocked(NamedTuple):
    reason: str


class Unblocked:
    pass


class Dodged(NamedTuple):
    blind: bool  # into unknown space


Notice = RouteBegun | Skipped | Blocked | Unblocked | Dodged

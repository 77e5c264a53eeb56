"""What a mission needs of the autopilot that stores it."""

from collections.abc import Iterable
from typing import Protocol

from gmppid.mission.geodesy import Site
from gmppid.mission.items import Item


class MissionStore(Protocol):
    """The autopilot's mission and fence. Each list stays the same object until its content changes."""

    @property
    def mission(self) -> list[Item] | None:
        """None until the present one has been downloaded."""

    @property
    def fence(self) -> list[Item] | None:
        """The last one stands until the next has been downloaded."""

    @property
    def current(self) -> int | None:
        """The index of the mission's current item."""

    @property
    def told(self) -> bool:
        """Whether the autopilot has said what it holds."""

    def update(self, now: float, flying: bool, moving: bool) -> None:
        """Call it every tick. While the daemon is `moving` the vehicle, the autopilot stores nothing."""

    def set_current(self, index: int) -> None: ...

    def tell_reached(self, index: int) -> None: ...


class Payload(Protocol):
    """The camera, gimbal and actuators that mission items command."""

    def carry_out(self, item: Item, site: Site) -> None: ...

    def restore(self, earlier: Iterable[Item], site: Site) -> None:
        """Sets what those items would have left set, for a mission that is joined half way."""

    def update(self, now: float) -> None:
        """Call it every tick."""


class MissionHost(Protocol):
    @property
    def missions(self) -> MissionStore: ...

    @property
    def payload(self) -> Payload: ...

    def pause_payload(self) -> None:
        """Stops taking pictures, unless the autopilot flies the mission on by itself."""

    def refused_payload_commands(self, since: float) -> set[int]: ...

    def say(self, text: str) -> None:
        """For a ground station to speak."""

"""What the controller meets on its way, as events."""

from gmppid.state import Array
from gmppid.supervisor.context import Context
from gmppid.supervisor.failsafe.failsafe import Event
from gmppid.supervisor.phases import Phase


class NewsOfTheWay:
    def __init__(self) -> None:
        self._blocked = self._routed = False
        self._skipped = 0

    def since_last(self, context: Context, phase: Phase) -> tuple[Event, ...]:
        controller, events = context.controller, []
        why, navigator = controller.why_blocked, controller.navigator

        def named(place: Array) -> str:
            return "({:.1f}, {:.1f}, {:.1f})".format(*context.frame.to_px4(place.tolist()))

        if navigator.route and not self._routed:
            events.append(Event("note", "route", "it leaves the path for another way"))
        for left, rejoined in navigator.skipped[self._skipped :]:
            events.append(Event("note", "skipped", f"the path from {named(left)} to {named(rejoined)}"))
        if (why is not None) != self._blocked:
            events.append(
                Event("state", "blocked", why) if why else Event("state", phase.value, "no longer blocked")
            )
        self._blocked, self._routed = why is not None, navigator.route is not None
        self._skipped = len(navigator.skipped)
        return tuple(events)

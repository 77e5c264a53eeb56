"""A mission's camera, gimbal and actuator items, sent as PX4's own navigator would issue them."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

from gmppid.autopilot.mavlink.wire import COMPONENT, mavlink
from gmppid.mission.geodesy import Site
from gmppid.mission.items import (
    ABOVE_SEA,
    GLOBAL_FRAMES,
    PITCH_AND_YAW,
    REGIONS,
    ROI_NEXT_WAYPOINT,
    START_PICTURES,
    START_VIDEO,
    STOP_PICTURES,
    STOP_VIDEO,
    TRIGGER_BY_DISTANCE,
    Item,
)

SHOOT, MOUNT, OBLIQUE, CAMERA_MODE, CLAIM_GIMBAL, TRIGGER = 203, 205, 260, 530, 1001, 2003
FOR_THE_CAMERA = (*range(CAMERA_MODE, 535), START_PICTURES, STOP_PICTURES, START_VIDEO, STOP_VIDEO)
# Of each group, the last item still holds when a mission is joined half way.
LASTING = (
    (CAMERA_MODE,),
    (MOUNT, PITCH_AND_YAW, *REGIONS),
    (214,),
    (TRIGGER_BY_DISTANCE, OBLIQUE, TRIGGER, START_PICTURES, STOP_PICTURES),
)
GAP = 0.03  # s between commands, of which PX4 queues only a few
LEAVE_UNCHANGED = -1


class _Command(NamedTuple):
    component: int
    command: int
    parameters: list[float]


class MavlinkPayload:
    def __init__(self, mav: Any) -> None:
        self._mav = mav
        self._waiting: deque[_Command] = deque(maxlen=200)
        self._sent = -math.inf
        self._triggers = self._films = False
        self.used: set[int] = set()

    def carry_out(self, item: Item, site: Site) -> None:
        command, parameters = item.command, list(item.parameters)
        if command in REGIONS and command != ROI_NEXT_WAYPOINT:
            if any(site.shift):
                return  # the gimbal would point at where the plan was drawn
            parameters[6] += (site.altitude + site.home[2]) * (item.frame not in ABOVE_SEA)
            parameters[4:] = parameters[4:] if item.frame in GLOBAL_FRAMES else [math.nan] * 3
        if _is_one_picture(item):
            command, parameters = SHOOT, [0, 0, 0, 0, 1, 0, 0]
        if command in (MOUNT, PITCH_AND_YAW):
            self._queue(CLAIM_GIMBAL, self._mav.srcSystem, COMPONENT, LEAVE_UNCHANGED, LEAVE_UNCHANGED)
        if command in (TRIGGER_BY_DISTANCE, OBLIQUE, TRIGGER):
            self._triggers = item.given(1) > 0
        if command in (START_PICTURES, STOP_PICTURES):
            self._films = command == START_PICTURES
        if command != CLAIM_GIMBAL:  # the mission's own claim would be for PX4
            self._queue(command, *parameters)

    def restore(self, earlier: Iterable[Item], site: Site) -> None:
        items = [item for item in earlier if not _is_one_picture(item)]
        for group in LASTING:
            if last := next((item for item in reversed(items) if item.command in group), None):
                self.carry_out(last, site)

    def pause(self) -> None:
        """As PX4 does on leaving a mission, it stops taking pictures."""
        if self._triggers:
            self._queue(TRIGGER, LEAVE_UNCHANGED, LEAVE_UNCHANGED, 1)
        if self._films:
            self._queue(STOP_PICTURES)
        self._triggers = self._films = False

    def update(self, now: float) -> None:
        if not self._waiting or now - self._sent < GAP:
            return
        component, command, parameters = self._waiting.popleft()
        system, self._sent = self._mav.srcSystem, now
        self.used.add(command)
        if (
            command in REGIONS
            and command != ROI_NEXT_WAYPOINT
            and math.isfinite(parameters[4] + parameters[5])
        ):
            # A float would misplace it by half a metre.
            position = (round(parameters[4] * 1e7), round(parameters[5] * 1e7), parameters[6])
            frame = mavlink.MAV_FRAME_GLOBAL
            self._mav.command_int_send(system, component, frame, command, 0, 0, *parameters[:4], *position)
        else:
            self._mav.command_long_send(system, component, command, 0, *parameters)

    def _queue(self, command: int, *given: float) -> None:
        parameters, component = [*given, *[0.0] * (7 - len(given))], mavlink.MAV_COMP_ID_AUTOPILOT1
        if command in FOR_THE_CAMERA:
            named = command in (CAMERA_MODE, START_PICTURES, STOP_PICTURES) and 1 < parameters[0] < 256
            component = int(parameters[0]) if named else mavlink.MAV_COMP_ID_CAMERA
        self._waiting.append(_Command(component, command, parameters))


def _is_one_picture(item: Item) -> bool:
    return item.command == START_PICTURES and item.given(3) == 1

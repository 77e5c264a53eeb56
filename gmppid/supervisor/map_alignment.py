"""Keeps the map where the world is, through the estimator's resets and its drift, and the fence on it."""

from collections.abc import Callable

from gmppid.autopilot.interface import Autopilot
from gmppid.config.schema import Config
from gmppid.depth import SensorData
from gmppid.faults import Fault, Faults
from gmppid.mapping.geofence import Geofence
from gmppid.mapping.mapper import Mapper
from gmppid.state import State
from gmppid.supervisor.drift import DriftCorrector
from gmppid.supervisor.phases import IN_CONTROL, Phase
from gmppid.supervisor.tasks.base import FlightTask


class MapAlignment:
    def __init__(
        self, config: Config, mapper: Mapper, autopilot: Autopilot, note: Callable[[str, str], None]
    ) -> None:
        self._mapper, self._autopilot, self._note = mapper, autopilot, note
        self.drift = DriftCorrector(config)
        self._frame_epoch = autopilot.frame_epoch
        self._mapped_fence: tuple[object, object] | None = None  # and the frame that it was placed in

    def follow_resets(self, task: FlightTask) -> Faults:
        autopilot, faults = self._autopilot, {}
        if autopilot.frame_epoch != self._frame_epoch:
            self._frame_epoch = autopilot.frame_epoch
            self._mapper.forget()  # nothing tells where the map lies in the new frame
        for reset in autopilot.take_resets():
            self._note("estimator_reset", reset.description)
            if reset.turn:
                self._mapper.move(reset.turn)
                faults[Fault.HEADING_RESET] = reset.description
        if task.follows_autopilot_frame and (jump := autopilot.rebase()):
            self._mapper.move(jump)
        # PX4 realigns its compass in every takeoff, and a climb needs no heading.
        return faults if task.phase in IN_CONTROL and task.phase != Phase.TAKEOFF else {}

    def correct_drift(self, frame: SensorData, state: State, phase: Phase, on_ground: bool) -> None:
        if on_ground or phase not in IN_CONTROL:
            self.drift.reset()
            return
        warned = self.drift.warning
        if shift := self.drift.update(frame, state, hovering=phase != Phase.FLYING):
            self._autopilot.correct_drift(shift)
        if self.drift.warning and not warned:
            self._note("drift", self.drift.warning)

    def place_fence(self, fence: Geofence) -> None:
        """It is in the autopilot's frame."""
        frame = self._autopilot.status.frame
        if (fence, frame) != self._mapped_fence:
            self._mapped_fence = (fence, frame)
            self._mapper.fence(fence.walls_moved(frame.offset, frame.yaw))

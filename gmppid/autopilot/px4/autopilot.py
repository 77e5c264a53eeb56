"""PX4 behind the supervisor's `Autopilot` interface."""

import itertools
import math

from gmppid.autopilot.interface import EstimatorReset, GcsCommand, PreviousMode, Procedure
from gmppid.autopilot.px4 import parameters
from gmppid.autopilot.px4.disarm import Disarm
from gmppid.autopilot.px4.engage import Arm, TakeOver
from gmppid.autopilot.px4.handover import Handover
from gmppid.autopilot.px4.health import LinkHealth
from gmppid.autopilot.px4.link import Px4Link
from gmppid.autopilot.px4.modes import Mode
from gmppid.autopilot.px4.previous_mode import ModeHistory
from gmppid.config.schema import Config
from gmppid.errors import Reason
from gmppid.faults import Faults
from gmppid.geometry import FrameReset, Vector
from gmppid.state import State

ASK_EVERY, REFRESH_EVERY = 0.03, 0.25  # s between two parameters: in the first two rounds, and then


class Px4Autopilot(Px4Link):
    """The link, with the procedures and checks that are built on it."""

    def __init__(self, config: Config, shadow: bool = False) -> None:
        super().__init__(config, shadow)
        self._health = LinkHealth(config, self)
        self._modes = ModeHistory(self)
        self._names, self._parameter_due = itertools.cycle(parameters.NAMES), -math.inf
        self._asks = 0

    def update(self, now: float) -> None:
        super().update(now)
        # Never in Offboard: PX4 answers in the thread that receives the setpoints.
        if self.system is not None and self.telemetry.mode != Mode.OFFBOARD and now >= self._parameter_due:
            self._asks += 1
            self._parameter_due = now + (
                ASK_EVERY if self._asks < 2 * len(parameters.NAMES) else REFRESH_EVERY
            )
            self.request_parameter(next(self._names))

    @property
    def avoids_by_itself(self) -> bool:
        return self.telemetry.parameters.get("CP_DIST", 1.0) > 0

    def warnings(self) -> list[str]:
        warning = parameters.warning(self._config, self.telemetry.parameters)
        return [warning] if warning else []

    @property
    def connected(self) -> bool:
        return self.system is not None

    @property
    def state_rate(self) -> float | None:
        return self.streams.state_rate

    @property
    def frame_epoch(self) -> tuple[int, int]:
        return (self.boots, self.telemetry.odometry.breaks)

    def state_at(self, host_time: float, own_time: float | None) -> State | None:
        time = self.telemetry.clock.to_px4(host_time) if own_time is None else own_time
        return self.telemetry.odometry.at(time)

    def take_resets(self) -> list[EstimatorReset]:
        return self.telemetry.odometry.take_resets()

    def rebase(self) -> FrameReset | None:
        if jump := self.telemetry.odometry.rebase():
            self._status = None
        return jump

    def correct_drift(self, shift: Vector) -> None:
        self.telemetry.odometry.correct(shift)
        self._status = None

    def faults(self, now: float, in_control: bool) -> Faults:
        return self._health.faults(now, in_control)

    def unready(self) -> list[Reason]:
        return self._health.unready()

    def estimator_problem(self, now: float) -> str | None:
        return self.telemetry.estimator_problem(now)

    def state_problem(self) -> str | None:
        return self.telemetry.state_problem()

    def distrust_backlog(self) -> None:
        self.telemetry.expire()

    def engage(self, now: float, arm: bool) -> Procedure:
        return Arm(self, now) if arm else TakeOver(self, now)

    def hand_over(self, now: float, land: bool, trusted: bool) -> Procedure:
        return Handover(self, now, land, trusted)

    def disarm(self, now: float, trusted: bool) -> Procedure:
        return Disarm(self, now, trusted)

    def watch_mode(self, now: float) -> None:
        self._modes.update(now)

    def previous_mode(self) -> PreviousMode:
        return self._modes.previous()

    def next_command(self, now: float) -> GcsCommand | None:
        return self.gcs_commands.next_command(now)

    def pause_payload(self) -> None:
        if self.telemetry.mode != Mode.MISSION:
            self.payload.pause()

    def refused_payload_commands(self, since: float) -> set[int]:
        refused = self.telemetry.refused
        return {command for command in self.payload.used if command in refused and refused[command] > since}

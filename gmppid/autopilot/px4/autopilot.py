"""PX4 behind the supervisor's `Autopilot` interface."""

from gmppid.autopilot.interface import EstimatorReset, GcsCommand, PreviousMode, Procedure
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


class Px4Autopilot(Px4Link):
    """The link, with the procedures and checks that are built on it."""

    def __init__(self, config: Config, shadow: bool = False) -> None:
        super().__init__(config, shadow)
        self._health = LinkHealth(config, self)
        self._modes = ModeHistory(self, resumes=config.offboard.errands)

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

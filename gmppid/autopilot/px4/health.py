"""Finding faults in the link, and in what PX4 says of itself."""

import math

from gmppid.autopilot.mavlink.streams import rate_remedy
from gmppid.autopilot.px4.link import Px4Link
from gmppid.autopilot.px4.modes import Mode, mode_name
from gmppid.autopilot.px4.status import MULTIROTORS
from gmppid.config.schema import Config
from gmppid.errors import Code, Reason
from gmppid.faults import LINGER, Fault, Faults

NOISY_LOSS = 0.1  # of the round trips


class LinkHealth:
    def __init__(self, config: Config, link: Px4Link) -> None:
        self._config, self._link = config, link
        self._boots = self._junk = 0
        self._rebooted = self._junk_seen = -math.inf

    def faults(self, now: float, in_control: bool) -> Faults:
        link, safety = self._link, self._config.safety
        telemetry, faults = link.telemetry, {}
        if link.boots != self._boots:
            self._boots, self._rebooted = link.boots, now
        if link.junk != self._junk:
            self._junk, self._junk_seen = link.junk, now
        if now - self._rebooted < LINGER:
            faults[Fault.PX4_REBOOTED] = "its clock started again"
        if now - link.heard > safety.link_timeout:
            faults[Fault.LINK_LOST] = f"nothing from PX4 on {self._config.link.url}"
            return faults
        if not telemetry.odometry.valid or link.state_age(now) <= safety.state_timeout:
            faults |= self._estimator_faults(now, in_control)
        else:
            faults[Fault.STATE_STALE] = f"no fresh ODOMETRY for {safety.state_timeout * 1000:.0f} ms"
        if now - self._junk_seen < LINGER:
            faults[Fault.LINK_NOISY] = "bytes that are no valid packet"
        elif link.round_trip_loss > NOISY_LOSS:
            faults[Fault.LINK_NOISY] = f"{link.round_trip_loss:.0%} of round trips are lost"
        if telemetry.killed:
            faults[Fault.KILL_SWITCH] = "PX4 has cut the motors"
        if in_control and telemetry.mode is not None:
            if not telemetry.armed:
                faults[Fault.DISARMED] = "PX4 disarmed"
            elif telemetry.mode != Mode.OFFBOARD:
                faults[Fault.MODE_CHANGED] = f"PX4 went to {mode_name(telemetry.mode)}"
        return faults

    def _estimator_faults(self, now: float, in_control: bool) -> Faults:
        telemetry = self._link.telemetry
        problem = telemetry.estimator_problem(now)
        causes = {
            Fault.ESTIMATOR_INVALID: problem,
            Fault.STATE_UNUSABLE: telemetry.state_problem() if in_control else None,
            Fault.ESTIMATOR_DEGRADED: None if problem else telemetry.estimator.doubt(),
        }
        return {name: cause for name, cause in causes.items() if cause}

    def unready(self) -> list[Reason]:
        """Reasons other than faults not to take control."""
        telemetry, rate = self._link.telemetry, self._link.streams.state_rate
        heard = {
            "ODOMETRY": telemetry.odometry.state is not None and rate is not None,
            "EXTENDED_SYS_STATE": telemetry.landed is not None,
            "TIMESYNC": telemetry.clock.synced,
        }
        if rate is None or not all(heard.values()):
            missing = ", ".join(name for name in heard if not heard[name])
            return [Reason(Code.WAITING, f"waiting for PX4's {missing}")]
        reasons = []
        if rate < (least := self._config.safety.min_state_rate):
            slow = f"ODOMETRY comes at {rate:.0f} Hz, under {least:.0f}"
            reasons.append(Reason.with_detail(Code.NOT_READY, slow, rate_remedy(self._config, rate)))
        if (kind := telemetry.vehicle_type) not in MULTIROTORS:
            reasons.append(Reason(Code.NOT_READY, f"PX4's MAV_TYPE {kind} is not a multirotor"))
        return reasons

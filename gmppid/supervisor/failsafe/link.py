"""Finding faults in the link, and in what PX4 says of itself."""

import math

import numpy as np

from gmppid.autopilot.mavlink.streams import rate_remedy
from gmppid.autopilot.px4.link import Autopilot
from gmppid.autopilot.px4.modes import Mode, mode_name
from gmppid.autopilot.px4.status import MULTIROTORS
from gmppid.config.schema import Config
from gmppid.faults import LINGER, Fault, Faults
from gmppid.trajectory.limits import bounds_problem


class LinkHealth:
    def __init__(self, config: Config, autopilot: Autopilot) -> None:
        self._config, self._autopilot = config, autopilot
        self._boots = self._junk = 0
        self._rebooted = self._junk_seen = -math.inf

    def faults(self, now: float, in_control: bool) -> Faults:
        autopilot, safety = self._autopilot, self._config.safety
        reports, faults = autopilot.reports, {}
        if autopilot.boots != self._boots:
            self._boots, self._rebooted = autopilot.boots, now
        if autopilot.junk != self._junk:
            self._junk, self._junk_seen = autopilot.junk, now
        if now - self._rebooted < LINGER:
            faults[Fault.PX4_REBOOTED] = "its clock started again"
        if now - autopilot.heard > safety.link_timeout:
            faults[Fault.LINK_LOST] = f"nothing from PX4 on {self._config.link.url}"
            return faults
        if not reports.odometry.valid or autopilot.state_age(now) <= safety.state_timeout:
            faults |= self._estimator_faults(now, in_control)
        else:
            faults[Fault.STATE_STALE] = f"no fresh ODOMETRY for {safety.state_timeout * 1000:.0f} ms"
        if now - self._junk_seen < LINGER:
            faults[Fault.LINK_NOISY] = "bytes that are no valid packet"
        elif autopilot.round_trip_loss > 0.1:
            faults[Fault.LINK_NOISY] = f"{autopilot.round_trip_loss:.0%} of round trips are lost"
        if reports.killed:
            faults[Fault.KILL_SWITCH] = "PX4 has cut the motors"
        if in_control and reports.mode is not None:
            if not reports.armed:
                faults[Fault.DISARMED] = "PX4 disarmed"
            elif reports.mode != Mode.OFFBOARD:
                faults[Fault.MODE_CHANGED] = f"PX4 went to {mode_name(reports.mode)}"
        return faults

    def _estimator_faults(self, now: float, in_control: bool) -> Faults:
        reports = self._autopilot.reports
        problem = reports.estimator_problem(now)
        causes = {
            Fault.ESTIMATOR_INVALID: problem,
            Fault.STATE_UNUSABLE: reports.state_problem() if in_control else None,
            Fault.ESTIMATOR_DEGRADED: None if problem else reports.estimator.doubt(),
        }
        return {name: cause for name, cause in causes.items() if cause}

    def unready(self) -> list[str]:
        """Reasons other than faults not to take control."""
        config, reports = self._config, self._autopilot.reports
        state, rate, least = (
            reports.odometry.state,
            self._autopilot.streams.state_rate,
            config.safety.min_state_rate,
        )
        heard = {
            "ODOMETRY": state and rate,
            "EXTENDED_SYS_STATE": reports.landed,
            "TIMESYNC": reports.clock.synced or None,
        }
        if state is None or rate is None or None in heard.values():
            return [f"waiting for PX4's {', '.join(name for name, value in heard.items() if value is None)}"]
        reasons = []
        if rate < least:
            reasons.append(f"ODOMETRY comes at {rate:.0f} Hz, under {least:.0f}; {rate_remedy(config, rate)}")
        if reports.vehicle_type not in MULTIROTORS:
            reasons.append(f"PX4's MAV_TYPE {reports.vehicle_type} is not a multirotor")
        if config.safety.fence or config.safety.floor is not None or config.safety.ceiling is not None:
            slack = np.array([0, 0, 1e6 if reports.landed else 0])
            reasons += filter(
                None, [bounds_problem(state.position[None], config.safety, slack, reports.ground)]
            )
        return reasons

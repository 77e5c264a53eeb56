"""Bounded in-flight estimates of what the configuration got wrong."""

import math
from collections import deque

import numpy as np

from gmppid.config.schema import VehicleConfig
from gmppid.control.dynamics import Model
from gmppid.geometry import GRAVITY, Vector, axes, clamp
from gmppid.native import HISTORY
from gmppid.state import State

THRUST_GAIN_RANGE = (0.6, 1.5)
DRAG_GAIN_RANGE = (0.3, 2.5)
MAX_DISTURBANCE = 4.0  # m/s^2 an axis
MAX_SURPRISE = 0.5  # m/s; a bump or a glitch counts for no more
MAX_GAP = 0.1  # s between states beyond which the observer starts afresh

MAX_DRIFT = 1.0  # m/s
DRIFT_TIME = 0.3  # s

YAW_SHARE = 0.15  # of the thrust that PX4 gives up for yaw
YAW_SATURATES = 0.6  # rad/s of error at which it gives up all of that
SATURATION_HALVES = 0.05  # share of the full thrust, asked for beyond it, that halves the learning
SATURATION_TIME = 0.15  # s for which that is remembered

OBSERVER_RATE = 8.0  # 1/s
DISTURBANCE_RATE = 12.0  # 1/s^2
THRUST_RATE = 10.0  # 1/s^2
DRAG_RATE = 0.3  # s^2/m^2
VERTICAL_LEAK = 1.0  # 1/s; in the long run a vertical force is put down to thrust


class DisturbanceObserver:
    """A velocity observer. What it fails to predict is shared out among a thrust gain (payload,
    battery), a drag gain, and a force fixed in the world (wind).

    It also finds the drift: an EKF corrects its position without telling its velocity, by half a
    metre a second on PX4's SITL, and the position loop would turn that into a standing error."""

    def __init__(self, vehicle: VehicleConfig) -> None:
        self._vehicle = vehicle
        self._per_mass = 1 / vehicle.mass
        self._drag = tuple(drag / vehicle.mass for drag in vehicle.drag)
        self._thrust_lag, self._delay = vehicle.thrust_lag, vehicle.delay
        self.reset()

    def reset(self) -> None:
        self.thrust_gain = self.drag_gain = 1.0
        self.disturbance: Vector = (0.0, 0.0, 0.0)
        self.thrust = self._vehicle.weight  # N that the rotors give at the last state
        self._acting = self.thrust  # the command that they then follow
        self._pending: deque[tuple[float, float]] = deque(maxlen=8 * HISTORY)
        self.drift: Vector = (0.0, 0.0, 0.0)
        self._last: tuple[float, ...] = ()
        self._time = -math.inf
        self._saturation = 0.0  # share of the full thrust that turning may have taken lately
        self._velocity: Vector = (0.0, 0.0, 0.0)
        self._acceleration: Vector = (0.0, 0.0, 0.0)

    def sent(self, now: float, thrust: float, rates: Vector) -> None:
        """Torque needs some rotors to run slower, so near full thrust a turn takes from it, by an amount
        that is known only roughly. Learnt as a weak vehicle, that would take the brakes away just when
        it swerves."""
        vehicle, (roll, pitch, yaw) = self._vehicle, self._last[10:] or rates
        turning = (abs(rates[0] - roll) + abs(rates[1] - pitch)) / vehicle.rate_lag
        lacking = vehicle.max_thrust * min(turning / (2 * vehicle.max_rate_change), 0.5)
        for_yaw = vehicle.max_thrust * YAW_SHARE * min(abs(rates[2] - yaw) / YAW_SATURATES, 1.0)
        self._saturation = max(self._saturation, (thrust + lacking + for_yaw) / vehicle.max_thrust - 1)
        self._pending.append((now + self._delay, min(thrust, vehicle.max_thrust - lacking)))

    def update(self, state: State, adapt: bool) -> None:
        dt = state.time - self._time
        if dt == 0:
            return
        self._follow_thrust(state.time)
        values = state.values
        vx, vy, vz = values[3:6]
        (fx, fy, fz), (lx, ly, lz), (ux, uy, uz) = axes(values[6:10])
        ahead = self._drag[0] * (fx * vx + fy * vy + fz * vz)
        aside = self._drag[1] * (lx * vx + ly * vy + lz * vz)
        above = self._drag[2] * (ux * vx + uy * vy + uz * vz)
        dx, dy, dz = (
            ahead * fx + aside * lx + above * ux,
            ahead * fy + aside * ly + above * uy,
            ahead * fz + aside * lz + above * uz,
        )
        lift = self.thrust * self._per_mass
        push, drag, (wx, wy, wz) = self.thrust_gain * lift, self.drag_gain, self.disturbance
        ax, ay, az = (
            push * ux - drag * dx + wx,
            push * uy - drag * dy + wy,
            push * uz - drag * dz + wz - GRAVITY,
        )
        (bx, by, bz), self._acceleration = self._acceleration, (ax, ay, az)
        last, self._last = self._last, values
        if 0 < dt <= MAX_GAP and last:
            self._follow_drift(last, values, dt)
        if not (adapt and 0 < dt <= MAX_GAP):
            self._velocity = (vx, vy, vz)
            return

        px, py, pz = self._velocity
        ex, ey, ez = vx - px - (ax + bx) * dt / 2, vy - py - (ay + by) * dt / 2, vz - pz - (az + bz) * dt / 2
        surprise = math.hypot(ex, ey, ez)
        if surprise > MAX_SURPRISE:
            ex, ey, ez = (part * MAX_SURPRISE / surprise for part in (ex, ey, ez))
        left = 1 - OBSERVER_RATE * dt
        self._velocity = (vx - left * ex, vy - left * ey, vz - left * ez)
        self._saturation *= math.exp(-dt / SATURATION_TIME)
        dt /= 1 + (self._saturation / SATURATION_HALVES) ** 2
        along = (ex * ux + ey * uy + ez * uz) * lift / GRAVITY**2
        self.thrust_gain = clamp(self.thrust_gain + THRUST_RATE * dt * along, *THRUST_GAIN_RANGE)
        self.drag_gain = clamp(drag - DRAG_RATE * dt * (ex * dx + ey * dy + ez * dz), *DRAG_GAIN_RANGE)
        rate, most = DISTURBANCE_RATE * dt, MAX_DISTURBANCE
        self.disturbance = (
            clamp(wx + rate * ex, -most, most),
            clamp(wy + rate * ey, -most, most),
            clamp(wz + rate * ez / 2 - VERTICAL_LEAK * dt * wz, -most, most),
        )

    def _follow_drift(self, last: tuple[float, ...], values: tuple[float, ...], dt: float) -> None:
        x, y, z = self.drift
        east = (values[0] - last[0]) / dt - (values[3] + last[3]) / 2
        north = (values[1] - last[1]) / dt - (values[4] + last[4]) / 2
        up = (values[2] - last[2]) / dt - (values[5] + last[5]) / 2
        # A jump in position is no drift.
        share, kept = dt / DRIFT_TIME, MAX_DRIFT / max(math.hypot(east, north, up), MAX_DRIFT)
        self.drift = (
            x + share * (kept * east - x),
            y + share * (kept * north - y),
            z + share * (kept * up - z),
        )

    def _follow_thrust(self, until: float) -> None:
        pending = self._pending
        while True:
            switches = bool(pending) and pending[0][0] <= until
            end = pending[0][0] if switches else until
            if end > self._time:
                self.thrust = self._acting + (self.thrust - self._acting) * math.exp(
                    (self._time - end) / self._thrust_lag
                )
                self._time = end
            if not switches:
                self._time = until
                return
            self._acting = pending.popleft()[1]

    def model(self) -> Model:
        vehicle = self._vehicle
        return Model(
            self.thrust_gain / vehicle.mass,
            self.drag_gain * np.array(self._drag),
            np.subtract(self.disturbance, (0, 0, GRAVITY)),
            vehicle.min_thrust,
            vehicle.max_thrust,
            vehicle.max_rate,
            vehicle.max_yaw_rate,
            math.tan(math.radians(vehicle.max_tilt_deg)),
            vehicle.max_thrust / (2 * vehicle.max_rate_change),
            vehicle.rate_lag,
        )

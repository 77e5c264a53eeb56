"""A rigid body on four lagging rotors, under a proportional rate loop. Plain floats, for speed."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gmppid.geometry import GRAVITY, Vector, axes, clamp, heading_of, multiply, turn
from gmppid.state import State

STEP = 0.002  # s
YAW_MARGIN = 0.15


@dataclass(frozen=True)
class Airframe:
    """The paper's Table I; lags and gains are those of the benchmark protocol in docs/benchmarks.md."""

    mass: float = 1.21  # kg
    max_thrust: float = 20.6  # N, four rotors together
    arm: float = 0.15  # m from the centre to a rotor
    torque_per_thrust: float = 0.012  # m
    inertia: Vector = (0.00706, 0.00706, 0.0136)  # kg m^2
    drag: Vector = (0.28, 0.35, 0.7)  # N per m/s
    motor_lag: float = 0.02  # s
    rate_gains: Vector = (25.0, 25.0, 6.0)  # 1/s
    delay: float = 0.01  # s until a command acts
    wind: Vector = (0.0, 0.0, 0.0)  # m/s
    gusts: Callable[[float], Vector] | None = None  # the wind at a time, in its place


class Quadrotor:
    def __init__(self, airframe: Airframe, start: State, thrust: float = 0.0) -> None:
        self.airframe = airframe
        self._started, self._steps = start.time, 0
        self.position, self.velocity = list(start.values[:3]), list(start.values[3:6])
        self.attitude, self.rates = start.values[6:10], list(start.values[10:])
        self.acceleration = [0.0, 0.0, 0.0]
        self.rotors = [thrust / 4] * 4
        self.wind = airframe.wind
        self.hardest_landing = 0.0  # m/s
        self.snagged = False  # a leg is caught on the ground
        self._command: tuple[float, ...] | None = (thrust, *self.rates) if thrust else None
        self._on_the_way: deque[tuple[float, tuple[float, ...] | None]] = deque()

    @property
    def time(self) -> float:
        return self._started + self._steps * STEP

    @property
    def state(self) -> State:
        return State(self.time, self.position, self.velocity, self.attitude, self.rates)

    @property
    def on_ground(self) -> bool:
        return self.position[2] <= 0

    def command(self, thrust: float, rates: Sequence[float]) -> None:
        self._on_the_way.append((self.time + self.airframe.delay, (thrust, *rates)))

    def stop_motors(self) -> None:
        self._on_the_way.append((self.time + self.airframe.delay, None))

    def advance_to(self, time: float) -> None:
        if self.airframe.gusts:
            self.wind = self.airframe.gusts(time)
        while self.time < time - STEP / 2:
            while self._on_the_way and self._on_the_way[0][0] < self.time + STEP / 2:
                self._command = self._on_the_way.popleft()[1]
            self._step()
            self._steps += 1

    def _rotor_commands(self) -> list[float]:
        """Rotors: front left, rear left, rear right, front right. Roll and pitch come first."""
        if self._command is None:
            return [0.0] * 4
        frame = self.airframe
        thrust, *wanted = self._command
        lever, most = frame.arm / math.sqrt(2), frame.max_thrust / 4
        roll, pitch, yaw = (
            frame.inertia[i] * frame.rate_gains[i] * (wanted[i] - self.rates[i]) / 4 for i in range(3)
        )
        first, second = (roll - pitch) / lever, (roll + pitch) / lever
        # Without airmode, PX4 never adds thrust to make room for a torque: it gives less torque.
        afforded = min(thrust / 4 / max(abs(first), abs(second), 1e-9), 1.0)
        first, second = afforded * first, afforded * second
        spread = min(max(abs(first), abs(second)), most / 2)
        share = min(thrust / 4, most - spread)
        # As in PX4's allocator, yaw may take a set part of the range from the thrust, and no more.
        room = max(min(share - spread, (1 + YAW_MARGIN) * most - share - spread), 0.0)
        twist = clamp(yaw / frame.torque_per_thrust, -room, room)
        share = min(share, most - abs(first) - twist, most - abs(second) + twist)
        forces = (
            share + first + twist,
            share + second - twist,
            share - first + twist,
            share - second - twist,
        )
        return [clamp(force, 0.0, most) for force in forces]

    def _step(self) -> None:
        frame = self.airframe
        follow = 1 - math.exp(-STEP / frame.motor_lag)
        before = self.rotors
        self.rotors = [now + (wanted - now) * follow for now, wanted in zip(before, self._rotor_commands())]
        one, two, three, four = ((early + late) / 2 for early, late in zip(before, self.rotors))

        lever, (ix, iy, iz), (p, q, r) = frame.arm / math.sqrt(2), frame.inertia, self.rates
        self.rates = [
            p + STEP * (lever * (one + two - three - four) - (iz - iy) * q * r) / ix,
            q + STEP * (lever * (two + three - one - four) - (ix - iz) * p * r) / iy,
            r + STEP * (frame.torque_per_thrust * (one - two + three - four) - (iy - ix) * p * q) / iz,
        ]
        half_turn = turn(
            (p + self.rates[0]) * STEP / 4, (q + self.rates[1]) * STEP / 4, (r + self.rates[2]) * STEP / 4
        )
        midway = multiply(self.attitude, half_turn)
        self.attitude = multiply(midway, half_turn)

        forward, left, up = axes(midway)
        ax, ay, az = (self.velocity[i] + self.acceleration[i] * STEP / 2 - self.wind[i] for i in range(3))
        ahead = -frame.drag[0] * (forward[0] * ax + forward[1] * ay + forward[2] * az)
        aside = -frame.drag[1] * (left[0] * ax + left[1] * ay + left[2] * az)
        above = one + two + three + four - frame.drag[2] * (up[0] * ax + up[1] * ay + up[2] * az)
        for i in range(3):
            rate = (ahead * forward[i] + aside * left[i] + above * up[i]) / frame.mass - GRAVITY * (i == 2)
            self.acceleration[i] = rate
            self.position[i] += STEP * (self.velocity[i] + rate * STEP / 2)
            self.velocity[i] += STEP * rate
        if self.on_ground or self.snagged:
            self.hardest_landing = max(self.hardest_landing, math.hypot(*self.velocity))
            self.position[2], self.attitude = 0.0, turn(0, 0, heading_of(self.attitude))
            self.velocity, self.rates, self.acceleration = [0.0] * 3, [0.0] * 3, [0.0] * 3

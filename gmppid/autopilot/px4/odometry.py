"""PX4's state estimate, kept continuous across its resets, with a short past for pairing depth frames."""

import math
from collections import deque
from typing import Any

from gmppid.autopilot.interface import COURSE_SPEED, EstimatorReset, FlightFrame
from gmppid.autopilot.mavlink.wire import mavlink
from gmppid.autopilot.px4.units import swap_attitude, swap_body, swap_world
from gmppid.geometry import FrameReset, Vector, clamp, inverse, multiply, rotate, turn, turned_about_z, wrap
from gmppid.state import MAX_BODY_RATE, MAX_SPEED, State
from gmppid.state_history import coasted, state_at

PAST = 128  # states
EASED = math.radians(8)  # PX4's usual realignment after takeoff is smaller; a larger one is a correction
NOISE = math.radians(1)
BLEED_RATE = 0.03  # rad/s; faster, the tracker would see still things swing round the vehicle


class Odometry:
    def __init__(self) -> None:
        self.state: State | None = None
        self.arrived = -math.inf  # host time of the newest state
        self.valid = True  # whether the newest message was usable
        self.frame = FlightFrame()
        self._unreported: list[EstimatorReset] = []
        self.breaks = 0  # resets in a gap between states, whose size nothing tells
        self.turns = 0  # headings corrected at once
        self.lift = 0.0  # m by which all resets together have raised PX4's z
        self.stood_at: Vector | None = None  # where the vehicle last did, in the flight frame
        self._past: deque[State] = deque(maxlen=PAST)
        self._resets: int | None = None
        self._yaw_offset = 0.0
        self._from_long_ago = 0

    @property
    def restarted(self) -> bool:
        """Stamps went far back, and stayed there."""
        return self._from_long_ago >= 3

    @property
    def z_in_px4(self) -> float | None:
        return None if self.state is None else self.state.values[2] - self.frame.offset[2]

    def take_resets(self) -> list[EstimatorReset]:
        resets, self._unreported = self._unreported, []
        return resets

    def rebase(self) -> FrameReset | None:
        """Between flights, go back to PX4's own frame. What lies round the vehicle makes the jump too."""
        if self.state is None or (self.frame == FlightFrame() and not self._yaw_offset):
            return None
        values = self.state.values
        x, y, z = values[:3]
        jump = FrameReset((x, y, z), self.frame.to_autopilot((x, y, z)), -self.frame.yaw - self._yaw_offset)
        velocity = turned_about_z(values[3:6], -self.frame.yaw)
        attitude = multiply(turn(0, 0, jump.turn), values[6:10])
        self.state = State(self.state.time, jump.after, velocity, attitude, values[10:])
        self._past.clear()
        self.stood_at = self.stood_at and self.frame.to_autopilot(self.stood_at)
        self.frame, self._yaw_offset = FlightFrame(), 0.0
        return jump

    def correct(self, shift: Vector) -> None:
        """Adds that to the positions from now on: the estimate has drifted the other way."""
        x, y, z = (old + new for old, new in zip(self.frame.offset, shift))
        self.frame, self.lift = FlightFrame((x, y, z), self.frame.yaw), self.lift - shift[2]
        if state := self.state:
            self.state = State(
                state.time, state.position + shift, state.velocity, state.attitude, state.body_rates
            )

    def add(self, message: Any, now: float) -> bool:
        """False for a repeated, overtaken or unusable message."""
        time, last = message.time_usec * 1e-6, self.state
        if last is not None and time <= last.time:
            self._from_long_ago += time < last.time - 1
            return False
        self._from_long_ago = 0
        reading = _reading(message)
        self.valid = reading is not None
        if reading is None:
            return False
        if last is not None:
            most = BLEED_RATE * (time - last.time)
            self._yaw_offset -= clamp(self._yaw_offset, -most, most)
            if message.reset_counter != self._resets and time - last.time < 0.5:
                self._absorb(coasted(last, time), reading)
            elif message.reset_counter != self._resets:
                self._break(last, reading)
        self._resets = message.reset_counter
        self.state, self.arrived = self._in_flight_frame(time, reading), now
        self._past.append(self.state)
        return True

    def at(self, time: float) -> State | None:
        """The state at `time`, or None if no reading is near it."""
        return state_at(self._past, time)

    def _in_flight_frame(self, time: float, reading: tuple[float, ...]) -> State:
        frame = self.frame
        if not frame.yaw and not self._yaw_offset and not any(frame.offset):
            return State.from_values(time, reading)
        velocity = turned_about_z(reading[3:6], frame.yaw)
        attitude = multiply(turn(0, 0, frame.yaw + self._yaw_offset), reading[6:10])
        return State(time, frame.from_autopilot(reading[:3]), velocity, attitude, reading[10:])

    def _break(self, last: State, reading: tuple[float, ...]) -> None:
        """Nothing tells a climb in the gap from a jump. Of the two grounds, the higher is the safe one."""
        risen = max(self.frame.from_autopilot(reading[:3])[2] - last.values[2], 0.0)
        self.breaks, self.lift, self.stood_at = self.breaks + 1, self.lift + risen, None
        description = f"PX4's estimate jumped in a gap; home is taken to be {risen:.2f} m higher"
        self._unreported.append(EstimatorReset(description, None))

    def _absorb(self, expected: State, reading: tuple[float, ...]) -> None:
        found = self._in_flight_frame(expected.time, reading)
        w, _, _, z = multiply(expected.values[6:10], inverse(found.values[6:10]))
        yaw_jump = wrap(2 * math.atan2(z, w))
        # A new compass alignment corrects the yaw alone; only the velocity shows if the axes turned too.
        (ex, ey), (fx, fy) = expected.values[3:5], found.values[3:5]
        course_jump = math.atan2(fx * ey - fy * ex, fx * ex + fy * ey)
        alike = abs(wrap(course_jump - yaw_jump)) < min(abs(yaw_jump) / 2, EASED)
        frame_turn = yaw_jump * (math.hypot(ex, ey) > COURSE_SPEED and abs(yaw_jump) > 2 * NOISE and alike)
        turned = FlightFrame(yaw=self.frame.yaw + frame_turn)
        x, y, z = (expected.position - turned.from_autopilot(reading[:3])).tolist()
        self.lift += self.frame.offset[2] - z
        self.frame = FlightFrame((x, y, z), turned.yaw)
        self._yaw_offset, correction = wrap(self._yaw_offset + yaw_jump - frame_turn), None
        if abs(self._yaw_offset) > EASED:
            x, y, z = expected.values[:3]
            correction = FrameReset((x, y, z), (x, y, z), -self._yaw_offset, doubtful=True)
            self._yaw_offset, self.turns = 0.0, self.turns + 1
            self._past.clear()
        metres, degrees = math.dist(expected.position, found.position), abs(math.degrees(yaw_jump))
        self._unreported.append(
            EstimatorReset(f"PX4's estimate jumped {metres:.2f} m and {degrees:.0f} deg", correction)
        )


def _reading(message: Any) -> tuple[float, ...] | None:
    """Position, velocity, attitude and rates in our frames."""
    velocity = (message.vx, message.vy, message.vz)
    rates = (message.rollspeed, message.pitchspeed, message.yawspeed)
    position = (message.x, message.y, message.z)
    plausible = (
        math.hypot(*position) < 1e6
        and math.hypot(*velocity) < MAX_SPEED
        and math.hypot(*rates) < MAX_BODY_RATE
    )
    if not (plausible and abs(math.hypot(*message.q) - 1) < 0.05):  # NaN fails these too
        return None
    # PX4 gives velocity in the world, although the message allows the body frame.
    if message.child_frame_id == mavlink.MAV_FRAME_BODY_FRD:
        velocity = rotate(message.q, velocity)
    return (*swap_world(position), *swap_world(velocity), *swap_attitude(message.q), *swap_body(rates))

"""The controller flying the simulated quadrotor directly, as fast as the processor allows."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial.transform import Rotation

from gmppid.controller import Controller
from gmppid.depth import DepthFrame, SensorData
from gmppid.geometry import GRAVITY, heading_of
from gmppid.sim.scenes.scene import Scene
from gmppid.sim.sensors import SimulatedSensor
from gmppid.sim.vehicle.quadrotor import Airframe, Quadrotor
from gmppid.state import Array, State
from gmppid.trajectory.trajectory import Trajectory

TICK = 0.01
FRAME_PERIOD, FRAME_LATENCY = 1 / 30, 0.03

Sensors = Callable[[State], list[SensorData]]  # what they have for one tick


class Plant(Protocol):
    acceleration: list[float]

    @property
    def time(self) -> float: ...
    @property
    def state(self) -> State: ...
    def command(self, thrust: float, rates: Sequence[float]) -> None: ...
    def advance_to(self, time: float) -> None: ...


@dataclass(frozen=True, eq=False)
class Track:
    """A row a tick."""

    times: Array
    states: Array  # as State.values
    accelerations: Array
    commands: Array

    @property
    def positions(self) -> Array:
        return self.states[:, :3]

    @property
    def speeds(self) -> Array:
        return np.asarray(np.linalg.norm(self.states[:, 3:6], axis=1))

    def finely(self) -> tuple[Array, Array]:
        """Times and positions between the ticks too: at 20 m/s a tick is 0.2 m."""
        times = np.linspace(0, self.times[-1], 4 * len(self.times))
        return times, np.column_stack([np.interp(times, self.times, axis) for axis in self.positions.T])

    def position_errors(self, trajectory: Trajectory) -> Array:
        return np.asarray(np.linalg.norm(self.positions - trajectory.sample(self.times).position, axis=1))

    def heading_errors(self, trajectory: Trajectory) -> Array:
        errors = (
            np.array([heading_of(row) for row in self.states[:, 6:10].tolist()])
            - trajectory.sample(self.times).heading
        )
        return np.asarray((errors + math.pi) % math.tau - math.pi)


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def already_flying(airframe: Airframe, trajectory: Trajectory) -> Quadrotor:
    """On the trajectory's first point at its full speed, leaning and turning as that needs."""
    step = 0.001
    at = trajectory.sample([0.0, step])
    push = airframe.mass * (at.acceleration + np.array([0, 0, GRAVITY]))
    aside = np.column_stack([-np.sin(at.heading), np.cos(at.heading), np.zeros(2)])
    forward = np.cross(aside, push + airframe.drag[0] * at.velocity)
    left = np.cross(push + airframe.drag[1] * at.velocity, forward)
    axes = np.stack([forward, left, np.cross(forward, left)], axis=2)
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    first, second = Rotation.from_matrix(axes)
    start = State(
        0.0,
        at.position[0],
        at.velocity[0],
        np.roll(first.as_quat(), 1),
        (first.inv() * second).as_rotvec() / step,
    )
    return Quadrotor(airframe, start, float((push[0] + airframe.drag[2] * at.velocity[0]) @ axes[0, :, 2]))


def seeing(sensors: Mapping[str, SimulatedSensor], scene_at: Callable[[float], Scene]) -> Sensors:
    def read(state: State) -> list[SensorData]:
        due = [sensor for sensor in sensors.values() if sensor.is_due(state.time + 1e-9)]
        scene = scene_at(state.time) if due else None
        return [data for sensor in due if scene and (data := sensor.read(scene, state))]

    return read


def fly(
    controller: Controller,
    vehicle: Plant,
    trajectory: Trajectory,
    duration: float,
    camera: Callable[[State], DepthFrame] | None = None,
    done: Callable[[State], bool] | None = None,
    estimate: Callable[[State], State] | None = None,
    sensors: Sensors | None = None,
) -> Track:
    """The controller is told the `estimate` of each state; all else has the truth. It sees by one `camera`
    at 30 Hz, or by `sensors`."""
    rows = []
    frames: deque[tuple[SensorData, State]] = deque()
    started, captured = vehicle.time, 0
    for tick in range(round(duration / TICK)):
        vehicle.advance_to(started + tick * TICK)
        state = vehicle.state
        told = estimate(state) if estimate else state
        if camera and tick * TICK >= captured * FRAME_PERIOD - 1e-9:
            frames.append((camera(state), told))
            captured += 1
        frames += ((data, told) for data in (sensors(state) if sensors else ()))
        while frames and state.time >= frames[0][1].time + FRAME_LATENCY - 1e-9:
            controller.observe(*frames.popleft())
        command = controller.step(told, trajectory)
        rates = command.body_rates.tolist()
        vehicle.command(command.thrust, rates)
        rows.append((state.time, *state.values, *vehicle.acceleration, command.thrust, *rates))
        if done and done(state):
            break
    table = np.array(rows)
    return Track(table[:, 0], table[:, 1:14], table[:, 14:17], table[:, 17:])

"""Flies `Controller` in a simulator of its own: a simple quadrotor, and a pole on its path.

python examples/own_simulator.py
"""

import numpy as np
from scipy.spatial.transform import Rotation

from gmppid import Command, Config, Controller, DepthFrame, Intrinsics, State, Trajectory

TICK = 0.01  # s
TICKS_A_FRAME = 3
GRAVITY = np.array([0.0, 0.0, -9.81])
START, GOAL = (0.0, 0.0, 2.0), (12.0, 0.0, 2.0)
POLE, POLE_RADIUS = np.array([6.0, 0.0]), 0.3  # m
WIDTH, HEIGHT = 160, 120  # pixels
LENS = Intrinsics(fx=100.0, fy=100.0, cx=(WIDTH - 1) / 2, cy=(HEIGHT - 1) / 2)
DEPTH_UNIT = 0.001  # m

# Any source but `none` turns avoidance on. `Controller` never opens it: frames come through `observe`.
CONFIG = Config.from_dict({"camera": {"source": "synthetic"}, "vehicle": {"delay": 0.0}})


def rotation_of(state: State) -> Rotation:
    return Rotation.from_quat(state.attitude, scalar_first=True)


def advance(state: State, command: Command) -> State:
    """One tick. The body rates lag behind their command, as they do under an autopilot."""
    vehicle, rotation = CONFIG.vehicle, rotation_of(state)
    lags = np.array([vehicle.rate_lag, vehicle.rate_lag, vehicle.yaw_lag])
    body_rates = state.body_rates + (command.body_rates - state.body_rates) * TICK / lags
    drag = vehicle.drag * rotation.inv().apply(state.velocity.copy())
    acceleration = rotation.apply((0, 0, command.thrust) - drag) / vehicle.mass + GRAVITY
    return State(
        time=state.time + TICK,
        position=state.position + state.velocity * TICK,
        velocity=state.velocity + acceleration * TICK,
        attitude=(rotation * Rotation.from_rotvec(body_rates * TICK)).as_quat(scalar_first=True),
        body_rates=body_rates,
    )


def render(state: State) -> DepthFrame:
    """The ground and the pole, seen along the body's x axis."""
    rows, columns = np.mgrid[:HEIGHT, :WIDTH]
    left, up = (LENS.cx - columns) / LENS.fx, (LENS.cy - rows) / LENS.fy
    # Each ray is 1 m long along the optical axis, so the multiple of it that hits is the depth.
    rays = np.stack([np.ones_like(left), left, up], axis=-1) @ rotation_of(state).as_matrix().T
    ground = state.position[2] / np.maximum(-rays[..., 2], 1e-9)

    level, to_pole = rays[..., :2], POLE - state.position[:2]
    squared_length, along = (level**2).sum(axis=-1), level @ to_pole
    discriminant = along**2 - squared_length * (to_pole @ to_pole - POLE_RADIUS**2)
    hits = (discriminant > 0) & (along > 0)
    pole = np.where(hits, (along - np.sqrt(np.abs(discriminant))) / squared_length, np.inf)

    depth = np.minimum(ground, pole)
    depth[depth > CONFIG.camera.max_range] = 0  # no reading
    return DepthFrame(state.time, (depth / DEPTH_UNIT).astype(np.uint16), DEPTH_UNIT, LENS)


def fly(seconds: float = 8.0) -> np.ndarray:
    """Returns the position at each tick."""
    controller = Controller(CONFIG)
    trajectory = Trajectory.from_samples([0, 4], [START, GOAL])  # pass the same object every tick
    state, positions = State(time=0.0, position=START), []
    for tick in range(round(seconds / TICK)):
        if tick % TICKS_A_FRAME == 0:
            controller.observe(render(state), state)
        state = advance(state, controller.step(state, trajectory))
        positions.append(state.position)
    return np.array(positions)


if __name__ == "__main__":
    positions = fly()
    clearance = np.linalg.norm(positions[:, :2] - POLE, axis=1).min() - POLE_RADIUS
    print(f"ended at {positions[-1].round(2)}, and passed the pole by {clearance:.2f} m")

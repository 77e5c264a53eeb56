"""RotorPy's AscTec Hummingbird as the plant: a simulator that others wrote, with aerodynamics that our
model lacks. RotorPy is a test dependency only."""

import math
from collections.abc import Sequence

import numpy as np
from rotorpy.vehicles.hummingbird_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor

from gmppid.geometry import GRAVITY
from gmppid.state import State

RATE_GAIN = 25.0  # 1/s; RotorPy's own default of 1 is no usable rate loop
# What a user would enter from RotorPy's parameter file; the drag is its rotor drag in a hover.
SETTINGS = {
    "mass": 0.5,
    "max_thrust": 20.0,
    "drag": [0.22, 0.22, 0.44],
    "delay": 0.003,
    "rate_lag": 1 / RATE_GAIN,
    "yaw_lag": 1 / RATE_GAIN,
    "thrust_lag": 0.005,
}


class RotorPyPlant:
    def __init__(self, start: State) -> None:
        hover = math.sqrt(quad_params["mass"] * GRAVITY / 4 / quad_params["k_eta"])
        self._state = {
            "x": start.position.copy(),
            "v": start.velocity.copy(),
            "q": np.roll(start.attitude, -1),
            "w": start.body_rates.copy(),
            "wind": np.zeros(3),
            "rotor_speeds": np.full(4, hover),
        }
        self._vehicle = Multirotor(quad_params | {"k_w": RATE_GAIN}, self._state, "cmd_ctbr")
        self.time, self.acceleration = start.time, [0.0, 0.0, 0.0]

    @property
    def state(self) -> State:
        own = self._state
        return State(self.time, own["x"], own["v"], np.roll(own["q"], 1), own["w"])

    def command(self, thrust: float, rates: Sequence[float]) -> None:
        self._control = {"cmd_thrust": thrust, "cmd_w": np.array(rates)}

    def advance_to(self, time: float) -> None:
        if time > self.time:
            before, self._state = (
                self._state["v"].copy(),
                self._vehicle.step(self._state, self._control, time - self.time),
            )
            self.acceleration, self.time = ((self._state["v"] - before) / (time - self.time)).tolist(), time

"""Someone who sends the vehicle about without a thought for what is in the way."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.random import Generator

from gmppid.autopilot.px4.modes import Mode
from gmppid.bench.sorties.judge import Judge, SortieEnded
from gmppid.bench.sorties.worlds import HALF
from gmppid.client import BLOCKED_FOR
from gmppid.errors import RefusedError
from gmppid.faults import Fault
from gmppid.sim.lockstep import Lockstep
from gmppid.state import Array
from gmppid.supervisor.phases import Phase
from gmppid.supervisor.requests import (
    Fly,
    FlyTrajectory,
    Goto,
    Home,
    Plain,
    Request,
    Takeoff,
    place_trajectory,
)
from gmppid.trajectory.shapes import shape

LOWEST, HIGHEST = 0.9, 4.5  # m, of a goal
PATIENCE, TAKEOFF_TIME = 120.0, 15.0  # s
LANDING_TRIES = 3


class User:
    def __init__(self, random: Generator, rig: Lockstep, judge: Judge) -> None:
        self._random, self._rig, self._judge = random, rig, judge
        self.said: list[str] = []

    def act(self) -> None:
        acts: list[Callable[[], None]] = [self._goto, self._resend, self._hold, self._shape, self._switch]
        with suppress(RefusedError):  # a refusal is a fair answer
            acts[self._random.choice(len(acts), p=[0.48, 0.13, 0.13, 0.11, 0.15])]()

    def take_off(self, height: float) -> None:
        self._wait_until_ready()
        self._request(Takeoff(height=height))
        self._wait(TAKEOFF_TIME)

    @property
    def is_overruled(self) -> bool:
        """By a low battery."""
        return Fault.LOW_BATTERY in self._rig.supervisor.failsafe.status.active

    def land_at_home(self, speed: float) -> str | None:
        """Why it did not land there. It is then told to land where it is, and elsewhere if need be."""
        failure = None if self.is_overruled else self.send_patiently(Home(speed=speed, land=True))
        for _ in range(LANDING_TRIES):
            if not self._rig.px4.commander.armed or self.is_overruled:
                break
            self.send_patiently(Plain(command="land"))
            if self._rig.px4.commander.armed:
                with suppress(RefusedError):
                    self.send_patiently(self._goal())
        until = self._rig.now + 2 * PATIENCE * self.is_overruled
        while self._rig.px4.commander.armed and self._rig.now < until:
            self._wait(0.5, until_over=False)
        return None if self.is_overruled else failure

    def come_to_rest(self) -> None:
        if self._rig.supervisor.phase == Phase.STANDBY:  # a fault kept it from taking over after the pilot
            self._wait_until_ready()
            self._rig.pilot_switches_to(Mode.OFFBOARD)
            self._wait(1, until_over=False)
        self._request(Plain(command="hold"))
        self._wait(6)

    def send_patiently(self, order: Request) -> str | None:
        """Why it did not arrive."""
        supervisor, began = self._rig.supervisor, self._rig.now
        self._request(order)
        unblocked = began
        while not self._wait(0.5) and not self.is_overruled:
            unblocked = unblocked if supervisor.controller.blocked else self._rig.now
            if self._rig.now - unblocked > BLOCKED_FOR or self._rig.now - began > PATIENCE:
                return supervisor.controller.why_blocked or f"still under way after {PATIENCE:g} s"
        return None if supervisor.request_status.outcome == "done" else supervisor.request_status.reason

    def _wait_until_ready(self) -> None:
        try:
            self._rig.run_until(lambda: not self._rig.supervisor.unready())
        except TimeoutError as error:
            raise SortieEnded("not ready", str(error)) from None

    def _goto(self) -> None:
        self._request(self._goal())
        if self._wait(self._random.uniform(3, 10)):
            self._wait(1, until_over=False)

    def _resend(self) -> None:
        """Ten times a second, the same goal or a moving one."""
        goal, random = self._goal(), self._random
        step = np.append(random.uniform(-0.15, 0.15, 2), 0) * (random.random() < 0.5)
        for count in range(random.integers(20, 50)):
            moved = tuple((goal.position + step * count).tolist())
            self._request(goal.model_copy(update={"position": moved}), repeated=count > 0)
            self._wait(0.1, until_over=False)

    def _hold(self) -> None:
        self._request(self._goal())
        self._wait(self._random.uniform(1.5, 4))
        if self.is_overruled:
            return
        self._request(Plain(command="hold"))
        self._wait(self._random.uniform(0.5, 2.5), until_over=False)
        if self._random.random() < 0.7:
            self._request(Plain(command="resume"))
            self._wait(4)

    def _shape(self) -> None:
        random, supervisor = self._random, self._rig.supervisor
        name, speed = str(random.choice(["circle", "figure8", "line"])), random.uniform(1, 4)
        path, context = shape(name, speed, random.uniform(4, 9)), supervisor.context
        route = place_trajectory(
            self._rig.config,
            path,
            Fly(nodes=1, anchor="nose"),
            supervisor.start_point(),
            context.frame,
            context.vehicle.ground,
        )
        self.said.append(f"{name} at {speed:.1f} m/s")
        self._request(route)
        self._wait(random.uniform(5, 10))

    def _switch(self) -> None:
        """To Position and back. The pilot does look: PX4 itself avoids nothing."""
        rig, random = self._rig, self._random
        velocity = np.array(rig.px4.vehicle.velocity)
        if not self._is_clear(velocity * [0.8, 0.8, 0.3]):
            return
        self.said.append("Position and back")
        rig.pilot_switches_to(Mode.POSITION)
        self._wait(0.5 + math.hypot(*velocity) / 3, until_over=False)
        hop = np.append(random.uniform(-3, 3, 2), 0)
        if random.random() < 0.6 and self._is_clear(1.3 * hop):
            x, y, z = (rig.px4.vehicle.position + hop).tolist()
            rig.px4.pilot_goal = (x, y, z)
            self._wait(random.uniform(1, 2.5), until_over=False)
        rig.pilot_switches_to(Mode.OFFBOARD)
        self._wait(0.1, until_over=False)
        rig.px4.pilot_goal = None
        self._wait(random.uniform(0.1, 1.5), until_over=False)

    def _is_clear(self, way: Array) -> bool:
        places = self._rig.px4.vehicle.position + np.linspace(0, 1, 30)[:, None] * way
        low, high = self._rig.config.safety.bounds
        inside = (places > np.maximum(low, (-1e9, -1e9, 0.5)) + 0.15).all() and (
            places < np.subtract(high, 0.3)
        ).all()
        return bool(inside and self._rig.scene.clearance(places).min() > 0.6)

    def _goal(self) -> Goto:
        random, scene, here = self._random, self._rig.scene, np.array(self._rig.px4.vehicle.position)
        kind = random.choice(
            ["anywhere", "inside", "behind", "near", "up or down"], p=[0.4, 0.15, 0.2, 0.15, 0.1]
        )
        goal = random.uniform([-HALF, -HALF, LOWEST], [HALF, HALF, HIGHEST])
        if kind == "near":
            goal = here + random.uniform(-1.5, 1.5, 3) * [1, 1, 0.5]
        elif kind == "up or down":
            goal[:2] = here[:2]
        elif kind != "anywhere" and (count := len(scene.rods) + len(scene.boxes)):
            things = np.vstack([scene.rods[:, :6], scene.boxes])
            middles = np.clip(here + random.uniform(-3, 3, 3), things[:, :3], things[:, 3:])
            goal = middles[np.argsort(np.linalg.norm(middles - here, axis=1))[random.integers(min(count, 2))]]
            goal += (
                (goal - here)
                * [1, 1, 0]
                / max(math.dist(goal, here), 0.1)
                * (0.05 if kind == "inside" else 3)
            )
        x, y, z = goal.round(2).tolist()
        heading = random.uniform(-math.pi, math.pi) if random.random() < 0.2 else None
        speed = float(random.choice([1, 2, 3, 3, 5, 8]))
        return Goto(position=(x, y, max(z, LOWEST)), speed=speed, heading=heading)

    def _request(self, order: Request, repeated: bool = False) -> None:
        if not (repeated or isinstance(order, FlyTrajectory)):
            where = (
                " {:g} {:g} {:g}".format(*order.position) + f" at {order.speed:g} m/s"
                if isinstance(order, Goto)
                else ""
            )
            self.said.append(order.command + where)
        self._judge.asked(order, self._rig.supervisor.request(order))

    def _wait(self, seconds: float, until_over: bool = True) -> bool:
        """True if the request came to an end."""
        supervisor, until = self._rig.supervisor, self._rig.now + seconds
        while self._rig.now < until - 1e-6:
            self._rig.tick()
            self._judge.watch()
            if until_over and (
                supervisor.request_status.outcome != "running" or supervisor.phase == Phase.STANDBY
            ):
                return True
        return False

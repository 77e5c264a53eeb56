"""The map and the live page's data, for the control socket. Each is packed in a thread, only on request, and
no more often for many clients than for one."""

import asyncio
import io
import math
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from gmppid.daemon.pipeline import Pipeline
from gmppid.daemon.realtime import BELOW_THE_HELPERS, ask_for_priority
from gmppid.moment import Moment, known_free_at, mover_rows, small_depth
from gmppid.navigation.route_request import no_points
from gmppid.supervisor.supervisor import Supervisor

VIEW_PERIOD, MAP_PERIOD = 0.2, 2.0  # s


class _Shared:
    """Whoever asks gets the next one that is made."""

    def __init__(self, make: Callable[[], Awaitable[memoryview]], period: float) -> None:
        self._make, self._period, self._made = make, period, -math.inf
        self._next: asyncio.Task[memoryview] | None = None

    async def __call__(self) -> memoryview:
        if self._next is None or self._next.done():
            self._next = asyncio.create_task(self._in_its_turn())
        return await asyncio.shield(self._next)

    async def _in_its_turn(self) -> memoryview:
        clock = asyncio.get_running_loop().time
        await asyncio.sleep(max(self._made + self._period - clock(), 0.0))
        self._made = clock()
        return await self._make()


class Exports:
    def __init__(
        self, supervisor: Supervisor, pipeline: Pipeline, status: Callable[[], dict[str, Any]]
    ) -> None:
        self._supervisor, self._pipeline, self._status = supervisor, pipeline, status
        self._packing = ThreadPoolExecutor(1, "exports")
        self._packing.submit(ask_for_priority, BELOW_THE_HELPERS)
        self.view, self.map = _Shared(self._view, VIEW_PERIOD), _Shared(self._map, MAP_PERIOD)

    def close(self) -> None:
        self._packing.shutdown(wait=False, cancel_futures=True)

    async def _view(self) -> memoryview:
        """In PX4's frame."""
        supervisor, controller = self._supervisor, self._supervisor.controller
        surface = await asyncio.wrap_future(
            self._pipeline.between_frames(controller.integrator.measured_points)
        )
        vehicle, snapshot, frames = (
            supervisor.autopilot.status,
            controller.snapshot,
            dict(self._pipeline.newest),
        )
        plan, route = (controller.plan, controller.route) if supervisor.flight else (None, None)
        status = self._status()

        def pack() -> memoryview:
            points = {
                "surface": surface[:, :3],
                "known_free": known_free_at(snapshot, vehicle.state.values[2])
                if vehicle.state
                else no_points(),
                "plan": plan.points[:, 1:4] if plan else no_points(),
                "backup": np.reshape(plan.stop, (-1, 3)) if plan else no_points(),
                "route": no_points() if route is None else route,
            }
            placed = {name: vehicle.frame.points_to_autopilot(rows) for name, rows in points.items()}
            depth = {name: small_depth(frame) for name, frame in frames.items()}
            return Moment(status, depth, movers=mover_rows(status["movers"]), **placed).encoded()

        return await asyncio.wrap_future(self._packing.submit(pack))

    async def _map(self) -> memoryview:
        """An .npy file of points: x and y in PX4's frame, and the height above home."""
        integrator, vehicle = self._supervisor.controller.integrator, self._supervisor.autopilot.status
        parts = await asyncio.wrap_future(
            self._pipeline.between_frames(
                lambda: (integrator.measured_points()[:, :3], integrator.points_left_behind())
            )
        )

        def pack() -> memoryview:
            points, file = vehicle.frame.points_to_autopilot(np.vstack(parts)), io.BytesIO()
            points[:, 2] -= vehicle.ground or 0.0
            np.save(file, points.astype(np.float32))
            return file.getbuffer()

        return await asyncio.wrap_future(self._packing.submit(pack))

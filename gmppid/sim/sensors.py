"""The sensors of a simulated vehicle."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from gmppid.config.sensors import SensorConfig
from gmppid.depth import SensorData
from gmppid.sim.scenes.scene import Scene
from gmppid.state import State

Capture = Callable[[Scene, State], SensorData | None]
LIDAR = "synthetic_lidar"


@dataclass
class SimulatedSensor:
    settings: SensorConfig
    capture: Capture
    condition: str = "working"  # or "silent", or "frozen"
    outage: tuple[float, float] = (math.inf, math.inf)  # times between which it is silent
    poses: list[State] = field(default_factory=list)  # the vehicle's true one at each frame or cloud
    _taken: int = 0
    _last: SensorData | None = None

    def is_due(self, elapsed: float) -> bool:
        """Ask once a tick. A LiDAR scans all the time."""
        period = 1 / self.settings.fps
        if self.settings.source != LIDAR and elapsed < self._taken * period:
            return False
        self._taken = int(elapsed / period) + 1
        return True

    def read(self, scene: Scene, state: State) -> SensorData | None:
        if self.outage[0] <= state.time < self.outage[1]:
            return None
        # A frozen camera is not drawn, but a LiDAR's scan tells when its next cloud is due.
        draws = self.condition == "working" or self.settings.source == LIDAR
        data = self.capture(scene, state) if draws else self._last
        if data is None or self.condition == "silent":
            return None
        if self.condition == "working":
            self.poses.append(state)
            self._last = (
                data if data.sensor == self.settings.name else replace(data, sensor=self.settings.name)
            )
        if self._last and self.settings.is_sensor:  # a real one stamps even a frozen frame anew
            return replace(self._last, time=state.time)
        return self._last

"""The map and its newest snapshot, across flights and changes of frame."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gmppid.camera.coverage import Coverage
from gmppid.config.schema import Config
from gmppid.depth import SensorData
from gmppid.geometry import FrameReset
from gmppid.mapping.depth_image import DepthImageTest
from gmppid.mapping.geofence import no_walls
from gmppid.mapping.integrator import DepthIntegrator
from gmppid.mapping.landing_spots import GRASS
from gmppid.mapping.snapshot import OPEN_SPACE, MapSnapshot
from gmppid.state import Array, State

MAX_RESETS = 50  # with no frame between them; after more, the map is not worth keeping


@dataclass(frozen=True, eq=False)
class PosedFrame:
    """A frame or a cloud on PX4's clock, with the state at its capture."""

    frame: SensorData
    state: State
    sweep: tuple[State, ...]  # through a cloud's scan
    number: int
    arrived: float
    on_ground: bool
    height: float | None  # above home
    integrator: DepthIntegrator
    resets: tuple[FrameReset, ...]  # that the map has yet to follow
    generation: int
    walls: Array
    surveys: bool = False
    terrain_period: float = math.inf

    def integrate(self) -> MapSnapshot:
        """The slow part; any thread may run it, one frame at a time."""
        for reset in self.resets:
            self.integrator.move(reset)
        self.integrator.fence(self.walls)
        snapshot = self.integrator.integrate(
            self.frame, self.state, self.on_ground, self.height, self.sweep, self.terrain_period
        )
        return replace(snapshot, surface=self.integrator.measured_points()) if self.surveys else snapshot


class Mapper:
    def __init__(self, config: Config, image_test: DepthImageTest | None = None) -> None:
        self._config, self._image_test = config, image_test
        self._resets: list[FrameReset] = []
        self.generation = 0  # within one, each snapshot follows from the last by one frame
        self.number = 0  # of the frame that the snapshot comes from
        self.integrator = DepthIntegrator(config, image_test)
        self.snapshot = self.integrator.snapshot()
        # With no map there is none to lose, and with no camera no frame would ever end the wait.
        self._blank = replace(self.snapshot, invalidated=self.snapshot is not OPEN_SPACE)
        self.coverage = Coverage.of(config)  # by the newest frames
        self._walls = no_walls()
        self.surveys = False  # whether snapshots are to have the `surface`
        self.terrain_period = math.inf  # s after which their `terrain` is worked out anew

    def fence(self, walls: Array) -> None:
        """Rows of both ends' x and y, which stand from the next frame on."""
        self._walls = walls

    def forget(self) -> None:
        self.integrator = DepthIntegrator(self._config, self._image_test)
        self._resets.clear()
        self.snapshot, self.generation = self._blank, self.generation + 1
        self.coverage = Coverage.of(self._config)

    def move(self, reset: FrameReset) -> None:
        """The map may be in another thread's hands, so it moves with the next frame. Until then nothing
        is known to be free."""
        self._resets.append(reset)
        self.snapshot, self.generation = self._blank, self.generation + 1
        if len(self._resets) > MAX_RESETS:
            self.forget()

    def stand_at(self, state: State) -> None:
        """For a vehicle on the ground. PX4's height often sinks as it lands, and the ground that was mapped
        before would then be a roof."""
        x, y, z = state.values[:3]
        ground = self.snapshot.terrain.height_at(state.position, z)
        if ground is not None and ground - z > GRASS:
            self.move(FrameReset((x, y, ground), (x, y, z), 0.0))

    def observe(
        self,
        frame: SensorData,
        state: State,
        number: int | None = None,
        on_ground: bool = False,
        height: float | None = None,
        sweep: tuple[State, ...] = (),
    ) -> None:
        self.integrator.check(frame)
        number = self.number + 1 if number is None else number
        posed_frame = self.posed_frame(frame, state, number, 0.0, on_ground, height, sweep)
        self.adopt(posed_frame, posed_frame.integrate())

    def posed_frame(
        self,
        frame: SensorData,
        state: State,
        number: int,
        arrived: float,
        on_ground: bool,
        height: float | None = None,
        sweep: tuple[State, ...] = (),
    ) -> PosedFrame:
        """To be integrated, then given to `adopt`."""
        resets = tuple(self._resets)
        self._resets.clear()
        self.generation += bool(resets)
        height = height and round(height, 3)  # as the log has it, so that it replays
        ours = (self.integrator, resets, self.generation, self._walls, self.surveys, self.terrain_period)
        return PosedFrame(frame, state, sweep, number, arrived, on_ground, height, *ours)

    def adopt(self, posed_frame: PosedFrame, snapshot: MapSnapshot) -> bool:
        """False if the frame of reference has been reset since the capture."""
        if posed_frame.generation == self.generation:
            self.snapshot, self.number = snapshot, posed_frame.number
            self.coverage = snapshot.coverage or self.coverage
        return posed_frame.generation == self.generation

    def clearance(self, points: Array) -> Array:
        """Metres from each of N x 3 points to the nearest point of the local or the global map, however far;
        infinite if there is none. Geofences and dynamic obstacles do not count.

        It reads the map itself, so no other thread may be integrating a frame. Too slow for a tick."""
        from scipy.spatial import KDTree  # slow to import, and no flight needs it
        from scipy.spatial.transform import Rotation

        mapped = self.integrator.all_points()
        for reset in self._resets:
            turning = Rotation.from_euler("z", reset.turn).as_matrix()
            mapped = (mapped - reset.before) @ turning.T + reset.after
        distances, _ = KDTree(mapped, balanced_tree=False).query(points)
        return np.asarray(distances)

    def restore(
        self, saved_map: bytes, sensors: Mapping[str, Sequence[Any]], number: int, invalidated: bool = False
    ) -> None:
        """Raises ValueError, and changes nothing, if it is damaged or from another version."""
        integrator = DepthIntegrator(self._config, self._image_test)
        integrator.restore(saved_map, sensors)
        self.integrator, self.number = integrator, number
        self.snapshot = replace(integrator.snapshot(), invalidated=invalidated)
        self.coverage = self.snapshot.coverage or self.coverage

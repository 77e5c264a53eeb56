"""The map and its newest view, across flights and changes of frame."""

from dataclasses import dataclass
from typing import NamedTuple

from gmppid.config.schema import Config
from gmppid.depth import DepthFrame
from gmppid.geometry import Jump
from gmppid.state import Array, State
from gmppid.world.geofence import no_walls
from gmppid.world.image_view import ImageTest
from gmppid.world.perception import Perception
from gmppid.world.routes.question import Answer, Question
from gmppid.world.routes.router import Router
from gmppid.world.view import View

MAX_JUMPS = 50  # with no frame between them; after more, the map is not worth keeping


@dataclass(frozen=True, eq=False)
class Sighting:
    """A frame on PX4's clock, with the state at its capture."""

    frame: DepthFrame
    state: State
    number: int
    arrived: float
    on_ground: bool
    height: float | None  # above home
    perception: Perception
    jumps: tuple[Jump, ...]  # that the map has yet to make
    era: int
    question: Question | None
    walls: Array

    def prepare(self) -> "Prepared":
        """The slow part; any thread may run it, one frame at a time."""
        for jump in self.jumps:
            self.perception.move(jump)
        self.perception.fence(self.walls)
        view = self.perception.view(self.frame, self.state, self.on_ground)
        return Prepared(view, self.perception.router(self.question) if self.question else None)


class Prepared(NamedTuple):
    view: View
    router: Router | None  # whose answer is to be given to `World.hear`


class World:
    def __init__(self, config: Config, image_test: ImageTest | None = None) -> None:
        self._config, self._image_test = config, image_test
        self._jumps: list[Jump] = []
        self.era = 0  # within one, each view follows from the last by one frame
        self.number = 0  # of the frame that the view comes from
        self.perception = Perception(config, image_test)
        self.view = self._blank = self.perception.remembered_view()
        self.answer: Answer | None = None  # to the newest that has one
        self._question: Question | None = None
        self._walls = no_walls()

    def fence(self, walls: Array) -> None:
        """Rows of both ends' x and y, which stand from the next frame on."""
        self._walls = walls

    def ask(self, question: Question) -> None:
        """It goes with the next frame."""
        self._question = question

    def hear(self, answer: Answer) -> None:
        self.answer = answer

    def forget(self) -> None:
        self.perception = Perception(self._config, self._image_test)
        self._jumps.clear()
        self.view, self.era = self._blank, self.era + 1

    def move(self, jump: Jump) -> None:
        """The map may be in another thread's hands, so it jumps with the next frame. Until then nothing
        counts as seen."""
        self._jumps.append(jump)
        self.view, self.era = self._blank, self.era + 1
        if len(self._jumps) > MAX_JUMPS:
            self.forget()

    def observe(
        self, frame: DepthFrame, state: State, number: int | None = None, on_ground: bool = False
    ) -> Router | None:
        sighting = self.sighting(frame, state, self.number + 1 if number is None else number, 0.0, on_ground)
        view, router = sighting.prepare()
        self.adopt(sighting, view)
        return router

    def sighting(
        self,
        frame: DepthFrame,
        state: State,
        number: int,
        arrived: float,
        on_ground: bool,
        height: float | None = None,
    ) -> Sighting:
        """To be prepared, then given to `adopt`."""
        jumps = tuple(self._jumps)
        self._jumps.clear()
        self.era += bool(jumps)
        question, self._question = self._question, None
        ours = (self.perception, jumps, self.era, question, self._walls)
        return Sighting(frame, state, number, arrived, on_ground, height, *ours)

    def adopt(self, sighting: Sighting, view: View) -> bool:
        """False if the world has jumped since the frame was taken."""
        if sighting.era == self.era:
            self.view, self.number = view, sighting.number
        return sighting.era == self.era

    def restore(self, saved_map: bytes, camera_range: float, number: int) -> None:
        """Raises ValueError, and changes nothing, if this version did not save it."""
        perception = Perception(self._config, self._image_test)
        perception.restore(saved_map, camera_range)
        self.perception, self.view, self.number = perception, perception.remembered_view(), number

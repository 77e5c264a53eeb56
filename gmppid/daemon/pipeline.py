"""The work beside the tick: mapping frames, and searching for routes. The daemon and lockstep share it."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import TypeVar

from gmppid.depth import SensorData
from gmppid.flightlog.recorder import Recorder
from gmppid.mapping.mapper import PosedFrame
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.navigation.global_planner import plan
from gmppid.navigation.route_request import RouteRequest, RouteResult
from gmppid.supervisor.supervisor import Supervisor

ResultT = TypeVar("ResultT")
Dispatch = Callable[[Callable[[], None]], object]  # runs a function on the tick's thread


class Pipeline:
    def __init__(
        self,
        supervisor: Supervisor,
        clock: Callable[[], float],
        mapping: Executor,
        searching: Executor,
        dispatch: Dispatch,
    ) -> None:
        """`mapping` must run one job at a time, in order."""
        self._supervisor, self._clock, self._dispatch = supervisor, clock, dispatch
        self._mapping, self._searching = mapping, searching
        self.recorder: Recorder | None = None
        self.busy: set[str] = set()  # the sensors whose last frame is still being mapped
        self.newest: dict[str, SensorData] = {}  # by sensor, whether or not it was used
        self._closed = False

    def submit_frame(self, frame: SensorData, now: float, captured: float | None = None) -> bool:
        """False if the frame is not used."""
        self.newest[frame.sensor] = frame
        posed_frame = self._supervisor.frame_arrived(frame, now, captured)
        if posed_frame is None:
            return False
        self.busy.add(frame.sensor)
        self._then(self._mapping.submit(posed_frame.integrate), lambda done: self._adopt(posed_frame, done))
        return True

    def between_frames(self, job: Callable[[], ResultT]) -> Future[ResultT]:
        """For one that reads the map itself."""
        return self._mapping.submit(job)

    def close(self) -> None:
        self._closed = True
        self._mapping.shutdown()
        self._searching.shutdown(cancel_futures=True)

    def _then(self, job: Future[ResultT], step: Callable[[Future[ResultT]], None]) -> None:
        job.add_done_callback(lambda _: self._dispatch(lambda: None if self._closed else step(job)))

    def _adopt(self, posed_frame: PosedFrame, done: Future[MapSnapshot]) -> None:
        self.busy.discard(posed_frame.frame.sensor)
        if not self._supervisor.adopt(posed_frame, done.result()):
            return
        if self.recorder:
            self.recorder.posed_frame(self._clock(), posed_frame)
        if request := self._supervisor.controller.navigator.take_request():
            self._search(request, posed_frame)

    def _search(self, request: RouteRequest, posed_frame: PosedFrame) -> None:
        """The map is copied between two frames, so that the search can take its time."""
        copying = self._mapping.submit(posed_frame.integrator.search_map, request.max_age)
        config = self._supervisor.config
        self._then(self._searching.submit(lambda: plan(config, request, copying.result())), self._deliver)

    def _deliver(self, done: Future[RouteResult]) -> None:
        self._supervisor.controller.navigator.receive(done.result())
        if self.recorder:
            self.recorder.route_result(self._clock(), done.result())

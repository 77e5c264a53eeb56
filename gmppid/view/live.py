"""The page of a running daemon."""

import io
import itertools
import math
import time
from collections.abc import Callable

import numpy as np
import viser
from numpy.typing import NDArray

from gmppid.client import Client
from gmppid.errors import GmppidError
from gmppid.geometry import Vector
from gmppid.moment import Moment
from gmppid.state import Array, voxel_keys
from gmppid.view import panel
from gmppid.view.page import Page

VOXEL, MOST_POINTS = 0.4, 200_000  # m; of the remembered map
REMEMBER_EVERY, RETRY_AFTER = 8, 1.0  # moments; s
LOCAL = 6.0  # m from the vehicle, within which the local map has all that is known
FARTHEST_CLICK = 50.0  # m


def show_live(page: Page, client: Client, controls: "Controls | None") -> None:
    """For ever. It outlasts a daemon that restarts."""
    remembered: Array = np.zeros((0, 3))
    daemon = None
    for count in itertools.count():
        try:
            moment = Moment.decoded(client.download("view"))
            page.show(moment)
            if moment.status["pid"] != daemon:
                remembered = np.load(io.BytesIO(client.download("map"))) + np.array([0, 0, page.ground])
                daemon = moment.status["pid"]
        except GmppidError as error:
            page.say("no daemon", str(error))
            time.sleep(RETRY_AFTER)
            continue
        if controls:
            controls.position = moment.status["position"]
        if count % REMEMBER_EVERY == 0 and (position := moment.status["position"]):
            far = np.abs(remembered - position).max(1) > LOCAL
            page.show_remembered(remembered[far][:: len(remembered) // MOST_POINTS + 1])
            remembered = one_a_voxel(np.vstack([moment.surface, remembered[far]]))


def one_a_voxel(points: Array) -> Array:
    """The first of each, in their order."""
    return np.asarray(points[np.sort(np.unique(keys_of(points), return_index=True)[1])])


def keys_of(points: Array) -> NDArray[np.int64]:
    return voxel_keys(np.floor(points / VOXEL).astype(np.int64))


class Controls:
    """A click is a `goto` at the vehicle's present height."""

    def __init__(self, server: viser.ViserServer, client: Client) -> None:
        self._client, self._scene = client, server.scene
        self.position: list[float] | None = None
        self._answer = server.gui.add_html(
            panel.as_html([("control", "a click flies there, at this height")])
        )
        server.gui.add_button("Hold", color="red").on_click(self._hold)
        server.scene.on_click()(self._clicked)

    def _hold(self, _: object) -> None:
        self._ask("hold", self._client.hold)

    def _clicked(self, click: viser.SceneClickEvent) -> None:
        goal = self.position and clicked_goal(click.ray_origin, click.ray_direction, self.position)
        if not goal:
            self._answer.content = panel.as_html(
                [("failed", f"click within {FARTHEST_CLICK:g} m of the vehicle")]
            )
        # Not `goto`, which waits for a vehicle that is not ready, and would then fly at an old click.
        elif self._ask(
            "goto {:.1f} {:.1f} {:.1f}".format(*goal),
            lambda: self._client.ask({"command": "goto", "position": goal}),
        ):
            self._scene.add_icosphere("/goal", 0.2, (255, 190, 40), position=goal, cast_shadow=False)

    def _ask(self, name: str, request: Callable[[], object]) -> bool:
        try:
            request()
        except GmppidError as error:
            self._answer.content = panel.as_html([("failed", f"{name}: {error}")])
            return False
        self._answer.content = panel.as_html([("control", name)])
        return True


def clicked_goal(origin: Vector, direction: Vector, vehicle: list[float]) -> Vector | None:
    """Where the ray meets the vehicle's height; None if that is far, as it is near the horizon."""
    along = (vehicle[2] - origin[2]) / direction[2] if direction[2] else math.inf
    goal = (origin[0] + along * direction[0], origin[1] + along * direction[1], vehicle[2])
    return goal if along > 0 and math.dist(goal, vehicle) <= FARTHEST_CLICK else None

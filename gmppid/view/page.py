"""Draws moments in viser's scene."""

import math

import numpy as np
import viser
from numpy.typing import NDArray

from gmppid.config.schema import Config
from gmppid.geometry import turned_about_z
from gmppid.moment import FREE_CELL, Moment
from gmppid.state import Array
from gmppid.view import panel

LAYERS = {
    "map": (150, 170, 200),
    "known free": (50, 160, 100),
    "plan": (255, 255, 255),
    "backup": (255, 80, 80),
    "route": (255, 190, 40),
    "movers": (255, 110, 255),
}
LOW_TO_HIGH = np.array([(70, 80, 100), (80, 130, 210), (120, 210, 230), (230, 240, 250)])
TALLEST = 6.0  # m, of those colours
BEHIND = (-6.0, -2.5, 5.0)  # m from the vehicle, by its heading, where a browser's view begins
FOLLOW_STEP = 0.1  # m; a hover's noise would fight the mouse
MOVER_LEAD = 1.0  # s of its way that are drawn


class Page:
    def __init__(self, server: viser.ViserServer, config: Config) -> None:
        self._server, self._scene, gui = server, server.scene, server.gui
        self._ranges = {name: sensor.max_range for name, sensor in config.depth_sensors.items()}
        gui.configure_theme(control_layout="fixed", dark_mode=True, show_logo=False, show_share_button=False)
        self._text = gui.add_html("")
        self._pictures = {
            name: gui.add_image(np.zeros((1, 4, 3), np.uint8), label=name) for name in self._ranges
        }
        gui.add_html(_legend())
        self._follows = gui.add_checkbox("Follow", True)
        with gui.add_folder("Layers", expand_by_default=False):
            self._shown = {name: gui.add_checkbox(name, True) for name in LAYERS}
        self._scene.set_up_direction("+z")
        self._grid = self._scene.add_grid(
            "/ground",
            400,
            400,
            cell_size=1,
            section_size=5,
            cell_color=(50, 52, 58),
            section_color=(70, 74, 82),
        )
        self._vehicle = self._scene.add_frame("/vehicle", axes_length=0.7, axes_radius=0.04)
        self._scene.add_box("/vehicle/body", (255, 255, 255), config.vehicle.size, cast_shadow=False)
        self._followed: Array = np.zeros(3)
        self._viewers: set[int] = set()
        self.ground = 0.0  # the z of home

    def show(self, moment: Moment) -> None:
        status = moment.status
        self._text.content = panel.as_html(panel.status_rows(status))
        for name, depth in moment.depth.items():
            if picture := self._pictures.get(name):
                picture.image, picture.label = (
                    panel.picture_of(depth, self._ranges[name]),
                    panel.sensor_label(name, status),
                )
        if status.get("position"):
            self._place_vehicle(np.array(status["position"]), status["heading"])
            if status.get("height") is not None:
                self.ground = round(status["position"][2] - status["height"], 1)
                self._grid.position = (0.0, 0.0, self.ground)
        self._points("/map/local", "map", moment.surface, self._by_height(moment.surface), 0.12)
        self._points("/known_free", "known free", moment.known_free, LAYERS["known free"], 0.15 * FREE_CELL)
        # The backup mostly lies along the plan, so it is the thicker.
        for name, line, pixels in (
            ("route", moment.route, 3),
            ("plan", moment.plan, 3),
            ("backup", moment.backup, 8),
        ):
            self._segments(name, np.stack([line[:-1], line[1:]], axis=1), pixels)
        self._segments("movers", np.vstack([np.zeros((0, 2, 3)), *map(_outline, moment.movers)]), 2)

    def show_remembered(self, points: Array) -> None:
        """The map beyond the local one, which changes slowly."""
        self._points("/map/remembered", "map", points, self._by_height(points), 0.2)

    def say(self, state: str, cause: str) -> None:
        """In place of a moment."""
        self._text.content = panel.as_html([("fault", f"{state} ({cause})")])

    def _place_vehicle(self, position: Array, heading: float) -> None:
        self._vehicle.position = position
        self._vehicle.wxyz = np.array([math.cos(heading / 2), 0, 0, math.sin(heading / 2)])
        cameras = {
            number: client.camera
            for number, client in self._server.get_clients().items()
            if client.camera.update_timestamp
        }
        for number, camera in cameras.items():
            if number not in self._viewers:
                camera.position, camera.look_at = position + turned_about_z(BEHIND, heading), position
            elif self._follows.value and math.dist(position, self._followed) > FOLLOW_STEP:
                camera.position = camera.position + position - camera.look_at
        if math.dist(position, self._followed) > FOLLOW_STEP:
            self._followed = position
        self._viewers = set(cameras)

    def _by_height(self, points: Array) -> NDArray[np.uint8]:
        steps, heights = np.linspace(0, TALLEST, len(LOW_TO_HIGH)), points[:, 2] - self.ground
        return np.column_stack([np.interp(heights, steps, part) for part in LOW_TO_HIGH.T]).astype(np.uint8)

    def _points(
        self,
        path: str,
        layer: str,
        points: Array,
        colours: NDArray[np.uint8] | tuple[int, int, int],
        size: float,
    ) -> None:
        shown = self._shown[layer].value
        self._scene.add_point_cloud(
            path, points, colours, point_size=size, precision="float32", point_shape="rounded", visible=shown
        )

    def _segments(self, layer: str, segments: Array, pixels: float) -> None:
        shown = self._shown[layer].value and bool(len(segments))
        segments = segments if len(segments) else np.zeros((1, 2, 3))
        self._scene.add_line_segments(
            f"/{layer}", segments, LAYERS[layer], thickness=pixels, thickness_units="screen", visible=shown
        )


def _legend() -> str:
    entries = (
        f'<nobr><span style="color: rgb{colour}">&#9632;</span> {name}</nobr>'
        for name, colour in LAYERS.items()
    )
    return f'<div style="font-size: 0.8em; margin: 0.3em 0.8em">{" &nbsp; ".join(entries)}</div>'


def _outline(mover: Array) -> Array:
    """An upright cylinder's edges, and where it is going."""
    middle, velocity, radius, height = mover[:3], mover[3:6], mover[6], mover[7]
    angles = np.linspace(0, math.tau, 9)
    ring = middle + radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    foot, top = ring - (0, 0, height / 2), ring + np.array([0, 0, height / 2])
    pairs = (
        (foot[:-1], foot[1:]),
        (top[:-1], top[1:]),
        (foot, top),
        (middle[None], middle[None] + MOVER_LEAD * velocity),
    )
    return np.vstack([np.stack(pair, axis=1) for pair in pairs])

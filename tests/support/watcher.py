"""A controller that is shown rendered frames, with no flight."""

import math
from dataclasses import replace

import numpy as np

from gmppid import Config, Controller, State
from gmppid.geometry import turn
from gmppid.sim.depth.render import render
from gmppid.sim.scenes.scene import Scene


class Watcher:
    def __init__(self, z=2.0, movers=True, **camera):
        settings = {"source": "synthetic"} | camera
        self.config = Config.from_dict(
            {"camera": settings, "controller": {"backend": "cpu", "movers": movers}}
        )
        self.controller, self.z, self.time = Controller(self.config), z, 0.0

    def look(self, scene=None, seconds=0.1, heading=0.0, x=0.0, paint=(), spoil=None, ground=0.0):
        """`paint` has pairs of pixels and the metres that they read, or gives them anew for each frame."""
        attitude = turn(0, 0, heading)
        for _ in range(max(round(seconds * 30), 1)):
            self.time += 1 / 30
            seen_from = State(self.time, (x, 0, self.z - ground), attitude=attitude)
            frame = render(scene or Scene(), self.config.camera, seen_from)
            for where, metres in paint() if callable(paint) else paint:
                frame.image[where] = min(metres * 1000, 0xFFFF)
            frame = replace(frame, image=spoil(frame.image)) if spoil else frame
            self.controller.observe(frame, State(self.time, (x, 0, self.z), attitude=attitude))
        return self

    def clearance(self, x, y=0.0, dz=0.0):
        return self.controller.clearance([(x, y, self.z + dz)])[0]

    def free(self, *distances, y=0.0, dz=0.0):
        return self.controller.known_free([(x, y, self.z + dz) for x in distances]).tolist()

    def knows(self, place, within=0.2):
        points = self.controller.integrator.remembered_points()
        return bool(len(points)) and np.linalg.norm(points - place, axis=1).min() < within

    def search_map(self):
        return self.controller.integrator.search_map(math.inf)

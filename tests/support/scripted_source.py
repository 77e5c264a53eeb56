"""A depth source that does what the file `camera.recording` says: deliver, freeze, empty or fail."""

import time

import numpy as np

from gmppid import DepthFrame, Intrinsics

LENS = Intrinsics(fx=50.0, fy=50.0, cx=39.5, cy=29.5)
PERIOD = 0.005  # s


class ScriptedSource:
    def open(self, config):
        self._script = config.recording
        self._random = np.random.default_rng(0)
        self._image = np.zeros((60, 80), np.uint16)
        return {"name": "scripted"}

    def read(self, timeout):
        time.sleep(PERIOD)
        step = self._script.read_text()
        if step == "deliver":
            self._image = self._random.integers(8000, 8020, self._image.shape, np.uint16)
        if step == "empty":
            self._image = np.zeros_like(self._image)
        if step == "fail":
            raise OSError("the cable is out")
        return DepthFrame(time.monotonic(), self._image, 0.001, LENS)

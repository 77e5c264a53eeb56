"""A depth source that plays a NumPy file of frames in a loop. docs/extending.md shows its table row.

The file holds uint16 millimetres, shaped (frames, rows, columns). To try one without the daemon:

    python examples/depth_source.py frames.npy
"""

import itertools
import sys
import time

import numpy as np

from gmppid import Config, DepthFrame, Intrinsics, RefusedError

DEPTH_UNIT = 0.001  # m
FOCAL_PER_WIDTH = 0.61  # a real source asks its device


class NpySource:
    def open(self, config) -> dict[str, str]:
        """`config` is the `camera` section. Returns facts for `doctor` and the log."""
        images = np.load(config.recording)
        if images.ndim != 3 or images.dtype != np.uint16 or not len(images):
            raise RefusedError(f"{config.recording}: needs uint16 frames, shaped (frames, rows, columns)")
        _, rows, columns = images.shape
        focal = FOCAL_PER_WIDTH * columns
        self._lens = Intrinsics(fx=focal, fy=focal, cx=(columns - 1) / 2, cy=(rows - 1) / 2)
        self._images = itertools.cycle(images)
        self._config = config
        self._due = time.monotonic()
        return {"name": config.recording.name}

    def read(self, timeout: float) -> DepthFrame | None:
        """The next frame, or None if none is due within `timeout` seconds."""
        wait = max(self._due - time.monotonic(), 0.0)
        time.sleep(min(wait, timeout))
        if wait > timeout:
            return None
        now = time.monotonic()
        self._due = max(self._due + 1 / self._config.fps, now)
        exposed = now - self._config.latency
        return DepthFrame(exposed, next(self._images), DEPTH_UNIT, self._lens)


if __name__ == "__main__":
    source = NpySource()
    print(source.open(Config.from_dict({"camera": {"recording": sys.argv[1]}}).camera))
    for _ in range(3):
        frame = source.read(timeout=1.0)
        print(f"median depth {np.median(frame.image) * frame.scale:.2f} m")

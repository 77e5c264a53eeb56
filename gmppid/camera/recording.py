"""The `recording` depth source: a RealSense recording, played in a loop."""

import time

from gmppid.camera.realsense import SILENCE, RealSense
from gmppid.config.schema import CameraConfig
from gmppid.depth import DepthFrame
from gmppid.errors import RefusedError

REOPEN_AFTER = 1.0  # s; a very short file is not opened more often
FRAME_WAIT = 1.2  # frame periods


class RecordingSource:
    """The last frame stands in while the file reopens, and for a file that has only one."""

    def open(self, config: CameraConfig) -> dict[str, str]:
        self._config = config
        self._last: DepthFrame | None = None
        self._rewind()
        return self._camera.facts

    def read(self, timeout: float) -> DepthFrame:
        """Keeps to the configured frame rate, whatever the timeout."""
        if self._last is None:
            frame = self._camera.next_frame(SILENCE)
            if frame is None:
                raise RefusedError(f"{self._config.recording}: holds no depth frame")
        else:
            if self._camera.ended and time.monotonic() - self._opened > REOPEN_AFTER:
                self._rewind()
            frame = self._camera.next_frame(FRAME_WAIT / self._config.fps) or self._last
        self._last = frame
        return DepthFrame(time.monotonic() - self._config.latency, frame.image, frame.scale, frame.intrinsics)

    def _rewind(self) -> None:
        assert self._config.recording is not None
        self._camera: RealSense = RealSense.recording(self._config.recording, self._config)
        self._opened: float = time.monotonic()

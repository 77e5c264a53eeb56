"""The `gazebo` depth source."""

import queue
import time
from dataclasses import replace

from gmppid.camera.gazebo.messages import frame_of, lens_of
from gmppid.camera.gazebo.transport import Node, library_path
from gmppid.config.sensors import CameraConfig
from gmppid.depth import DepthFrame
from gmppid.errors import Code, Reason, RefusedError

DEFAULT_TOPIC = "/depth_camera"  # of PX4's x500_depth
FIRST_FRAME_WITHIN = 15.0  # s; the first needs the renderer started


def check_installed(_: CameraConfig) -> None:
    library_path()


class GazeboSource:
    pose_time: float | None = None

    def open(self, config: CameraConfig) -> dict[str, str]:
        self._latency, self._topic = config.latency, config.topic or DEFAULT_TOPIC
        self._info_topic = self._topic.rpartition("/")[0] + "/camera_info"
        self._images: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._info: bytes | None = None
        self._node, self._opened = Node(), time.monotonic()
        self._node.subscribe(self._topic, self._images.put)
        self._node.subscribe(self._info_topic, lambda raw: setattr(self, "_info", raw))
        return {"name": f"Gazebo, {self._topic}"}

    def read(self, timeout: float) -> DepthFrame | None:
        """After the first frame it waits without end, since Gazebo may be paused."""
        try:
            image = self._images.get(timeout=timeout)
            while not self._images.empty():
                image = self._images.get()
        except queue.Empty:
            image = None
        if image is None or self._info is None:
            if self.pose_time is None and time.monotonic() - self._opened > FIRST_FRAME_WITHIN:
                raise RefusedError(self._silence(self._info_topic if image else self._topic))
            return None
        frame = frame_of(image, lens_of(self._info))
        self.pose_time = frame.time
        return replace(frame, time=time.monotonic() - self._latency)

    @staticmethod
    def _silence(topic: str) -> Reason:
        remedy = "Start it with a depth camera, such as gz_x500_depth, and see gz topic -l"
        return Reason.with_remedy(Code.NO_CAMERA, f"Gazebo sends nothing on {topic}", remedy)

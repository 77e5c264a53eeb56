"""The kernel on a GPU, through CuPy: one graph launch a tick, and one upload a frame."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmppid import native
from gmppid.control.backends.base import Backend, Job
from gmppid.mapping.snapshot import MapSnapshot
from gmppid.shipped import shipped

COMPILE_OPTIONS = ("--std=c++17", "--prec-div=false", "--prec-sqrt=false")
UPDATE_THREADS = 256  # kUpdateThreads in kernels/cuda_entry.cu
SNAPSHOT_BYTES = 2 * 1280 * 800 + native.VIEW_PADDING  # any D400 frame, so flight never allocates


def cuda_source() -> str:
    """The entry with its headers pasted in: CuPy's cache sees only this text."""
    pasted: set[Path] = set()

    def paste(path: Path) -> str:
        if path in pasted:
            return ""
        pasted.add(path)
        text = path.read_text().replace("#pragma once", "")
        return re.sub(r'#include "(.+)"', lambda found: paste((path.parent / found[1]).resolve()), text)

    return paste(shipped("kernels/cuda_entry.cu"))


class CudaBackend(Backend):
    name = "cuda"

    def __init__(self, job: Job) -> None:
        import cupy

        super().__init__(job)
        self._cupy, self._runtime = cupy, cupy.cuda.runtime
        self.device_name = self._runtime.getDeviceProperties(0)["name"].decode()
        self.description = f"{self.device_name}, CuPy {cupy.__version__}"
        module = cupy.RawModule(code=cuda_source(), options=COMPILE_OPTIONS)
        self._roll_out, self._weigh, self._average = (
            module.get_function(name) for name in ("roll_out_all", "weigh_all", "average_all")
        )
        # Device and pinned memory only: on a Jetson, touching managed memory during a launch is fatal.
        self._problem, self._problem_host = self._pair(job.problem_bytes.size)
        self._outcome, self._outcome_host = self._pair(self.outcome_bytes.size)
        self._snapshot, self._snapshot_host = self._pair(SNAPSHOT_BYTES)
        self._table = cupy.asarray(job.table)
        self._controls = cupy.empty(job.rollouts * job.steps * native.CONTROLS, np.float32)
        self._costs = cupy.empty(job.rollouts, np.float32)
        self._weights = cupy.empty(job.rollouts, np.float32)
        self._runtime.deviceSynchronize()
        self._stream = cupy.cuda.Stream(non_blocking=True)
        # Waiting on the stream would spin, at real-time priority on the tick's core.
        self._finished = cupy.cuda.Event(block=True, disable_timing=True)
        self._uploaded: MapSnapshot | None = None
        self._problem_host[:] = job.problem_bytes
        self._graph = self._capture()

    def preload(self, snapshot: MapSnapshot) -> None:
        if snapshot is self._uploaded:
            return
        self._uploaded, size = None, snapshot.data.size
        if size > self._snapshot_host.size:
            self._wait()
            self._snapshot, self._snapshot_host = self._pair(size)
            self._graph = self._capture()
        self._snapshot_host[:size] = snapshot.data
        self._upload(self._snapshot, self._snapshot_host[:size])
        self._uploaded = snapshot

    def solve(self, snapshot: MapSnapshot) -> None:
        self.preload(snapshot)
        # Through memoryviews, since NumPy would give up the GIL for each copy.
        self._problem_host.data[:] = self.job.problem_bytes.data
        self._graph.launch(self._stream)
        self._wait()
        self.outcome_bytes.data[:] = self._outcome_host.data

    def keep_awake(self) -> bool:
        """Solves the last problem again."""
        self._graph.launch(self._stream)
        self._wait()
        return True

    def costs(self) -> NDArray[Any]:
        return np.asarray(self._cupy.asnumpy(self._costs))

    def _capture(self) -> Any:
        """A whole solve as a CUDA graph. It holds the buffers' addresses: only their contents may change."""
        problem, controls, weights, outcome = self._problem, self._controls, self._weights, self._outcome
        groups, runtime, host = self.job.rollouts // native.GROUP, self._runtime, self._outcome_host
        with self._stream as stream:
            stream.begin_capture()
            self._upload(problem, self._problem_host)
            self._roll_out(
                (groups,), (native.GROUP,), (problem, self._table, self._snapshot, controls, self._costs)
            )
            self._weigh((1,), (UPDATE_THREADS,), (problem, self._costs, weights, outcome))
            self._average((self.job.steps,), (UPDATE_THREADS,), (problem, controls, weights, outcome))
            runtime.memcpyAsync(
                host.ctypes.data, outcome.data.ptr, host.size, runtime.memcpyDeviceToHost, stream.ptr
            )
            return stream.end_capture()

    def _pair(self, size: int) -> tuple[Any, native.Bytes]:
        pinned = self._cupy.cuda.alloc_pinned_memory(size)
        return self._cupy.empty(size, np.uint8), np.frombuffer(pinned, np.uint8, size)

    def _upload(self, device: Any, host: native.Bytes) -> None:
        runtime = self._runtime
        runtime.memcpyAsync(
            device.data.ptr, host.ctypes.data, host.size, runtime.memcpyHostToDevice, self._stream.ptr
        )

    def _wait(self) -> None:
        self._finished.record(self._stream)
        self._finished.synchronize()

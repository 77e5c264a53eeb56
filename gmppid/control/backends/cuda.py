"""The kernel on a GPU, through CuPy: per tick, one small copy each way and three launches."""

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
        self._uploaded: MapSnapshot | None = None
        self._groups, self._steps = job.rollouts // native.GROUP, job.steps

    def _pair(self, size: int) -> tuple[Any, native.Bytes]:
        pinned = self._cupy.cuda.alloc_pinned_memory(size)
        return self._cupy.empty(size, np.uint8), np.frombuffer(pinned, np.uint8, size)

    def _upload(self, device: Any, host: native.Bytes, data: native.Bytes) -> None:
        host[: data.size] = data
        runtime = self._runtime
        runtime.memcpyAsync(
            device.data.ptr, host.ctypes.data, data.size, runtime.memcpyHostToDevice, self._stream.ptr
        )

    def solve(self, snapshot: MapSnapshot) -> None:
        runtime, stream = self._runtime, self._stream
        self._upload(self._problem, self._problem_host, self.job.problem_bytes)
        if snapshot is not self._uploaded:
            if snapshot.data.size > self._snapshot_host.size:
                self._snapshot, self._snapshot_host = self._pair(snapshot.data.size)
            self._upload(self._snapshot, self._snapshot_host, snapshot.data)
            self._uploaded = snapshot
        self._launch()
        host = self._outcome_host
        runtime.memcpyAsync(
            host.ctypes.data, self._outcome.data.ptr, host.size, runtime.memcpyDeviceToHost, stream.ptr
        )
        stream.synchronize()
        self.outcome_bytes[:] = host

    def keep_awake(self) -> bool:
        """The last problem again, as it lies on the device."""
        if self._uploaded is not None:
            self._launch()
            self._stream.synchronize()
        return True

    def _launch(self) -> None:
        problem, controls, weights, outcome = self._problem, self._controls, self._weights, self._outcome
        warp = (native.GROUP,)
        with self._stream:
            self._roll_out(
                (self._groups,), warp, (problem, self._table, self._snapshot, controls, self._costs)
            )
            self._weigh((1,), warp, (problem, self._costs, weights, outcome))
            self._average((self._steps,), warp, (problem, controls, weights, outcome))

    def costs(self) -> NDArray[Any]:
        return np.asarray(self._cupy.asnumpy(self._costs))

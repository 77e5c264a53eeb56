"""The part of CuPy that the CUDA back end uses, on the host.

As on a GPU, nothing queued on a stream happens until it is waited for, a graph keeps the addresses
that it was captured with, and fresh memory holds rubbish."""

import ctypes
import subprocess
from collections import Counter
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np


@cache
def _compiled(code, folder):
    (folder / "kernels.cpp").write_text(code)
    shim = Path(__file__).with_name("cuda_shim.h")
    command = [
        "g++",
        "-std=c++17",
        "-O1",
        "-shared",
        "-fPIC",
        "-include",
        shim,
        "kernels.cpp",
        "-o",
        "kernels.so",
    ]
    subprocess.run(command, cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "kernels.so"))


class DeviceArray:
    def __init__(self, array):
        self.array, self.data = array, SimpleNamespace(ptr=array.ctypes.data)


class HostCupy:
    __version__ = "on the host"

    def __init__(self, folder):
        self.calls, self.lost = Counter(), False
        self._folder, self._queued, self._on_stream, self._device = folder, [], False, {}
        runtime = SimpleNamespace(
            getDeviceProperties=lambda _: {"name": b"host shim"},
            deviceSynchronize=self._finish,
            memcpyAsync=self._copy,
            memcpyHostToDevice=1,
            memcpyDeviceToHost=2,
        )
        self.cuda = SimpleNamespace(
            runtime=runtime,
            Stream=lambda non_blocking: self,
            Event=self._event,
            alloc_pinned_memory=self._pinned,
        )
        self.ptr = 7

    def empty(self, size, dtype):
        self.calls["allocate"] += 1
        device = DeviceArray(np.full(size * np.dtype(dtype).itemsize, 0xFF, np.uint8).view(dtype))
        self._device[device.data.ptr] = device
        return device

    def asarray(self, array):
        return DeviceArray(array.copy())

    def asnumpy(self, device):
        return device.array.copy()

    def RawModule(self, code, options):
        library = _compiled(code, self._folder)
        return SimpleNamespace(get_function=lambda name: lambda *launch: self._launch(library, name, *launch))

    def __enter__(self):
        self._on_stream = True
        return self

    def __exit__(self, *_):
        self._on_stream = False

    def begin_capture(self):
        self._before_capture, self._queued = self._queued, []

    def end_capture(self):
        captured, self._queued = self._queued, self._before_capture

        def launch(stream):
            assert stream is self
            self.calls["graph"] += 1
            self._queued += captured

        return SimpleNamespace(launch=launch)

    def _event(self, block, disable_timing):
        assert block, "it would spin"
        after = []

        def record(stream):
            after[:] = [len(stream._queued)]

        return SimpleNamespace(record=record, synchronize=lambda: self._finish(after.pop()))

    def _finish(self, count=None):
        if self.lost:
            raise RuntimeError("cudaErrorIllegalAddress")
        for work in self._queued[:count]:
            work()
        del self._queued[:count]

    def _pinned(self, size):
        self.calls["allocate"] += 1
        return bytearray(size + 100)  # CuPy's pool rounds up too

    def _copy(self, to, source, size, kind, stream):
        assert stream == self.ptr
        assert size <= self._device[to if kind == 1 else source].array.nbytes
        self.calls["copy"] += 1
        self._queued.append(lambda: ctypes.memmove(to, source, size))

    def _launch(self, library, name, grid, block, arguments):
        assert self._on_stream
        self.calls["launch"] += 1
        pointers = (ctypes.c_void_p * 5)(*(argument.data.ptr for argument in arguments))

        def run():
            assert library.launch(getattr(library, name), grid[0], block[0], pointers) == 0, (
                "the block diverged"
            )

        self._queued.append(run)

"""Run independent flights on all cores."""

import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

TaskT = TypeVar("TaskT")
ResultT = TypeVar("ResultT")
Progress = Callable[[int, int], None]  # done, in all


def run_all(
    work: Callable[[TaskT], ResultT], tasks: Sequence[TaskT], progress: Progress | None = None
) -> list[ResultT]:
    results: list[ResultT] = []
    # Spawned, since a fork would break CUDA.
    pool = ProcessPoolExecutor(len(os.sched_getaffinity(0)), multiprocessing.get_context("spawn"))
    try:
        for result in pool.map(work, tasks):
            results.append(result)
            if progress:
                progress(len(results), len(tasks))
    finally:
        pool.shutdown(cancel_futures=True)
    return results

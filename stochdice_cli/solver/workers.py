"""Spreads a batch of independent items over threads, when that pays."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController

# Less work than this does not repay starting the threads.
DISPATCH_SECONDS = 0.015
# Short chunks let a signal through promptly, and shorter ones at the end let the threads finish together.
_LONGEST_CHUNK_SECONDS = 0.03
_SHORTEST_CHUNK_SECONDS = 0.003


def in_chunks(task: Callable[[slice], None], count: int, seconds_each: float, jobs: int) -> None:
    """Call `task` on slices that cover `range(count)`. No item's result may depend on its slice."""
    threads = jobs if count * seconds_each > DISPATCH_SECONDS else 1
    spans = _spans(count, seconds_each, threads)
    if threads == 1:
        for span in spans:
            task(span)
        return
    queue, finished = iter(spans), threading.Semaphore(0)

    def drain() -> None:
        try:
            for span in queue:
                task(span)
        finally:
            finished.release()

    running = Parallel(threads, backend="threading", return_as="generator")(delayed(drain)() for _ in range(threads))
    try:
        # joblib looks for results only every 10 ms, which would idle the threads in every period.
        for _ in range(threads):
            finished.acquire()
    finally:
        spans.clear()
        list(running)


def _spans(count: int, seconds_each: float, threads: int) -> list[slice]:
    longest, shortest = (int(limit / seconds_each) + 1 for limit in (_LONGEST_CHUNK_SECONDS, _SHORTEST_CHUNK_SECONDS))
    spans, start = [], 0
    while left := count - start:
        share = left if threads == 1 else max(left // (2 * threads), min(shortest, count // threads + 1))
        spans.append(slice(start, start + min(left, longest, share)))
        start = spans[-1].stop
    return spans


def one_blas_thread() -> AbstractContextManager[Any]:
    """BLAS threads would pile onto ours, and their number can change the last digits."""
    limit: AbstractContextManager[Any] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()

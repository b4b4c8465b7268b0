"""Spreads a batch of independent items over threads, when that pays."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Made = TypeVar("Made")
# Less work than this does not repay waking the threads.
DISPATCH_SECONDS = 4e-4
# Short chunks let a signal through promptly, and shorter ones at the end let the threads finish together.
_LONGEST_CHUNK_SECONDS = 0.03
_SHORTEST_CHUNK_SECONDS = 0.003


def in_chunks(task: Callable[[slice], None], count: int, seconds_each: float, jobs: int) -> None:
    """Call `task` on slices that cover `range(count)`. No item's result may depend on its slice."""
    threads = max(1, min(jobs, int(2 * count * seconds_each / DISPATCH_SECONDS)))
    spans = _spans(count, seconds_each, threads)
    queue = iter(spans)

    def drain() -> None:
        for span in queue:
            task(span)

    helpers = [_pool(jobs).submit(drain) for _ in range(threads - 1)]
    try:
        drain()
    finally:
        spans.clear()
        for helper in helpers:
            if not helper.cancel():
                helper.result()


def _spans(count: int, seconds_each: float, threads: int) -> list[slice]:
    longest, shortest = (int(limit / seconds_each) + 1 for limit in (_LONGEST_CHUNK_SECONDS, _SHORTEST_CHUNK_SECONDS))
    spans, start = [], 0
    while left := count - start:
        share = left if threads == 1 else max(left // (2 * threads), min(shortest, count // threads + 1))
        spans.append(slice(start, start + min(left, longest, share)))
        start = spans[-1].stop
    return spans


@cache
def _pool(jobs: int) -> ThreadPoolExecutor:
    """The threads outlive a batch, because starting them takes longer than a period does."""
    return ThreadPoolExecutor(jobs - 1, "dice")


def per_thread(make: Callable[[], Made]) -> Callable[[], Made]:
    """Gives each thread its own copy of something, such as room to work, and the same one every time."""
    own = threading.local()

    def copy() -> Made:
        if not hasattr(own, "made"):
            own.made = make()
        made: Made = own.made
        return made

    return copy

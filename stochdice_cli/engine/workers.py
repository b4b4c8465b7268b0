"""Spreads a batch of independent items over threads, when that pays."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, reduce
from typing import TypeVar

import numpy as np

from stochdice_cli.arrays import Array

Item = TypeVar("Item")
Made = TypeVar("Made")
# Less work than this does not repay waking a thread.
DISPATCH_SECONDS = 2e-4
# Short chunks let a signal through promptly, and shorter ones at the end let the threads finish together.
LONGEST_CHUNK_SECONDS = 0.03
_SHORTEST_CHUNK_SECONDS = 0.003
_LEAST_IN_A_PART = 384  # of a sum. Fewer would not repay NumPy's calls


def nothing() -> None:
    """Does nothing. It is the other work of a caller that has none."""


def in_threads(work: Callable[[Item], Made], items: Iterable[Item], threads: int) -> Iterator[Made]:
    """Starts the work on all items, and gives the results in their order. With one thread it is the caller's own."""
    # Once the main thread has ended, Python starts no others.
    is_shared = threads > 1 and threading.main_thread().is_alive()
    return _pool(threads).map(work, items) if is_shared else map(work, items)


def in_chunks(work_on: Callable[[slice], None], count: int, seconds_each: float, jobs: int) -> None:
    """Calls `work_on` on slices that cover `range(count)`. No item's result may depend on its slice."""
    threads = jobs if useful_threads(count * seconds_each, jobs) > 1 else 1
    list(in_threads(work_on, chunks(count, seconds_each, threads), threads))


def summed(terms_of: Callable[[slice], Sequence[Array]], count: int, jobs: int) -> Sequence[Array]:
    """Adds up sums over `range(count)` from their terms for each slice. Their rounding does not depend on `jobs`."""
    parts = 1 << max((count // _LEAST_IN_A_PART).bit_length() - 1, 0)
    if parts == 1:
        return terms_of(slice(None))
    slices = (slice(part * count // parts, (part + 1) * count // parts) for part in range(parts))
    return [reduce(np.add, terms) for terms in zip(*in_threads(terms_of, slices, jobs), strict=True)]


def useful_threads(seconds: float, jobs: int) -> int:
    """Gives the number of threads that finishes soonest.

    They are woken one after another, so it is the square root of the work, counted in the time that one waking takes.
    """
    return max(1, int(min(jobs, 2 * (seconds / DISPATCH_SECONDS) ** 0.5)))


def chunks(count: int, seconds_each: float, threads: int) -> list[slice]:
    """Cuts `range(count)` into slices for some threads to share."""
    longest, shortest = (int(limit / seconds_each) + 1 for limit in (LONGEST_CHUNK_SECONDS, _SHORTEST_CHUNK_SECONDS))
    spans, start = [], 0
    while left := count - start:
        share = left if threads == 1 else max(left // (2 * threads), min(shortest, count // threads + 1))
        spans.append(slice(start, start + min(left, longest, share)))
        start = spans[-1].stop
    return spans


@cache
def _pool(jobs: int) -> ThreadPoolExecutor:
    """Gives threads that outlive a batch, because starting them takes longer than solving a period does."""
    return ThreadPoolExecutor(jobs, "dice")


if hasattr(os, "register_at_fork"):  # a forked child has the pools, but none of their threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def per_thread(make: Callable[[], Made]) -> Callable[[], Made]:
    """Gives each thread its own copy of something, such as a workspace, and the same one every time."""
    own = threading.local()

    def copy() -> Made:
        if not hasattr(own, "made"):
            own.made = make()
        made: Made = own.made
        return made

    return copy

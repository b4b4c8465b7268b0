"""Spreads a batch of independent items over threads, when that pays."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController

# A joblib call takes about 10 ms whatever it does.
DISPATCH_SECONDS = 0.025
# Short chunks keep the threads level, and let a signal through promptly.
CHUNK_SECONDS = 0.02


def in_chunks(task: Callable[[slice], None], count: int, seconds_each: float, jobs: int) -> None:
    """Call `task` on slices that cover `range(count)`. No item's result may depend on its slice."""
    seconds = count * seconds_each
    parallel = jobs > 1 and seconds > DISPATCH_SECONDS
    chunks = int(seconds / CHUNK_SECONDS) + 1
    if parallel:
        chunks += -chunks % jobs
    size = -(-count // chunks)
    spans = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    if parallel:
        Parallel(jobs, backend="threading", batch_size=1, pre_dispatch="all")(delayed(task)(span) for span in spans)
    else:
        for span in spans:
            task(span)


def one_blas_thread() -> AbstractContextManager[Any]:
    """BLAS threads would pile onto ours, and their number can change the last digits."""
    limit: AbstractContextManager[Any] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()

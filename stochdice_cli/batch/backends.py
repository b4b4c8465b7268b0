"""Where a sweep's tasks run: through joblib, by default in local processes."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Any

from joblib import Parallel, delayed, parallel_config

from stochdice_cli.batch.task import Finished, Task, run_task
from stochdice_cli.errors import DiceError

Backend = Callable[[Iterable[Task]], Iterator[Finished]]


class WorkerDied(DiceError):
    """The tasks that had not finished can be tried again."""


@contextmanager
def local_backend(processes: int) -> Iterator[Backend]:
    def execute(tasks: Iterable[Task]) -> Iterator[Finished]:
        try:
            yield from results(tasks, n_jobs=processes)
        except BrokenExecutor:
            raise WorkerDied from None

    with parallel_config("loky", inner_max_num_threads=1, initializer=_follow_parent, initargs=(os.getpid(),)):
        yield execute


def _follow_parent(parent: int) -> None:
    """Makes a local worker leave Ctrl-C to its parent, and end when a killed parent cannot tell it to."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def results(tasks: Iterable[Task], **options: Any) -> Iterator[Finished]:
    parallel = Parallel(return_as="generator_unordered", batch_size=1, **options)
    yield from parallel(delayed(run_task)(task) for task in tasks)

"""Where a sweep's tasks run: by default in local processes, through joblib."""

import multiprocessing
import os
import re
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, nullcontext
from itertools import chain
from typing import NamedTuple

from joblib import Parallel, delayed

from stochdice_cli.batch.task import Finished, Task, run_task

_CAUSES = {
    "SIGKILL": "was killed (SIGKILL), most likely for lack of memory. Try fewer --jobs, or ask for more memory.",
    "SIGXCPU": "used up its processor time (SIGXCPU). Raise that limit.",
}


class Died(NamedTuple):
    """A task that was under way when a worker died. It need not be the cause."""

    task: Task
    reason: str


Backend = Callable[[Iterable[Task]], Iterator[Finished | Died]]


@contextmanager
def local_backend(processes: int, batch: int = 1, owns_process: bool = False) -> Iterator[Backend]:
    """Runs tasks in local processes, each of which takes `batch` at a time.

    Only a command, which `owns_process`, may touch the process's signals and streams.
    """

    def execute(tasks: Iterable[Task]) -> Iterator[Finished | Died]:
        waiting = iter(tasks)
        # Each round ends with the last task, or with a worker's death.
        for first in waiting:
            yield from _in_processes(chain([first], waiting), processes, batch, owns_process)

    # A worker of somebody's own pool may have no children, and neither may a Python that is ending.
    may_start = threading.main_thread().is_alive() and not multiprocessing.current_process().daemon
    yield execute if processes > 1 and may_start else lambda tasks: map(run_task, tasks)


def _in_processes(tasks: Iterator[Task], processes: int, batch: int, quietly: bool) -> Iterator[Finished | Died]:
    under_way: dict[int, Task] = {}
    calls = (delayed(run_task)(under_way.setdefault(task.row, task)) for task in tasks)
    try:
        with _starting_quietly() if quietly else nullcontext():
            options = {"initializer": _follow_parent, "initargs": (os.getpid(),), "max_nbytes": None}
            results = Parallel(processes, "loky", return_as="generator_unordered", batch_size=batch, **options)(calls)
        for finished in results:
            del under_way[finished.task.row]
            yield finished
    except BrokenExecutor as death:
        ending = re.search(r"\{(\w+)\((-?\d+)\)", str(death))
        cause = _CAUSES.get(ending[1], f"ended with {ending[1]} (status {ending[2]}).") if ending else "died."
        yield from (Died(task, f"Its worker {cause}") for task in list(under_way.values()))


@contextmanager
def _starting_quietly() -> Iterator[None]:
    """Starts workers without standard error, since Ctrl-C makes one print a traceback until it is up."""
    caught: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, lambda number, frame: caught.append(number)) for number in numbers}
    errors, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 2)
        with warnings.catch_warnings(action="ignore"):  # joblib warns where it has to use threads
            yield
    finally:
        os.dup2(errors, 2)
        os.close(errors)
        os.close(nowhere)
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def _follow_parent(parent: int) -> None:
    """Makes a local worker leave Ctrl-C to its parent, and end when a killed parent cannot tell it to."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()

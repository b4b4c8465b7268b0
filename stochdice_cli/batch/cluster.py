"""Runs a sweep's tasks on a dask cluster. It needs the `cluster` extra."""

import asyncio
import logging
import pickle
import queue
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

from distributed import Client, KilledWorker

from stochdice_cli.batch.backends import Backend, Died
from stochdice_cli.batch.task import Finished, Task
from stochdice_cli.engine.identity import code_digest
from stochdice_cli.errors import DiceError, InputError
from stochdice_cli.machine import size_text
from stochdice_cli.notices import inform, warn

_CONNECT_SECONDS = 10
_POLL_SECONDS = 1.0
# An adaptive cluster grows with the work that it is shown, so the queue is longer than today's workers need.
_QUEUE = 512


@contextmanager
def cluster_backend(address: str) -> Iterator[Backend]:
    # They would log each failure below as a traceback.
    for name in list(logging.root.manager.loggerDict):
        if name.startswith(("distributed", "tornado", "asyncio")):
            logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}. Write it as tcp://HOST:PORT.") from None
    except OSError:
        raise DiceError(f"No dask scheduler answers at {address}. Start one, or correct the address.") from None
    with client:
        yield partial(_execute, client, address)


def _execute(client: Any, address: str, tasks: Iterable[Task]) -> Iterator[Finished | Died]:
    waiting, work, had_workers = iter(tasks), _portable_work(), False
    under_way: dict[Any, Task] = {}
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        while True:
            for task in islice(waiting, _QUEUE - len(under_way)):
                future = client.submit(work, pickle.dumps(task), code_digest(), pure=False)
                under_way[future] = task
                future.add_done_callback(done.put)
            if not under_way:
                return
            try:
                future = done.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                had_workers = _report_on_workers(client, had_workers)
            else:
                had_workers = True
                yield _result(future, under_way.pop(future))
    except (OSError, CancelledError, asyncio.CancelledError):
        raise DiceError(f"Lost the scheduler at {address}. Run the same command again to resume.") from None


def _portable_work() -> Callable[[bytes, str], bytes | str]:
    """Gives the function that a worker runs.

    An inner function is sent with its code. So the scheduler needs no dice, and a worker that lacks it can say so.
    """

    def dice_row(task: bytes, version: str) -> bytes | str:
        import pickle
        import socket

        try:
            from stochdice_cli.batch.task import run_task
            from stochdice_cli.engine.identity import code_digest
        except ImportError as error:
            return f"A worker on {socket.gethostname()} cannot import dice ({error})."
        if code_digest() != version:
            return f"A worker on {socket.gethostname()} has another version of dice."
        return pickle.dumps(run_task(pickle.loads(task)))

    return dice_row


def _result(future: Any, task: Task) -> Finished | Died:
    try:
        answer = future.result()
    except KilledWorker as death:
        worker = death.last_worker
        limit = f" (its limit is {size_text(worker.memory_limit)})" if worker.memory_limit else ""
        causes = f"The usual causes are lack of memory{limit} and a job's time limit; its log says which."
        return Died(task, f"Its worker {worker.address} died while running it. {causes}")
    except (OSError, CancelledError):
        raise
    except Exception as error:  # our own code raises none, so the worker could not even start it
        answer = f"A worker cannot run dice ({type(error).__name__}: {error})."
    if isinstance(answer, str):
        raise DiceError(f"{answer} Install the same dice and Python on every worker, and run the command again.")
    finished: Finished = pickle.loads(answer)
    return finished


def _report_on_workers(client: Any, had_workers: bool) -> bool:
    """Tells the user if the cluster has no workers, and returns whether it has ever had any."""
    if client.status != "running":
        raise ConnectionError
    if client.nthreads():
        return True
    if had_workers:
        warn("All workers of the cluster have gone. Waiting for new ones; Ctrl-C keeps the finished runs.")
    else:
        inform("Waiting for the first worker.")
    return had_workers

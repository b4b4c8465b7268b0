"""Runs a sweep's tasks on a dask cluster, through joblib's back end. It needs the `cluster` extra."""

import asyncio
import logging
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from typing import Any

from distributed import Client, KilledWorker
from joblib import parallel_config
from joblib._dask import DaskDistributedBackend

from stochdice_cli.batch.backends import Backend, WorkerDied, results
from stochdice_cli.batch.task import Finished, Task
from stochdice_cli.errors import DiceError, InputError

_CONNECT_SECONDS = 10
# Workers may join later, so the queue is longer than today's cluster needs.
_QUEUE = 512
_log = logging.getLogger(__name__)


class _Backend(DaskDistributedBackend):  # type: ignore[misc]
    """joblib's back end, mended in two places."""

    def effective_n_jobs(self, n_jobs: int) -> int:
        # Told that there is one worker, joblib would run the whole sweep here instead.
        return max(2, int(super().effective_n_jobs(n_jobs)))

    def submit(self, func: Any, callback: Callable[[Any], Any]) -> Future[Any]:
        # joblib would wait for ever on a task that dask has given up, as it does after several dead workers.
        future: Future[Any] = super().submit(func, callback)
        future.add_done_callback(lambda done: done.exception() and callback(done.exception()))
        return future


@contextmanager
def cluster_backend(address: str) -> Iterator[Backend]:
    # They would log each failure below as a traceback.
    for name in list(logging.root.manager.loggerDict):
        if name.startswith(("distributed", "tornado", "asyncio")):
            logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}. Write it as tcp://HOST:PORT.") from None
    except OSError:
        raise DiceError(f"No dask scheduler answers at {address}. Start one, or correct the address.") from None

    def execute(tasks: Iterable[Task]) -> Iterator[Finished]:
        try:
            # joblib would give up after ten seconds, and a batch queue can take hours.
            if not client.nthreads():
                _log.info("Waiting for the first worker.")
            client.wait_for_workers(1)
            with parallel_config(_Backend(client=client)):
                yield from results(tasks, n_jobs=-1, pre_dispatch=_QUEUE)
        except KilledWorker:
            raise WorkerDied from None
        except (OSError, CancelledError, asyncio.CancelledError):
            raise DiceError(f"Lost the scheduler at {address}. Run the same command again to resume.") from None

    with client:
        yield execute

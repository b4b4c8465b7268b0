"""Where a sweep's tasks run: in local processes or on a dask cluster, both through joblib."""

import logging
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from typing import Any

from joblib import Parallel, delayed, parallel_config

from stochdice_cli.batch.task import Finished, Task, run_task
from stochdice_cli.errors import DiceError, InputError

Backend = Callable[[Iterable[Task]], Iterator[Finished]]
_CONNECT_SECONDS = 15
# Workers may join later, so the queue is longer than today's cluster needs.
_CLUSTER_QUEUE = 512
_log = logging.getLogger(__name__)


class WorkerDied(DiceError):
    """The tasks that had not finished can be tried again."""


@contextmanager
def local_backend(processes: int) -> Iterator[Backend]:
    def execute(tasks: Iterable[Task]) -> Iterator[Finished]:
        try:
            yield from _results(tasks, n_jobs=processes)
        except BrokenExecutor:
            raise WorkerDied from None

    with parallel_config("loky", inner_max_num_threads=1):
        yield execute


@contextmanager
def cluster_backend(address: str) -> Iterator[Backend]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('--scheduler needs dask. In the source folder, run `pip install ".[cluster]"`.') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}. Write it as tcp://HOST:PORT.") from None
    except OSError:
        raise DiceError(f"No dask scheduler answers at {address}. Start one, or correct the address.") from None

    def execute(tasks: Iterable[Task]) -> Iterator[Finished]:
        try:
            yield from _results(tasks, n_jobs=-1, pre_dispatch=_CLUSTER_QUEUE)
        except KilledWorker:
            raise WorkerDied from None
        except (OSError, CancelledError):
            raise DiceError(f"Lost the scheduler at {address}. Run the same command again to resume.") from None
        except ImportError as error:
            raise DiceError(f"A worker cannot import dice ({error}). Install it on every worker.") from None

    with client:
        # joblib would give up after ten seconds, and a batch queue can take hours.
        if not client.nthreads():
            _log.info("Waiting for the first worker.")
        client.wait_for_workers(1)
        with parallel_config("dask"):
            yield execute


def _results(tasks: Iterable[Task], **options: Any) -> Iterator[Finished]:
    parallel = Parallel(return_as="generator_unordered", batch_size=1, **options)
    yield from parallel(delayed(run_task)(task) for task in tasks)

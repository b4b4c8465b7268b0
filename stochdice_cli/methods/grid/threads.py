"""The joblib threads among which the grid shares out its nodes."""

import threading
from typing import Any

from joblib import Parallel
from joblib.parallel import ThreadingBackend


class _WaitedFor(ThreadingBackend):  # type: ignore[misc]
    """Waits for each result. By itself joblib looks for them every 10 ms, and a period can be over in 5."""

    supports_retrieve_callback = False

    def retrieve_result(self, out: Any, timeout: float | None = None) -> Any:
        return self.retrieve_result_callback(out.get())


def node_threads(jobs: int) -> Parallel:
    """Gives threads that last through all periods, if it is entered as a context."""
    may_start = threading.main_thread().is_alive()
    return Parallel(jobs if may_start else 1, _WaitedFor(nesting_level=0), pre_dispatch="all")

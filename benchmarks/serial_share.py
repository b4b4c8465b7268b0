"""Prints the share of a one-thread solve that more threads could not take part in: `serial_share.py SCENARIO`."""

import sys
import time
import warnings

from stochdice_cli import load_scenario, solve
from stochdice_cli.engine import workers
from stochdice_cli.methods.bellman import search


def main(name: str) -> None:
    warnings.simplefilter("ignore")
    solve(load_scenario("A1", overrides=["solver.resolution=2"]), jobs=1)  # loads the kernels
    shared = 0.0

    def in_threads(work, items, threads):
        """Counts the time from the start of a batch until its last result, if other threads would get a part of it."""
        items = list(items)
        before = shared
        started = time.perf_counter()

        def results():
            nonlocal shared
            yield from map(work, items)
            if items:
                shared = before + time.perf_counter() - started  # so that a batch within this one counts once

        return results()

    workers.in_threads = search.in_threads = in_threads
    search.useful_threads = lambda seconds, jobs: workers.useful_threads(seconds, 2)
    started = time.perf_counter()
    solve(load_scenario(name), jobs=1)
    print(1 - shared / (time.perf_counter() - started))


if __name__ == "__main__":
    main(*sys.argv[1:])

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
    together, shared = workers.together, 0.0

    def timed(work, stop, seconds, *others):
        nonlocal shared
        before, started = shared, time.perf_counter()
        together(work, stop, seconds, *others)
        if workers.useful_threads(seconds, 2) > 1:
            shared = before + time.perf_counter() - started  # so that a call within this one counts once

    workers.together = search.together = timed
    started = time.perf_counter()
    solve(load_scenario(name), jobs=1)
    print(1 - shared / (time.perf_counter() - started))


if __name__ == "__main__":
    main(*sys.argv[1:])

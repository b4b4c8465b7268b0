"""Times a solve on one thread, and predicts it on more: `serial_share.py SCENARIO CORES...`.

Only the search is shared among threads. Each call of it is divided by as many as it would really use.
"""

import json
import sys
import time
import warnings

from stochdice_cli import load_scenario, solve
from stochdice_cli.engine import workers
from stochdice_cli.methods.bellman.search import Search

_WAKING_SECONDS = 5e-5  # for each further thread, which must take the interpreter's lock before it starts


def main(name: str, *cores: str) -> None:
    warnings.simplefilter("ignore")
    solve(load_scenario("A1", overrides=["solver.degree=2"]), jobs=1)  # loads the kernels
    calls, search = [], Search._solve

    def timed(self, lookahead, states, regimes, controls, order, share, jobs, meanwhile):
        started = time.perf_counter()
        meanwhile()
        halfway = time.perf_counter()
        found = search(self, lookahead, states, regimes, controls, order, share, jobs, workers.nothing)
        calls.append(
            (halfway - started, time.perf_counter() - halfway, lookahead.seconds * len(order), len(order) / share)
        )
        return found

    Search._solve = timed
    started = time.perf_counter()
    solve(load_scenario(name), jobs=1)
    total = time.perf_counter() - started
    serial = total - sum(beside + searching for beside, searching, _, _ in calls)

    def predicted(count: int) -> float:
        seconds = serial
        for beside, searching, estimate, shares in calls:
            threads = workers.useful_threads(estimate, count)
            seconds += max(beside, searching / max(shares, 1), (beside + searching) / threads)
            seconds += _WAKING_SECONDS * (threads - 1)
        return seconds

    print(json.dumps({"serial": serial / total, "speed_ups": [total / predicted(int(count)) for count in cores]}))


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Times one solve without start-up or files: `in_process.py SCENARIO JOBS REPEATS [KEY=VALUE]...`."""

import sys
import time

from stochdice_cli import load_scenario
from stochdice_cli.batch.warmup import warm_up
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.solving import solve_once


def main(name: str, jobs: str, repeats: str, *overrides: str) -> None:
    scenario, timings = load_scenario(name, overrides=overrides), []
    warm_up([scenario.solver.method])
    for _ in range(int(repeats)):
        started = time.perf_counter()
        solve_once(scenario, Resources(int(jobs)))
        timings.append(time.perf_counter() - started)
    print(min(timings))


if __name__ == "__main__":
    main(*sys.argv[1:])

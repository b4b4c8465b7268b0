"""Times one solve without start-up or files: `in_process.py SCENARIO JOBS REPEATS [KEY=VALUE]...`.

It uses only the public API, so it also runs on the release.
"""

import sys
import time
import warnings

from stochdice_cli import load_scenario, solve


def main(name: str, jobs: str, repeats: str, *overrides: str) -> None:
    warnings.simplefilter("ignore")
    scenario, timings = load_scenario(name, overrides=overrides), []
    brief = "solver.horizon=3", f"simulation.last_year={scenario.parameters.first_year}"
    solve(load_scenario(name, overrides=[*overrides, *brief]))
    for _ in range(int(repeats)):
        started = time.perf_counter()
        solve(scenario, jobs=int(jobs))
        timings.append(time.perf_counter() - started)
    print(min(timings))


if __name__ == "__main__":
    main(*sys.argv[1:])

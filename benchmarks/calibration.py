"""How well `calibrate` recovers hidden preferences from two rates. Usage: calibration.py [SEED [DRAWS]]"""

import sys
import tempfile
from contextlib import chdir

import numpy as np

from stochdice_cli import calibrate, sweep

SCENARIO = "growth-risk"
RANGES = {"parameters.time_preference": [0, 0.05], "parameters.risk_aversion": [1, 20]}
RATES = ["safe_rate_2050", "consumption_rate_2050"]


def recover(hidden: dict[str, float]) -> tuple[int, float]:
    """Gives the number of solves, and the largest relative error of a value."""
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        (row,) = sweep({"scenario": SCENARIO, "rows": {"Hidden": hidden}, "report": RATES})
        found = calibrate({"scenario": SCENARIO, "vary": RANGES, "targets": {rate: row[rate] for rate in RATES}})
    return found.trials, max(abs(found.values[key] / value - 1) for key, value in hidden.items())


def main(seed: int = 0, draws: int = 20) -> None:
    generator = np.random.default_rng(seed)
    results = []
    for _ in range(draws):
        hidden = {key: generator.uniform(*ends) for key, ends in RANGES.items()}
        results.append(recover(hidden))
        print(hidden, *results[-1], flush=True)
    solves, errors = zip(*results, strict=True)
    print(f"{min(solves)} to {max(solves)} solves. The largest error is {max(errors):.2%}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

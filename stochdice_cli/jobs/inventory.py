"""What there is to run, and what has been run here."""

from typing import NamedTuple

from stochdice_cli.errors import InputError
from stochdice_cli.reading.load import load_scenario
from stochdice_cli.scenario.bundled import bundled
from stochdice_cli.store.aside import kept_folders
from stochdice_cli.store.calibration_folder import CalibrationFolder
from stochdice_cli.store.files import OUTPUTS
from stochdice_cli.store.finding import runs_on_disk, sweeps_on_disk
from stochdice_cli.store.run import Run


class Stored(NamedTuple):
    folder: str  # under outputs/
    scenario: str
    method: str
    state: str


def bundled_scenarios() -> dict[str, str]:
    """Gives each bundled scenario's description, by its name."""
    return {name: load_scenario(file).description for name, file in bundled("scenarios").items()}


def stored_results() -> list[Stored]:
    states = {run.folder: _state(run) for run in runs_on_disk()}
    for sweep in sweeps_on_disk():
        states[sweep.folder] = "", "sweep", "complete" if sweep.results_file.exists() else "unfinished"
    for one in map(CalibrationFolder, sorted(OUTPUTS.glob("*/"))):
        if one.started:
            states[one.folder] = "", "calibrate", "complete" if one.scenario_file.exists() else "unfinished"
    found = []
    for folder, (scenario, method, state) in states.items():
        kept = f"; {count} earlier in replaced/" if (count := len(kept_folders(folder))) else ""
        found.append(Stored(str(folder.relative_to(OUTPUTS)), scenario, method, state + kept))
    return found


def _state(run: Run) -> tuple[str, str, str]:
    if not run.solved:
        return "", "", "unfinished"
    try:
        with run.solution() as solution:
            known = solution.scenario.name, solution.scenario.solver.method
    except InputError:
        return "", "", "unreadable"
    try:
        return *known, f"simulated, {run.summary().path_count:,} paths"
    except InputError:
        return *known, "solved"

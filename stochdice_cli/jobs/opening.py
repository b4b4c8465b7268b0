"""Finding stored results, with a warning where they are no longer what their files ask for."""

from stochdice_cli.notices import inform, warn
from stochdice_cli.report.sweep_results import SweepResults
from stochdice_cli.store.finding import find_run, last_run
from stochdice_cli.store.run import Run
from stochdice_cli.store.sweep_folder import SweepFolder


def stored_run(name: str | None) -> Run:
    """Without a name, the run solved last."""
    run = last_run() if name is None else find_run(name)
    if name is None:
        inform(f"Using {run.folder}, the run solved last.")
    with run.solution() as solution:
        run.note_if_outdated(solution.scenario)
    return run


def stored_runs(names: list[str] | None) -> list[Run]:
    """Each once."""
    runs = map(stored_run, names) if names else [stored_run(None)]
    return list({run.folder.resolve(): run for run in runs}.values())


def stored_sweep(folder: SweepFolder) -> SweepResults:
    from stochdice_cli.batch.sweep_file import note_if_outdated  # which single runs need not import

    note_if_outdated(folder)
    sweep = SweepResults.read(folder)
    warn(*sweep.cautions())
    return sweep

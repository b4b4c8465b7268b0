"""Finding stored results, with a warning where they are no longer what their files ask for."""

from pathlib import Path

from stochdice_cli.model.money import Money
from stochdice_cli.notices import inform, warn
from stochdice_cli.presentation.sweeps.results import SweepResults
from stochdice_cli.reading.load import load_from
from stochdice_cli.results import Solution, fingerprint
from stochdice_cli.store.finding import find_run, last_run
from stochdice_cli.store.run import Run
from stochdice_cli.store.source import Source, changed_source
from stochdice_cli.store.sweep_folder import SweepFolder


def stored_run(name: str | None) -> Run:
    """Finds a run by its name, or without one the run that was solved last."""
    run = last_run() if name is None else find_run(name)
    if name is None:
        inform(f"Using {run.folder}, the run solved last.")
    with run.solution() as solution:
        note_if_run_outdated(run, solution)
    return run


def note_if_run_outdated(run: Run, solution: Solution) -> None:
    """Says so if this run, with that solution, is no longer what the user last asked for."""

    def still_gives_it(source: Source, start: Path) -> bool:
        asked = load_from(start, source.file, source.config, source.settings)
        if solution.id != fingerprint(solution.scenario):  # another version's default draws need not be ours
            asked = asked.with_sampling_of(solution.scenario)
        return asked.same_as(solution.scenario)

    if source := changed_source(run.folder, still_gives_it):
        warn(
            f"{source.file}, a file that it uses, or their meaning has changed since {run.folder} was solved. "
            "These are the earlier results: run `dice solve` again for new ones."
        )
    elif run.unfinished:
        warn(f"A later solve in {run.folder} has not finished. These are the earlier results.")


def stored_runs(names: list[str] | None) -> list[Run]:
    """Finds the runs of these names, and gives each only once."""
    runs = map(stored_run, names) if names else [stored_run(None)]
    return list({run.folder.resolve(): run for run in runs}.values())


def stored_sweep(folder: SweepFolder, money: Money) -> SweepResults:
    from stochdice_cli.batch.sweep_file import note_if_outdated  # which single runs need not import

    note_if_outdated(folder)
    sweep = SweepResults.read(folder).in_money(money)
    warn(*sweep.cautions())
    return sweep

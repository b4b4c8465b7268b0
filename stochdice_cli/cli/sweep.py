"""The command sweep."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stochdice_cli.cli import console, options
from stochdice_cli.errors import DiceError

if TYPE_CHECKING:
    from stochdice_cli.model.money import Money
    from stochdice_cli.store.sweep_folder import SweepFolder


def sweep(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A sweep file, or a bundled one's name.", show_default=False)
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The sweep's folder, in place of outputs/NAME.")
    ] = None,
    jobs: options.Jobs = None,
    shard: Annotated[str | None, typer.Option(metavar="I/N", help="Run only part I of N, counting from 1.")] = None,
    scheduler: options.Scheduler = None,
    row: Annotated[int | None, typer.Option(metavar="N", help="Run only this row, and keep its full files.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Validate, and show the count and the disk use.")] = False,
    dollars: options.Dollars = None,
    per_carbon: options.PerCarbon = False,
) -> None:
    """Run many variations of a scenario. Run again, it does only what is missing.

    \b
    Examples:
      dice sweep shock-size --dry-run
      dice sweep configs/nordhaus-uncertainty.yaml
      dice sweep mine.yaml --shard 3/20
    """
    from stochdice_cli.batch.job import SweepJob
    from stochdice_cli.model.money import Money

    money, job = Money.read(dollars, per_carbon), SweepJob(file, out, shard, row)
    if dry_run:
        console.result(job.outlook())
        return
    with console.progress() as progress:
        unfinished = job.run(options.chosen_jobs(jobs), scheduler, progress, owns_process=True)
    table = job.folder.results_file
    if unfinished:
        console.result(f"{unfinished:,} other runs have not finished. The last of them writes {table}")
    else:
        if job.sweep.drawn_keys and row is None:
            _print_analysis(job.folder, money)
        written = [table, job.write_converted(money)] if money else [table]
        if job.folder.sensitivity_file.exists():
            written.append(job.folder.sensitivity_file)
        console.result(f"Wrote {' and '.join(map(str, written))}")
    if failure := job.failure():
        raise DiceError(failure)
    if row is not None:
        console.result(f"The files of row {row} are in {job.folder.run(row).folder}")


def _print_analysis(folder: "SweepFolder", money: "Money") -> None:
    from stochdice_cli.presentation.sweeps.analysis import analysis_cells
    from stochdice_cli.presentation.sweeps.results import SweepResults

    for heading, rows in analysis_cells(SweepResults.read(folder).in_money(money).comparable()):
        console.result(f"\n{heading}\n")
        if rows:
            console.table(rows)
    console.result()

"""The command sweep."""

from typing import TYPE_CHECKING, Annotated

import typer

from stochdice_cli.cli import console, options
from stochdice_cli.cli.tables import TableOutput, folder_and_file, print_tables
from stochdice_cli.errors import DiceError

if TYPE_CHECKING:
    from stochdice_cli.model.money import Money
    from stochdice_cli.store.sweep_folder import SweepFolder


def sweep(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A sweep file, or a bundled one's name.", show_default=False)
    ],
    out: options.FolderOrTable = None,
    table_format: options.FormatOfTable = None,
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
      dice sweep mine.yaml --format latex --out table.tex
    """
    from stochdice_cli.batch.job import SweepJob
    from stochdice_cli.model.money import Money

    folder, table_file = folder_and_file(out)
    output = TableOutput.read([table_format], table_file)
    money = Money.read(dollars, per_carbon)
    job = SweepJob(file, folder, shard, row)
    if dry_run:
        console.result(job.outlook())
        return
    with console.progress() as progress:
        unfinished = job.run(options.chosen_jobs(jobs), scheduler, progress, owns_process=True)
    table = job.folder.results_file
    if unfinished:
        output.tell(f"{unfinished:,} other runs have not finished. The last of them writes {table}")
    else:
        if row is None or output.table_format:
            _give_table(job.folder, money, output)
        written = [table, job.write_converted(money)] if money else [table]
        if job.folder.sensitivity_file.exists():
            written.append(job.folder.sensitivity_file)
        output.tell(f"Wrote {' and '.join(map(str, written))}")
    if failure := job.failure():
        raise DiceError(failure)
    if row is not None:
        output.tell(f"The files of row {row} are in {job.folder.run(row).folder}")


def _give_table(folder: "SweepFolder", money: "Money", output: TableOutput) -> None:
    from stochdice_cli.presentation.sweeps.analysis import sweep_displays
    from stochdice_cli.presentation.sweeps.listing import typed_rows
    from stochdice_cli.presentation.sweeps.results import SweepResults
    from stochdice_cli.presentation.tables.table import Table

    results = SweepResults.read(folder).in_money(money)
    on_screen = sweep_displays(results, on_screen=True)
    if output.table_format:
        output.give(Table(typed_rows(results), sweep_displays(results)), on_screen=on_screen)
    else:
        print_tables(on_screen)
        console.result()

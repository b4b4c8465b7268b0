"""The command calibrate."""

from typing import Annotated

import typer

from stochdice_cli.cli import console, options
from stochdice_cli.cli.tables import TableOutput, folder_and_file


def calibrate(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="Has scenario, vary, and targets or minimise.", show_default=False)
    ],
    out: options.FolderOrTable = None,
    table_format: options.FormatOfTable = None,
    dollars: options.Dollars = None,
    per_carbon: options.PerCarbon = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Find the values of up to six keys that meet targets, or that minimise a result. Run again, it resumes.

    \b
    The file:
      scenario: growth-risk
      vary: {parameters.time_preference: [0, 0.05], parameters.risk_aversion: [1, 20]}
      targets: {safe_rate_2050: 3.5%, consumption_rate_2050: 4%}

    \b
    Examples:
      dice calibrate mine.yaml
      dice calibrate mine.yaml --format latex --out targets.tex
    """
    from stochdice_cli.jobs.calibrating import CalibrationJob
    from stochdice_cli.machine import as_typed
    from stochdice_cli.methods.base import Resources
    from stochdice_cli.model.money import Money

    folder, table_file = folder_and_file(out)
    output = TableOutput.read([table_format], table_file)
    job = CalibrationJob(file, folder, Money.read(dollars, per_carbon))
    with console.progress() as progress:
        found = job.run(Resources(options.chosen_jobs(jobs), progress), scheduler, owns_process=True)
    output.give(
        found.table, lambda: {"values": found.values, "rows": found.table.plain_rows(), "notes": found.warnings}
    )
    stored = job.folder
    output.tell(f"\n{found.trials} trials, of which {found.trials - found.solves} were up to date.")
    output.tell(f"Wrote {stored.scenario_file}, {stored.targets_file.name} and {stored.trials_file.name}")
    output.tell(f"To use it: dice run {as_typed(stored.scenario_file)}")

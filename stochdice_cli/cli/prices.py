"""The commands rates and premium."""

from typing import TYPE_CHECKING, Annotated

import typer

from stochdice_cli.cli import console, options
from stochdice_cli.cli.tables import TableOutput, folder_and_file, image_format

if TYPE_CHECKING:
    from stochdice_cli.presentation.choices import FigureOptions
    from stochdice_cli.presentation.tables.prices import Prices


def rates(
    run: options.RunName = None,
    year: Annotated[
        str | None, typer.Option(metavar="Y", help="Of the pulse. Left out, the first year with a choice.")
    ] = None,
    as_csv: options.Csv = False,
    as_json: options.Json = False,
    dollars: options.Dollars = None,
    per_carbon: options.PerCarbon = False,
    paths: options.Paths = None,
    seed: options.Seed = None,
    size: options.Size = None,
    no_title: options.NoTitle = False,
    formats: options.Formats = None,
    out: options.TableFile = None,
    jobs: options.Jobs = None,
) -> None:
    """Give the safe rate, marginal damages, their risk-adjusted rate and the climate beta, by year.

    \b
    Examples:
      dice rates growth-risk
      dice rates tipping --year 2030 --dollars 2020 --csv > rates.csv
    """
    from stochdice_cli.jobs import opening, prices
    from stochdice_cli.methods.base import Resources
    from stochdice_cli.store.files import unchanged

    output = TableOutput.read(formats or (), out, as_csv, as_json)
    file_format = image_format(formats or ())
    choices = _looks(dollars, per_carbon, size, no_title)
    chosen = opening.stored_run(run)
    guard = unchanged(chosen.folder, chosen.solution_file)
    with chosen.solution() as solution, console.progress() as progress:
        found = prices.rates(solution, year, paths, seed, choices.money, Resources(options.chosen_jobs(jobs), progress))
    show(found, output)
    if len(found.rows) > 1:
        name, picture = f"rates-{found.first_year}{choices.money.suffix}", _drawn(found, choices, file_format)
        with guard:
            console.say(f"Wrote {chosen.solution_figures.save(f'{name}.{file_format}', picture)}")


def premium(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help=options.SCENARIO_HELP, show_default=False)],
    years: options.Years = None,
    as_csv: options.Csv = False,
    as_json: options.Json = False,
    dollars: options.Dollars = None,
    per_carbon: options.PerCarbon = False,
    config: options.Config = None,
    settings: options.Settings = None,
    out: options.FolderOrTable = None,
    paths: options.Paths = None,
    seed: options.Seed = None,
    size: options.Size = None,
    no_title: options.NoTitle = False,
    formats: options.Formats = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Split the risk premium in the social cost of carbon among the risks. Run again, it solves only what is missing.

    \b
    Examples:
      dice premium tipping-cascade
      dice premium mine.yaml --year 2020 --year 2050 --csv > premium.csv
    """
    from stochdice_cli.jobs.premium import PremiumJob
    from stochdice_cli.methods.base import Resources
    from stochdice_cli.reading.load import load_scenario
    from stochdice_cli.store.files import unchanged

    folder, file = folder_and_file(out)
    output = TableOutput.read(formats or (), file, as_csv, as_json)
    file_format = image_format(formats or ())
    choices = _looks(dollars, per_carbon, size, no_title)
    loaded = load_scenario(scenario, config=config, overrides=settings or ())
    job = PremiumJob(loaded, years or (), paths, seed, choices.money, folder)
    with console.progress() as progress:
        found = job.run(Resources(options.chosen_jobs(jobs), progress), scheduler, owns_process=True)
    guard = unchanged(job.folder.folder, job.folder.results_file)
    show(found, output)
    name = "-".join(["premium", *map(str, found.distinct("year"))])[:150] + choices.money.suffix
    picture = _drawn(found, choices, file_format)
    with guard:
        console.say(f"Wrote {job.folder.figures.save(f'{name}.{file_format}', picture)}")


def show(found: "Prices", output: TableOutput) -> None:
    from stochdice_cli.presentation.tables.prices import as_plain_data

    output.give(found.table, lambda: as_plain_data(found))


def _looks(dollars: str | None, per_carbon: bool, size: str | None, no_title: bool) -> "FigureOptions":
    from stochdice_cli.model.money import Money
    from stochdice_cli.presentation.choices import FigureOptions

    return FigureOptions.read(size=size, title=not no_title, money=Money.read(dollars, per_carbon))


def _drawn(found: "Prices", choices: "FigureOptions", file_format: str) -> bytes:
    from stochdice_cli.presentation.figures.prices import price_figures
    from stochdice_cli.presentation.figures.rendering import render

    (drawing,) = price_figures(found, choices).values()
    return render(drawing, file_format)

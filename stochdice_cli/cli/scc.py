"""The command scc."""

from typing import Annotated

import typer

from stochdice_cli.cli import console, options, prices
from stochdice_cli.cli.tables import TableOutput, image_format


def scc(
    run: options.RunName = None,
    gases: Annotated[
        list[str] | None, typer.Option("--gas", metavar="GAS", help="As CH4 or N2O. May be repeated. Left out, CO2.")
    ] = None,
    years: Annotated[
        list[str] | None,
        typer.Option(
            "--year", metavar="Y", help="As 2030 or 2020-2080. May be repeated. Left out, the first with a choice."
        ),
    ] = None,
    rates: Annotated[
        list[str] | None,
        typer.Option("--rate", metavar="R", help="As 0.03 or 3%. May be repeated. Left out, 2, 3 and 5%."),
    ] = None,
    elasticity: Annotated[
        str | None,
        typer.Option(metavar="E", help="Discount by Ramsey's rule. Each rate is then a pure time preference."),
    ] = None,
    near_term_rates: Annotated[
        list[str] | None,
        typer.Option("--near-term-rate", metavar="R", help="One of the US EPA's: 1.5, 2 or 2.5%. May be repeated."),
    ] = None,
    last_year: Annotated[
        str | None, typer.Option(metavar="Y", help="Count damages up to this year. Left out, the whole horizon.")
    ] = None,
    planner: Annotated[
        bool, typer.Option("--planner", help="The planner's own social cost in its parts, in place of chosen rates.")
    ] = False,
    as_csv: options.Csv = False,
    as_json: options.Json = False,
    dollars: options.Dollars = None,
    per_carbon: options.PerCarbon = False,
    paths: options.Paths = None,
    seed: options.Seed = None,
    formats: options.Formats = None,
    out: options.TableFile = None,
    jobs: options.Jobs = None,
) -> None:
    """Give the social cost of CO2, methane or nitrous oxide, at chosen discount rates or the planner's.

    \b
    Examples:
      dice scc baseline --year 2020 --rate 2.5% --rate 3%
      dice scc --year 2030 --year 2050 --rate 0.2% --elasticity 1.24 --last-year 2300
      dice scc --gas CO2 --gas CH4 --year 2020-2080 --near-term-rate 2% --last-year 2300
      dice scc tipping --planner --gas CH4 --dollars 2020
    """
    from stochdice_cli.jobs import pulse_choices
    from stochdice_cli.jobs.opening import stored_run
    from stochdice_cli.jobs.prices import planners_social_cost
    from stochdice_cli.jobs.social_cost import costs_at_rates
    from stochdice_cli.methods.base import Resources
    from stochdice_cli.model.money import Money
    from stochdice_cli.presentation.choices import FigureOptions
    from stochdice_cli.presentation.figures.pulse import pulse_figures
    from stochdice_cli.presentation.figures.rendering import render
    from stochdice_cli.presentation.tables.pulse import as_plain_data
    from stochdice_cli.store.files import unchanged

    output = TableOutput.read(formats or (), out, as_csv, as_json)
    file_format = image_format(formats or ())
    money = Money.read(dollars, per_carbon)
    processors = options.chosen_jobs(jobs)
    discounting = rates or (), elasticity, near_term_rates or (), last_year
    if planner:
        pulse_choices.refuse_discounting(*discounting)
    question = pulse_choices.read_question(gases or (), years or (), *discounting)
    question = question._replace(wants_damages=output.table_format == "json")
    chosen = stored_run(run)
    if planner:
        with chosen.solution() as solution, console.progress() as progress:
            resources = Resources(processors, progress)
            table = planners_social_cost(solution, question.gases, question.years, paths, seed, money, resources)
        prices.show(table, output)
        return
    guard = unchanged(chosen.folder, chosen.solution_file)
    with chosen.solution() as solution, console.progress() as progress:
        found = costs_at_rates(solution, question, paths, seed, money, Resources(processors, progress))
    output.give(found.table, lambda: as_plain_data(found))
    pictures = {
        f"{stem}.{file_format}": render(drawing, file_format)
        for stem, drawing in pulse_figures(found, FigureOptions()).values()
    }
    with guard:
        for name, picture in pictures.items():
            console.say(f"Wrote {chosen.solution_figures.save(name, picture)}")

"""The command scc."""

import json
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stochdice_cli.cli import console, options, prices

if TYPE_CHECKING:
    from stochdice_cli.results import Solution


def scc(
    run: options.RunName = None,
    years: options.Years = None,
    rates: Annotated[
        list[str] | None,
        typer.Option("--rate", metavar="R", help="As 0.03 or 3%. May be repeated. Left out, 2, 3 and 5%."),
    ] = None,
    elasticity: Annotated[
        str | None,
        typer.Option(metavar="E", help="Discount by Ramsey's rule. Each rate is then a pure time preference."),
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
    file_format: options.Format = options.ImageFormat.png,
    jobs: options.Jobs = None,
) -> None:
    """Give the social cost of carbon at chosen discount rates, or the planner's. It comes from a pulse of emissions.

    \b
    Examples:
      dice scc baseline --year 2020 --rate 2.5% --rate 3%
      dice scc --year 2030 --year 2050 --rate 0.2% --elasticity 1.24 --last-year 2300
      dice scc tipping --planner --dollars 2020
    """
    from stochdice_cli.jobs.opening import stored_run
    from stochdice_cli.jobs.prices import planners_social_cost
    from stochdice_cli.jobs.social_cost import Question, refuse_discounting, social_costs
    from stochdice_cli.methods.base import Resources
    from stochdice_cli.model.money import Money
    from stochdice_cli.report.figures.pulse import pulse_figure
    from stochdice_cli.report.figures.rendering import render
    from stochdice_cli.report.tables.csv_files import table_csv
    from stochdice_cli.store.files import unchanged

    prices.refuse_two_formats(as_csv, as_json)
    money, processors = Money.read(dollars, per_carbon), options.chosen_jobs(jobs)
    if planner:
        refuse_discounting(rates or (), elasticity, last_year)
        with stored_run(run).solution() as solution, console.progress() as progress:
            table = planners_social_cost(solution, years or (), paths, seed, money, Resources(processors, progress))
        prices.show(table, as_csv, as_json)
        return
    question, chosen = Question.read(years or (), rates or (), elasticity, last_year), stored_run(run)
    guard = unchanged(chosen.folder, chosen.solution_file)
    with chosen.solution() as solution:
        answer = social_costs(solution, question, paths, seed, money, Resources(processors))
    scenario, discountings = solution.scenario, question.discountings
    _, eta, end = discountings[0]
    if as_csv:
        console.data([table_csv(answer.table).encode()])
    elif as_json:
        about = {"name": scenario.name, "year": answer.pulses[0].year, "unit": answer.unit}
        asked = {"paths": answer.paths, "seed": answer.seed, "elasticity": eta or None, "last_year": end}
        damages = [row for pulse in answer.pulses for row in pulse.marginal_damages()]
        found = {"rates": answer.costs, "notes": answer.notes, "marginal_damages": damages}
        console.result(json.dumps(about | asked | found, indent=2))
    else:
        when = ", ".join(str(pulse.year) for pulse in answer.pulses)
        horizon = scenario.year(scenario.horizon - 1)
        how = f", by Ramsey's rule with an elasticity of {eta:g}" if eta else ""
        how += f", from damages to {min(end or horizon, horizon)}"
        console.result(f"{scenario.name}: the social cost of carbon in {when}, in {answer.unit}{how}\n")
        _print(answer.costs, "Time preference" if eta else "Discount rate", answer.solution)
    pictures = {
        f"scc-{pulse.year}{money.suffix}.{file_format}": render(
            partial(pulse_figure, scenario, pulse, discountings, money), file_format
        )
        for pulse in answer.pulses
    }
    with guard:
        for name, picture in pictures.items():
            console.say(f"Wrote {chosen.solution_figures.save(name, picture)}")


def _print(costs: list[dict[str, Any]], rate_title: str, solution: "Solution") -> None:
    from stochdice_cli.report.tables.pulse import pulse_cells

    table = pulse_cells(costs, rate_title, solution)
    has_years = len({cost["year"] for cost in costs}) > 1
    console.table([row if has_years else row[1:] for row in table], text_columns=1 + has_years)

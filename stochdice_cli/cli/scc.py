"""The command scc."""

import json
from typing import Annotated

import typer

from stochdice_cli.cli import console, options


def scc(
    run: options.RunName = None,
    year: Annotated[str | None, typer.Option(metavar="Y", help="Left out, the first year with a choice.")] = None,
    rates: Annotated[
        list[str] | None,
        typer.Option("--rate", metavar="R", help="As 0.03 or 3%. May be repeated. Left out, 2, 3 and 5%."),
    ] = None,
    as_json: options.Json = False,
    paths: options.Paths = None,
    seed: options.Seed = None,
    file_format: options.Format = options.ImageFormat.png,
    jobs: options.Jobs = None,
) -> None:
    """Give the social cost of carbon at constant discount rates. It comes from a small pulse of emissions.

    \b
    Examples:
      dice scc baseline --year 2020 --rate 2.5% --rate 3%
      dice scc --json
    """
    from stochdice_cli.methods.base import Resources
    from stochdice_cli.methods.size import require_memory_to_simulate
    from stochdice_cli.report.pulse_figure import pulse_figure
    from stochdice_cli.report.rendering import render
    from stochdice_cli.scenario.values import YEAR, Share, argument
    from stochdice_cli.simulation.pulse import release_pulse

    wanted = list(dict.fromkeys(argument("--rate", Share(0, 0.2), rate) for rate in rates or (0.02, 0.03, 0.05)))
    chosen = options.chosen_run(run)
    with chosen.solution() as solution:
        scenario = solution.scenario
        count, chosen_seed = scenario.simulation.overridden(paths, seed)
        require_memory_to_simulate(scenario, count)
        released = None if year is None else argument("--year", YEAR, year)
        pulse = release_pulse(solution, released, count, chosen_seed, Resources(options.chosen_jobs(jobs)))
    console.warn(solution.warnings)
    costs, unit = [pulse.cost(rate) for rate in wanted], f"USD_{scenario.parameters.dollar_year}/t CO2"
    if as_json:
        about = {"name": scenario.name, "year": pulse.year, "unit": unit, "paths": count, "seed": chosen_seed}
        console.result(json.dumps(about | {"rates": costs, "notes": pulse.notes}, indent=2))
    else:
        console.result(f"{scenario.name}: the social cost of carbon in {pulse.year}, in {unit}\n")
        columns = {
            "mean": "Mean",
            "standard_error": "Sampling error",
            "q2.5": "2.5%",
            "q50": "Median",
            "q97.5": "97.5%",
        }
        columns = columns if any(cost["standard_error"] for cost in costs) else {"mean": "Social cost"}
        rows = [[f"{100 * cost['rate']:g}%", *(f"{cost[key]:,.1f}" for key in columns)] for cost in costs]
        console.table([["Discount rate", *columns.values()], *rows])
    for note in pulse.notes:
        console.say(note)
    picture = render(lambda: pulse_figure(scenario, pulse, wanted), file_format)
    console.say(f"Wrote {chosen.figures.save(f'scc-{pulse.year}.{file_format}', picture)}")

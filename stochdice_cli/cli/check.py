"""The command check."""

import json
from typing import Any

from stochdice_cli.cli import console, options


def check(
    run: options.RunName = None,
    as_json: options.Json = False,
    dollars: options.Dollars = None,
    per_carbon: options.PerCarbon = False,
    jobs: options.Jobs = None,
) -> None:
    """Estimate how accurate a solution is. It is compared with a finer one.

    \b
    Examples:
      dice check
      dice check outputs/paper/B --json
    """
    from stochdice_cli.jobs import opening, running
    from stochdice_cli.methods.base import Resources
    from stochdice_cli.model.money import Money

    money = Money.read(dollars, per_carbon)
    with opening.stored_run(run).solution() as solution, console.progress() as progress:
        report = running.check(solution, money, Resources(options.chosen_jobs(jobs), progress))
    if as_json:
        console.result(json.dumps(report, indent=2))
    else:
        _print(report)


def _print(report: dict[str, Any]) -> None:
    from stochdice_cli.model.variables import VARIABLES
    from stochdice_cli.presentation.digits import supported_decimals, written

    reference = report["reference"]
    console.result(f"{report['name']}, against {report['against']}:\n")
    rows = [["Relative errors", "Of means", "Of bands", "Of 99% of paths", "In", "Mean residual", "Largest residual"]]
    for name, worst_year in report["worst_year"].items():
        residuals = [f"{size:.1e}" for size in report["residuals"].get(name, {}).values()] or ["-", "-"]
        errors = [f"{report[f'estimated_error{kind}'][name]:.1e}" for kind in ("_of_means", "_of_bands", "")]
        rows.append([VARIABLES[name].label if name in VARIABLES else name, *errors, str(worst_year), *residuals])
    if not report["compared"]:
        rows = [[row[0], *row[-2:]] for row in rows if row[-1] != "-"]
    console.table(rows)
    console.result()
    if today := report["todays_social_cost"]:
        decimals = supported_decimals(today["standard_error"] if today["paths"] > 1 else 0, 3)
        along_paths = written(today["along_paths"], decimals)
        if today["paths"] > 1:
            along_paths += f" ± {written(today['standard_error'], decimals)} on {today['paths']:,} paths"
        console.result(
            f"Social cost of carbon in {today['year']}: {today['solved']:,.3f} {today['unit']}, against "
            f"{along_paths} from a pulse, with no fitted slope"
        )
    console.result(f"Welfare loss: {report['welfare_loss']:.3f}%, against {reference['welfare_loss']:.3f}%")
    console.result(f"States outside the solved region: {report['outside_share']:.3%}\n\n{report['verdict']}")

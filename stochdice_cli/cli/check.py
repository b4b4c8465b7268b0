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

    reference = report["reference"]
    console.result(f"{report['name']}, against {report['against']}:\n")
    rows = [["Relative errors", "Largest", "In", "Of means and bands", "Mean residual", "Largest residual"]]
    for name, error in report["estimated_error"].items():
        residuals = [f"{size:.1e}" for size in report["residuals"].get(name, {}).values()] or ["-", "-"]
        of_means = f"{report['estimated_error_of_means'][name]:.1e}"
        errors = f"{error:.1e}", str(report["worst_year"][name]), of_means
        rows.append([VARIABLES[name].label if name in VARIABLES else name, *errors, *residuals])
    if "optimality conditions" in report["against"]:  # nothing was compared
        rows = [[row[0], *row[4:]] for row in rows if row[4] != "-"]
    console.table(rows)
    console.result()
    if today := report["todays_social_cost"]:
        sampling = f" ± {today['standard_error']:.3f} on {today['paths']:,} paths" * (today["paths"] > 1)
        console.result(
            f"Social cost of carbon in {today['year']}: {today['solved']:,.3f} {today['unit']}, against "
            f"{today['along_paths']:,.3f}{sampling} from a pulse, with no fitted slope"
        )
    console.result(f"Welfare loss: {report['welfare_loss']:.3f}%, against {reference['welfare_loss']:.3f}%")
    console.result(f"States outside the solved region: {report['outside_share']:.3%}\n\n{report['verdict']}")

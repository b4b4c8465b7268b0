"""Draws the manual's figures. Run it with `make docs`."""

import tempfile
from pathlib import Path

from stochdice_cli import load_scenario, plot, premium, rates, simulate, solve

FOLDER = Path(__file__).with_name("figures")
COST = "social_cost_of_carbon"


def main() -> None:
    scenarios = (
        load_scenario("tipping", overrides={"policy.mitigation": rule}) for rule in ("optimal", "deterministic")
    )
    weighed, ignored = (simulate(solve(scenario), paths=10_000) for scenario in scenarios)
    shown = [COST, "emissions", "temperature_atmosphere"]
    overview = plot([weighed], variables=shown, years=(None, 2100), size=(9, 2.7), title=False)
    overview.savefig(FOLDER / "readme.png", dpi=130)
    both = {"Risk weighed": weighed, "Risk ignored": ignored}
    chosen = {"years": (2020, 2060), "size": "18x7cm", "letters": True, "title": False}
    plot(both, variables=[COST, "mitigation_rate"], **chosen).savefig(FOLDER / "tipping.png", dpi=130)
    study = load_scenario({"extends": ["growth-risk", "tipping"], "parameters.risk_aversion": 5})
    with tempfile.TemporaryDirectory() as runs:
        plot(premium(study, out=runs, dollars=2020), title=False).savefig(FOLDER / "premium.png", dpi=130)
    plot(rates(solve(study), dollars=2020), size=(9, 2.7), title=False).savefig(FOLDER / "rates.png", dpi=130)


if __name__ == "__main__":
    main()

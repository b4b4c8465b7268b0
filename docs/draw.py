"""Draws the manual's figures. Run it with `make docs`."""

import re
import tempfile
from contextlib import chdir
from pathlib import Path

from stochdice_cli import calibrate, load_scenario, plot, premium, rates, simulate, solve, sweep

FOLDER = Path(__file__).resolve().with_name("figures")
COST = "social_cost_of_carbon"


def draw_worked_example() -> None:
    page = FOLDER.with_name("example.md").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for name, text in re.findall(r"```yaml\n# (.*?)\n(.*?)```", page, re.DOTALL):
            Path(name).write_text(text, encoding="utf-8")
        calibrate("study.yaml")
        plot(sweep("checks.yaml"), size="18x6cm", title=False).savefig(FOLDER / "tornado.png", dpi=130)


def main() -> None:
    weighed = simulate(solve(load_scenario("tipping")), paths=10_000)
    shown = [COST, "emissions", "temperature_atmosphere"]
    overview = plot([weighed], variables=shown, years=(None, 2100), size=(9, 2.7), title=False)
    overview.savefig(FOLDER / "readme.png", dpi=130)
    draw_worked_example()
    study = load_scenario({"extends": ["growth-risk", "tipping"], "parameters.risk_aversion": 5})
    with tempfile.TemporaryDirectory() as runs:
        plot(premium(study, out=runs, dollars=2020), title=False).savefig(FOLDER / "premium.png", dpi=130)
    plot(rates(solve(study), dollars=2020), size=(9, 2.7), title=False).savefig(FOLDER / "rates.png", dpi=130)


if __name__ == "__main__":
    main()

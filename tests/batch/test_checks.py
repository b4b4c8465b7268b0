"""Named rows in a sweep's own file, and the rates that a sweep reports."""

import re

import numpy as np
import pytest
from support import dice, solved, write

from stochdice_cli import InputError, plot, rates, simulate, sweep

CHECKS = """\
scenario: deterministic
report: [social_cost_of_carbon_2020, safe_rate_2050]
rows:
  Benchmark:
  Low $x$ & co: {parameters: {climate_sensitivity: 2}}
  =High Sensitivity: {parameters.climate_sensitivity: 4.5}
"""
NAMES = ["Benchmark", "Low $x$ & co", "=High Sensitivity"]


def cost_in_2020(*overrides):
    return solved("deterministic", *overrides).risk_free["social_cost_of_carbon"][1]


def test_named_rows_are_printed_and_drawn_against_the_first():
    write("checks.yaml", CHECKS)
    printed = dice("sweep", "checks.yaml").stdout
    first = cost_in_2020()
    low, high = (cost_in_2020(f"parameters.climate_sensitivity={value}") for value in (2, 4.5))
    for name, cost in zip(NAMES[1:], (low, high), strict=True):
        assert re.search(
            rf"^{re.escape(name)} +{cost:.2f} +{re.escape(f'{cost - first:+.2f}')} ", printed, re.MULTILINE
        )

    table = sweep("outputs/checks/definition.yaml", jobs=1)
    assert table["name"].tolist() == NAMES
    panel = plot(table, kind="tornado").axes[0]
    assert [label.get_text() for label in panel.get_yticklabels()] == [NAMES[2], NAMES[1]]
    ends = [(bar.get_x(), bar.get_x() + bar.get_width()) for bar in panel.patches]
    assert np.array(ends) == pytest.approx(np.array([(first, high), (first, low)]))
    assert "tornado.png" in dice("plot", "checks").stdout


def test_a_grid_repeats_the_checks_and_prints_its_own_results():
    grid = "grid: {parameters.time_preference: [0.01, 0.02]}\n"
    write("both.yaml", CHECKS + grid)
    table = sweep("both.yaml", jobs=1)
    assert len(plot(table).axes) == 4
    assert re.search(r"\*Time preference 0.02\*.*\n\| Benchmark +\| +[\d.]+ \| +\|", table.to_markdown())
    write("grid.yaml", "scenario: deterministic\n" + grid)
    assert f"{cost_in_2020('parameters.time_preference=0.02'):.2f}" in dice("sweep", "grid.yaml").stdout


def test_runs_that_cannot_be_set_side_by_side_still_finish():
    old = "{parameters.dollar_year: 1980, parameters.initial_capital: 100}"
    write("dollars.yaml", f"scenario: deterministic\nrows: {{Usual: {{}}, Old: {old}}}")
    assert "cannot convert those of 1980" in dice("sweep", "dollars.yaml").stdout


def test_a_failed_first_row_gives_no_changes_and_no_tornado():
    rows = "{Ruin: {custom.parameters.share: 2}, Mild: {custom.parameters.share: 0.01}}"
    write("ruin.yaml", f"set: {{custom.equations.climate_damage: share}}\nreport: welfare_loss\nrows: {rows}")
    assert re.search(r"^Ruin +failed\nMild +0.000$", dice("sweep", "ruin.yaml", status=1).stdout, re.MULTILINE)
    assert dice("plot", "ruin").stdout.split() == ["Wrote", "outputs/ruin/figures/sweep.png"]


def test_without_risk_both_rates_follow_ramsey_s_rule():
    columns = ["safe_rate_2050", "consumption_rate_2050", "risk_premium_2050"]
    (row,) = sweep({"scenario": "deterministic", "rows": {"Only": {}}, "report": columns}, jobs=1)
    means = simulate(solved("deterministic"), paths=1).paths
    per_head = means["consumption"][0] / means["population"][0]
    ramsey = 1.015 * (per_head[7] / per_head[0]) ** (1.45 / 35) - 1
    assert [row[column] for column in columns] == pytest.approx([ramsey, ramsey, 0], abs=1e-7)


def test_the_rate_on_consumption_is_that_of_its_definition():
    solution = solved("growth-risk")
    paths = simulate(solution, paths=4096).paths
    consumption, discount = paths["consumption"][:, 7], paths["discount_factor"][:, 7]
    expected = (consumption.mean() / (discount * consumption).mean()) ** (1 / 35) - 1
    (row,) = (row for row in rates(solution, year=2015) if row["year"] == 2050)
    assert row["consumption_rate"] == pytest.approx(expected, abs=2e-5)
    assert row["consumption_rate"] > row["safe_rate"] + 5e-4


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ({"One": {}, "Two": {"parameters.climate_sensitivty": 2}}, "Did you mean"),
        ({"One": {}, "Two": 4.5}, "key: value"),
        ({"One": {"name": "Other"}}, "has its name already"),
    ],
)
def test_a_mistake_in_a_named_row_is_refused(rows, words):
    with pytest.raises(InputError, match=words):
        sweep({"scenario": "deterministic", "rows": rows})

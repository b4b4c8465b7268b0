"""Other dollars, and prices for a ton of carbon."""

import csv
from pathlib import Path

import numpy as np
import pytest
from support import coarse, dice, may_warn, solved, write

from stochdice_cli import (
    InputError,
    check,
    compare,
    export,
    plot,
    rates,
    scc,
    simulate,
    sweep,
)

FROM_2010, FROM_2019 = 105.377 / 89.632, 105.377 / 103.979  # to 2020, by the Bureau of Economic Analysis
MONEY = {"dollars": 2020, "per_carbon": True}
TWO_KEYS = {
    "name": "two",
    "set": {"solver.method": "direct"},
    "grid": {"parameters.climate_sensitivity": [4, 2, 3], "calibration": ["dice2016r", "dice2023"]},
}


def rows_of(file):
    return list(csv.DictReader(Path(file).read_text(encoding="utf-8").splitlines()))


@pytest.fixture(scope="module")
def run():
    return simulate(solved("growth-risk", "solver.resolution=2", "custom.equations.carbon_intensity=usual"), paths=200)


@coarse
def test_money_is_converted_by_its_unit_and_nothing_else_is(run):
    own, shown = run.to_pandas(), run.to_pandas(**MONEY)
    factors = dict.fromkeys(["capital", "gross_output", "net_output", "consumption", "consumption_per_head"], FROM_2010)
    factors |= {"damages": FROM_2010, "abatement_cost": FROM_2010, "carbon_intensity": 1 / FROM_2010}
    factors |= dict.fromkeys(["carbon_price", "social_cost_of_carbon"], 3.666 * FROM_2010)
    for name in own:
        np.testing.assert_allclose(shown[name], factors.get(name, 1) * own[name], rtol=1e-12, err_msg=name)
    assert shown.attrs["units"]["carbon_price"] == "USD_2020/t C"
    assert run.to_xarray("q50", dollars=2020).capital.attrs["units"] == "trillion USD_2020"

    export(run, "paths.csv", **MONEY)
    assert float(rows_of("paths.csv")[5]["carbon_price"]) == pytest.approx(shown["carbon_price"].iloc[5])
    export(run, "iamc.csv", format="iamc", **MONEY)
    (price,) = (row for row in rows_of("iamc.csv") if row["Variable"] == "Price|Carbon")
    assert price["Unit"] == "USD_2020/t C"
    assert float(price["2050"]) == pytest.approx(shown["carbon_price"][:, 2050].mean())


def test_every_price_of_carbon_takes_other_money():
    solution, factor = solved("deterministic", "limits.temperature_atmosphere=3"), 3.666 * FROM_2010
    for asking, column in (
        (scc, "q50"),
        (rates, "present_value"),
        (lambda one, **m: scc(one, planner=True, **m), "limits"),
    ):
        np.testing.assert_allclose(asking(solution, **MONEY)[column], factor * asking(solution)[column])
    np.testing.assert_equal(rates(solution, **MONEY)["safe_rate"], rates(solution)["safe_rate"])
    today = check(solved("deterministic"), **MONEY)["todays_social_cost"]
    assert (today["solved"], today["along_paths"]) == pytest.approx([30.7 * factor] * 2, rel=1e-3)

    drawn = [plot(simulate(solution), variables="carbon_price", **money).axes[0] for money in ({}, MONEY)]
    for own, shown in zip(drawn[0].lines, drawn[1].lines, strict=True):  # the unlimited optimum too
        np.testing.assert_allclose(shown.get_ydata(), factor * own.get_ydata())
    assert "2020 USD/tC)" in drawn[1].get_ylabel()
    own, shown = (plot(solved("deterministic"), state="capital", year=2050, **money).axes[2] for money in ({}, MONEY))
    np.testing.assert_allclose(shown.lines[0].get_xydata(), own.lines[0].get_xydata() * [FROM_2010, factor])


def test_calibrations_are_compared_in_the_same_dollars(recwarn):
    runs = {name: simulate(solved("deterministic", f"calibration={name}")) for name in ("dice2016r", "dice2023")}
    table = compare(runs, years=2050, variables="net_output", dollars=2020)
    assert not any("dollars" in str(one.message) for one in recwarn)
    own = np.array([run.paths["net_output"][0, list(run.year).index(2050)] for run in runs.values()])
    np.testing.assert_allclose(table["mean"], own * [FROM_2010, FROM_2019])
    in_the_first = compare(runs, years=2050, variables="net_output")["mean"]
    np.testing.assert_allclose(in_the_first, own * [1, FROM_2019 / FROM_2010])
    assert set(table["unit"]) == {"trillion USD_2020/yr"}


@may_warn("count money in dollars")
def test_a_sweep_converts_each_row_from_its_own_dollars_and_stores_none():
    own = sweep(TWO_KEYS, jobs=1)
    stored = Path("outputs/two/results.csv").read_bytes()
    shown, factors = sweep(TWO_KEYS, jobs=1, dollars=2020), np.tile([FROM_2010, FROM_2019], 3)
    np.testing.assert_allclose(shown["social_cost_of_carbon_2020"], factors * own["social_cost_of_carbon_2020"])
    np.testing.assert_equal(shown["peak_temperature"], own["peak_temperature"])
    assert Path("outputs/two/results.csv").read_bytes() == stored
    export(shown, "means.csv", **MONEY)  # from the stored money, and not twice
    exported = [float(row["social_cost_of_carbon"]) for row in rows_of("means.csv") if row["year"] == "2020"]
    np.testing.assert_allclose(exported, 3.666 * shown["social_cost_of_carbon_2020"], rtol=1e-6)

    panel = plot(shown, kind="heat-map", variables="social_cost_of_carbon_2020").axes[0]
    assert [label.get_text() for label in panel.get_xticklabels()] == ["2", "3", "4"]
    cells = shown["social_cost_of_carbon_2020"].reshape(3, 2)[[1, 2, 0]].T
    np.testing.assert_allclose(panel.collections[0].get_array(), cells)
    assert "2020 USD" in panel.get_title()
    dice("plot", "two", "--out", "usual.pdf")
    assert "heat-map-per-carbon.png" in dice("plot", "two", "--kind", "heat_map", "--per-carbon").stdout


@may_warn("no effect")
def test_dollars_that_cannot_be_converted_are_never_relabelled():
    with pytest.raises(InputError, match=r"cannot convert from parameters\.dollar_year"):
        scc(solved("deterministic", "parameters={dollar_year: 1975, initial_capital: 220}"), dollars=2020)
    fund = "custom={states: {fund: {initial: 1, unit: USD}}, equations: {next_fund: fund}}"
    with pytest.warns(RuntimeWarning, match="fund has a unit of the scenario's own"):
        frame = simulate(solved("deterministic", fund), paths=1).to_pandas(dollars=2020)
    assert (frame["fund"].iloc[0], frame.attrs["units"]["fund"]) == (1, "USD")


@may_warn("runs failed")
def test_a_sweep_names_its_dollars_its_steps_and_its_failures():
    grid = {"calibration": ["dice2023", "dsice"]}
    with pytest.raises(InputError, match="productivity_growth counts per period"):
        sweep({"set": {"parameters.productivity_growth": 0.01}, "grid": grid}, jobs=1)
    with pytest.warns(RuntimeWarning, match="dollars of 2005 and 2019"):
        table = sweep({"set": {"solver.method": "direct"}, "grid": grid}, jobs=1)
    assert table["dollar_year"].tolist() == [2019, 2005]
    keys = {"limits.temperature_atmosphere": {"distribution": "uniform", "low": 1, "high": 4}}
    table = sweep({"name": "half", "sample": {"draws": 8, "keys": keys}}, jobs=1)
    with pytest.warns(RuntimeWarning, match="runs failed.*biased"):
        table.quantiles()
    assert "failed" in plot(table, title=False).get_suptitle()


def test_a_sweep_converts_its_dollars_and_interpolates_every_column_alike():
    report = ["capital_2095", "capital_2100", "capital_2105"]
    settings = {"calibration": "dice2007", "solver.method": "direct"}
    definition = {"set": settings, "grid": {"parameters.climate_sensitivity": [3]}, "report": report}
    dice("sweep", write("s.yaml", str(definition)), "--dollars", 2020, "--jobs", 1)
    (own,) = csv.DictReader(Path("outputs/s/results.csv").read_text().splitlines())
    (converted,) = csv.DictReader(Path("outputs/s/results-usd-2020.csv").read_text().splitlines())
    assert (own["dollar_year"], converted["dollar_year"]) == ("2005", "2020")
    before, between, after = (float(own[name]) for name in report)
    assert between == pytest.approx((before + after) / 2)
    assert float(converted["capital_2100"]) == pytest.approx(between * 105.377 / 81.556)
    assert all(own[name] for name in own if name.endswith("_2100"))

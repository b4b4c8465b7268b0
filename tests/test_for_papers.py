"""What goes straight into a paper: other dollars, fan charts, heat maps, changes in welfare, and provenance."""

import csv
import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from support import coarse, dice, may_warn, solved, write

from stochdice_cli import InputError, check, compare, export, load_scenario, plot, rates, save_run, scc, simulate, sweep
from stochdice_cli.report.figures import runs as run_figures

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


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"dollars": 1980}, "1990 to 2025"),
        ({"dollars": "next year"}, "not a number"),
        ({"bands": 0.9}, "write 90"),
        ({"bands": 120}, "0 to 100"),
        ({"bands": range(1, 20)}, "Give fewer"),
    ],
)
@coarse
def test_a_bad_choice_names_its_fix(run, choice, message):
    with pytest.raises(InputError, match=message):
        plot(run, **choice)


@may_warn("no effect")
def test_dollars_that_cannot_be_converted_are_never_relabelled():
    with pytest.raises(InputError, match=r"cannot convert from parameters\.dollar_year"):
        scc(solved("deterministic", "parameters={dollar_year: 1975, initial_capital: 220}"), dollars=2020)
    fund = "custom={states: {fund: {initial: 1, unit: USD}}, equations: {next_fund: fund}}"
    with pytest.warns(RuntimeWarning, match="fund has a unit of the scenario's own"):
        frame = simulate(solved("deterministic", fund), paths=1).to_pandas(dollars=2020)
    assert (frame["fund"].iloc[0], frame.attrs["units"]["fund"]) == (1, "USD")


@coarse
def test_bands_nest_at_the_paths_quantiles(run):
    def edges(panel):
        return [sorted({y for x, y in one.get_paths()[0].vertices if x == 2100}) for one in panel.collections]

    figure, capital = plot(run, variables="capital", bands=[50, "90%", 100], median=True), run.paths["capital"][:, 17]
    np.testing.assert_allclose(edges(figure.axes[0]), np.percentile(capital, [[0, 100], [5, 95], [25, 75]]))
    assert figure.axes[0].lines[0].get_ydata()[17] == pytest.approx(np.median(capital))
    assert [text.get_text() for text in figure.legends[0].get_texts()][:2] == ["Median", "100% of paths"]
    assert not plot(run, variables="capital", bands=0).axes[0].collections

    other = simulate(solved("deterministic"))
    apart = 100 * (capital / other.paths["capital"][0, 17] - 1)
    panel = plot(run, against=other, variables="capital", bands=80, median=True).axes[0]
    np.testing.assert_allclose(edges(panel), [np.percentile(apart, [10, 90])])
    assert panel.lines[0].get_ydata()[17] == pytest.approx(np.median(apart))


@may_warn("own risk-free optimum")
def test_welfare_is_compared_only_under_the_same_preferences():
    settings = "name=usual", "parameters.damage_coefficient=0.01", "parameters.time_preference=1%"
    runs = {one: simulate(solved("deterministic", one)) for one in (*settings, "parameters.population_limit=9")}
    changes = compare(runs, years=2050, variables="capital")["welfare_change"]

    # The factor on the first run's consumption that gives the second's sum of utilities.
    first, second = (solved("deterministic", one).risk_free for one in settings[:2])
    sums = [
        (one["population"] * one["consumption_per_head"] ** -0.45) @ 1.015 ** (-5 * np.arange(100))
        for one in (first, second)
    ]
    np.testing.assert_allclose(changes, [0, 100 * ((sums[1] / sums[0]) ** (-1 / 0.45) - 1), np.nan, np.nan], rtol=1e-8)


def test_of_several_parents_the_later_one_wins():
    write("hot.yaml", "parameters: {climate_sensitivity: 4, damage_coefficient: 0.005}\nname: hot")
    write("mild.yaml", "extends: tipping\nparameters: {climate_sensitivity: 2}")
    scenario = load_scenario(write("both.yaml", "extends: [B, hot.yaml, mild.yaml]\ntipping: {damage: 20%}"))
    assert (scenario.name, scenario.risks, scenario.tipping.damage) == ("both", ["shock", "tipping"], 0.2)
    assert (scenario.parameters.climate_sensitivity, scenario.parameters.damage_coefficient) == (2, 0.005)
    with pytest.raises(InputError, match="cycle"):
        load_scenario(write("loop.yaml", "extends: [B, loop.yaml]"))
    for number in range(1, 19):  # these would take a quarter of a million readings
        write(
            f"{number}.yaml",
            f"extends: [{number - 1}.yaml, {number - 1}.yaml]".replace(" 0.", " hot.").replace("[0.", "[hot."),
        )
    with pytest.raises(InputError, match="past the limit of 20 files"):
        load_scenario("18.yaml")


def test_provenance_stands_apart_and_follows_its_results():
    def steps(folder):
        return json.loads(Path(folder, "provenance.json").read_text(encoding="utf-8"))

    dice("solve", "deterministic", "--set", "name=a b", "--out", "one")
    scenario = load_scenario("deterministic", overrides={"name": "a b"})
    for folder in ("one", "one", "two"):
        save_run(scenario, out=folder, paths=3)
    solve, simulated = steps("one")
    assert solve["command"] == "dice solve deterministic --set 'name=a b' --out one"
    assert (solve["versions"]["numpy"], simulated["step"]) == (np.__version__, "simulate")
    assert 0 < solve["seconds"] < (datetime.now(UTC) - datetime.fromisoformat(solve["date"])).total_seconds()
    for name in ("solution.h5", "simulation.h5", "summary.csv"):
        assert Path("one", name).read_bytes() == Path("two", name).read_bytes()

    save_run(load_scenario("deterministic"), out="one", paths=3)
    assert steps("one/replaced/run-1") == [solve, simulated]
    assert solve not in steps("one")
    for levels in ([2], [2], [2, 3]):
        sweep(TWO_KEYS | {"grid": {"parameters.climate_sensitivity": levels}}, jobs=1)
    assert [one["step"] for one in steps("outputs/two")] == ["sweep", "sweep"]


def test_a_further_figure_is_one_line_and_can_show_a_derived_output(monkeypatch):
    monkeypatch.setitem(run_figures.GROUPS, "prices", ("interest_rate", "discount_factor"))
    figure = plot(simulate(solved("deterministic"), paths=1), kind="prices")
    assert [axes.get_ylabel().split()[0] for axes in figure.axes] == ["Interest", "Discount"]

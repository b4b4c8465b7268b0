"""What a sweep reports, draws and exports."""

import csv
import itertools
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import dice, may_warn, solved, write

from stochdice_cli import InputError, plot, simulate, sweep
from stochdice_cli.batch.sweep_file import load_sweep
from stochdice_cli.presentation.sweeps.variance import variance_shares
from stochdice_cli.reading.samples.quasi_random import even_points, normal_quantiles

DIRECT = {"solver.method": "direct"}
SAMPLE = {
    "draws": 32,
    "keys": {
        "parameters.damage_coefficient": {"distribution": "uniform", "low": 0.001, "high": 0.008},
        "parameters.backstop_price": {"distribution": "uniform", "low": 500, "high": 600},
    },
}


@may_warn("count money in dollars")
def test_a_grid_runs_over_scenarios_and_ranges_and_reports_any_variable():
    write("warm.yaml", "calibration: mine.yaml")
    write("mine.yaml", "extends: dice2023\nparameters: {damage_coefficient: 0.005}")
    grid = "{scenario: [stern, warm.yaml], parameters.climate_sensitivity: {low: 2.1, high: 2.3, step: 0.1}}"
    report = "[Carbon_Concentration_2100, temperature_ocean_2050]"
    table = sweep(write("s.yaml", f"set: {DIRECT}\ngrid: {grid}\nreport: {report}"), jobs=1)
    assert list(table["scenario"]) == ["stern"] * 3 + ["warm"] * 3
    assert list(table["parameters.climate_sensitivity"]) == [2.1, 2.2, 2.3] * 2
    alone = simulate(solved("stern", "solver.method=direct", "parameters.climate_sensitivity=2.2")).paths
    assert table[1]["carbon_concentration_2100"] == pytest.approx(alone["carbon_atmosphere"][0, 17] / 2.13)
    assert np.isnan(table["temperature_ocean_2050"]).tolist() == [False] * 3 + [True] * 3

    exported = pd.read_csv(dice("export", "s", "--out", "all.csv") and "all.csv").set_index(["row", "year"])
    np.testing.assert_allclose(exported.capital[2], alone["capital"][0])
    Path("mine.yaml").unlink()
    again = sweep("outputs/s/definition.yaml", out="again", jobs=1)
    pd.testing.assert_frame_equal(again.to_pandas(), table.to_pandas())


def test_a_new_column_solves_nothing_again():
    text = f"set: {DIRECT}\ngrid: {{parameters.climate_sensitivity: [2, 3]}}"
    sweep(write("s.yaml", text), jobs=1)
    assert "0 to do" in dice("sweep", write("s.yaml", f"{text}\nreport: emissions_2030")).stderr
    assert pd.read_csv("outputs/s/results.csv").emissions_2030.notna().all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("report: [capital]", "not a variable and a year"),
        ("report: [captial_2050]", "Did you mean capital"),
        ("report: [capital_2402]", "no run reports capital_2402"),
        ("grid: {tipping.hazard: {low: 0, high: 1, count: 3, spacing: log}}", "above 0"),
        ("grid: {tipping.hazard: {from: 0, to: 1}}", "low, high, step, count"),
        ("grid: {tipping.hazard: {low: 0, high: 1, step: 1e-9}}", "past the limit"),
        ("grid: {scenario: [A1, nope]}", "no such file"),
        ("grid: {scenario: [A1, A1]}", "its own name"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=message):
        load_sweep(str(write("s.yaml", text + "\ngrid: {solver.resolution: [2]}" * ("grid" not in text))))


def test_variance_shares_are_sobols_indices():
    """Of 2x + y + 3yz on the cube, where the parts' variances are 4/3, 1/3 and 1."""
    x, y, z = draws = np.random.default_rng(0).uniform(-1, 1, (3, 2000))
    found = variance_shares(draws, 2 * x + y + 3 * y * z)
    np.testing.assert_allclose(found.alone, [1 / 2, 1 / 8, 0], atol=0.03)
    np.testing.assert_allclose(found.total, [1 / 2, 1 / 2, 3 / 8], atol=0.03)
    assert variance_shares(draws[:2], x + z).unexplained == pytest.approx(0.5, abs=0.05)


@may_warn("count money in dollars")
def test_a_sample_gives_quantiles_a_ranking_and_a_fan_for_each_grid_value():
    definition = {"set": DIRECT, "grid": {"calibration": ["dice2016r", "dice2013r"]}, "sample": SAMPLE}
    table = sweep(definition, jobs=1)
    costs, cost = table["social_cost_of_carbon_2020"].reshape(2, -1), "social_cost_of_carbon_2020"
    medians = [row["q50"] for row in table.quantiles() if row["result"] == cost]
    to_2005 = 81.556 / 89.632  # the deflators of DICE-2013R's dollars and of DICE-2016R's
    np.testing.assert_allclose(medians, np.median(costs, axis=1) * [to_2005, 1])
    leading = next(row for row in table.variance_shares() if row["result"] == cost)
    assert leading["key"] == "parameters.damage_coefficient"
    assert leading["alone"] > 0.95
    fan = plot(table, variables="social_cost_of_carbon", years=(2020, 2050))
    np.testing.assert_allclose([panel.lines[0].get_ydata()[0] for panel in fan.axes], medians)
    printed = dice("sweep", write("sweep.yaml", str(definition))).stdout
    rows = re.findall(r"^Social cost of carbon, 2020 \(.*\)(.*)", printed, re.MULTILINE)
    assert [row.split()[3] for row in rows] == [
        f"{median:.0f}" for median in medians
    ]  # 32 draws leave some dollars open
    assert "Damage coefficient" in printed


def test_a_figure_of_four_keys_stays_readable():
    grid = {
        "parameters.damage_form": ["direct", "reciprocal"],
        "parameters.time_preference": {"low": 1e-4, "high": 0.03, "count": 3, "spacing": "log"},
        "parameters.climate_sensitivity": [2, 3],
        "parameters.backstop_price": [500, 600],
    }
    figure = plot(sweep({"set": DIRECT, "grid": grid}, jobs=1))
    figure.draw_without_rendering()
    boxes = [legend.get_window_extent() for legend in figure.findobj(lambda one: type(one).__name__ == "Legend")]
    boxes = list({box.bounds: box for box in boxes}.values())
    assert len(boxes) == 8
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    category, rate, *_ = figure.axes[-4:]
    assert {line.get_linestyle() for line in category.lines} == {"None"}
    assert (rate.get_xscale(), rate.get_xlabel()) == ("log", "Time preference\n(per year)")


@given(st.integers(1, 300), st.integers(1, 14), st.integers(0, 2**32 - 1))
@settings(max_examples=30)
def test_sobol_points_are_scipys(count, dimensions, seed):
    right = stats.qmc.Sobol(dimensions, rng=seed).random(512)[:count]
    np.testing.assert_array_equal(even_points("sobol", count, dimensions, seed), right)


@given(st.floats(-40, 40) | st.just(-np.inf), st.floats(1e-3, 50) | st.just(np.inf))
def test_truncated_normal_quantiles_are_scipys(low, width):
    shares, high = np.array([1e-6, 0.01, 0.5, 0.7, 1 - 1e-6]), max(low, -5) + width
    np.testing.assert_allclose(normal_quantiles(shares, low, high), stats.truncnorm.ppf(shares, low, high), 1e-9, 1e-9)


def test_a_sweep_quotes_the_first_warning_of_its_runs():
    grid = {"parameters.consumption_elasticity": [0.95, 2]}
    with pytest.warns(RuntimeWarning, match="1 of 2 runs have warnings.* Row 2: The discount factor rises"):
        sweep({"scenario": "optimal-2023", "set": {"parameters.consumption_variance": 0.0005}, "grid": grid}, jobs=1)


def test_a_few_rows_are_listed_and_get_no_quantiles():
    rows = [{"name": "patient", "parameters.time_preference": 0.005}, {"name": "usual"}]
    printed = dice("sweep", write("sweep.yaml", str({"rows": rows}))).stdout
    usual = next(line for line in printed.splitlines() if "usual" in line)
    assert f"{solved('deterministic').policy(2020).social_cost_of_carbon:.4g}" in usual
    assert "over 2 runs" not in printed


def test_rows_get_variance_shares_only_where_their_keys_vary_independently():
    def of(pairs):
        keys = "parameters.damage_coefficient", "parameters.backstop_price"
        return sweep({"rows": [dict(zip(keys, pair, strict=True)) for pair in pairs]}, jobs=1)

    damages, prices = np.linspace(0.001, 0.008, 12).tolist(), np.linspace(500, 600, 12).tolist()
    shares = of(itertools.product(damages[::2], prices[::3])).variance_shares()
    leading = next(row for row in shares if row["result"] == "social_cost_of_carbon_2020")
    assert (leading["key"], leading["alone"] > 0.95) == ("parameters.damage_coefficient", True)
    with pytest.raises(InputError, match="too few, or correlated"):
        of(zip(damages, prices, strict=True)).variance_shares()


def test_a_sampled_sweep_writes_its_indices_with_their_errors():
    keys = {
        "parameters.climate_sensitivity": {"distribution": "uniform", "low": 2, "high": 4},
        "parameters.land_emissions": {"distribution": "uniform", "low": 2.5, "high": 2.7},
    }
    sweep({"sample": {"draws": 32, "keys": keys}}, jobs=1)
    with Path("outputs/sweep/sensitivity.csv").open() as file:
        first, second = (row for row in csv.DictReader(file) if row["result"] == "temperature_2100")
    assert first["key"] == "parameters.climate_sensitivity"
    assert float(first["alone"]) > 0.98 > 0.02 > float(second["total"])
    assert 0 < float(second["total_standard_error"]) < 0.01

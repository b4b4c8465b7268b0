"""Tables as databases hand them out, projections, rows of a sweep, and the tables that come out."""

import csv
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from support import solved, write

from stochdice_cli import InputError, compare, export, load_scenario, plot, scc, simulate, solve, sweep

WIDE = [
    ["MODEL", "SCENARIO", "REGION", "VARIABLE", "UNIT", 2010, 2030, 2050, "NOTES"],
    ["IIASA", "SSP1", "World", "Population", "million", 6900, 8000, 8500, ""],
    ["IIASA", "SSP2", "World", "Population", "million", 6921.5, "", 9200, "côté"],
    ["IIASA", "SSP2", "Asia", "Population", "million", 4000, 4500, 4700, ""],
    ["IIASA", "SSP2", "World", "Emissions|CO2", "Gt C/yr", 10, 12, 15, ""],
    ["IIASA", "SSP2", "World", "Emissions|CH4", "Mt CH4/yr", 300, 320, 350, ""],
]
LONG = [["model", "scenario", "region", "variable", "unit", "year", "value"]]
LONG += [[*row[:5], year, value] for row in WIDE[1:] for year, value in zip(WIDE[0][5:8], row[5:8], strict=True)]
PICK = {"variable": "population", "scenario": "ssp2", "region": "WORLD"}


def saved(rows, kind="plain"):
    if kind == "workbook":
        book = openpyxl.Workbook()
        book.active.append(["Read this first: version 2018"])
        sheet = book.create_sheet("data")
        for row in rows:
            sheet.append(row)
        book.save("t.xlsx")
        return "t.xlsx"
    separator, mark, encoding = {"plain": ",.u", "german": (";", ",", "cp1252"), "unicode": ("\t", ".", "utf-16")}[kind]
    lines = (
        separator.join(str(cell).replace(".", mark) if isinstance(cell, float) else str(cell) for cell in row)
        for row in rows
    )
    return str(write("t.csv", "\r\n".join(lines).encode("utf-8-sig" if encoding == "u" else encoding)))


@pytest.mark.parametrize("kind", ["plain", "german", "unicode", "workbook"])
@pytest.mark.parametrize("rows", [WIDE, LONG], ids=["wide", "long"])
def test_a_series_is_the_same_however_it_was_saved(rows, kind):
    file = saved(rows, kind)
    trends = {"population": {"file": file, **PICK}, "baseline_emissions": {"file": file, "variable": "Emissions|CO2"}}
    found = load_scenario({"trends": trends}).trends
    assert found.population == ((2010, 6.9215), (2050, 9.2))
    assert dict(found.baseline_emissions) == pytest.approx({2010: 36.66, 2030: 43.992, 2050: 54.99})


@pytest.mark.parametrize(
    ("link", "words"),
    [
        ({"variable": "Population"}, "3 series match.*`scenario`: 'SSP1', 'SSP2'; `region`: 'Asia', 'World'"),
        ({"variable": "Population", "scenario": "SSP9"}, "has the scenario 'SSP9'.*There are: 'SSP1', 'SSP2'"),
        ({"variable": "Emissions|CH4"}, "sheet 'data', row 6, in 2010: the unit 'Mt CH4/yr' is unknown"),
        ({"variable": "Emissions|CO2", "unit": "Mt CO2/yr"}, "its unit is 'Gt C/yr'"),
        ({"variable": "Emissions|CO2", "sheet": "nope"}, "Its sheets: 'Sheet', 'data'"),
    ],
)
def test_a_choice_that_fails_says_what_there_is(link, words):
    with pytest.raises(InputError, match=words):
        load_scenario({"trends.baseline_emissions": {"file": saved(WIDE, "workbook"), **link}})


def test_a_plain_table_can_stand_in_a_workbook():
    file = saved([["year", "population"], [2020, 7.8], [2050, 9.125]], "workbook")
    assert load_scenario({"trends.population": file}).trends.population == ((2020, 7.8), (2050, 9.125))


def test_an_export_can_be_read_back():
    run = simulate(solved("deterministic"), paths=1)
    export(run, "out.csv", format="iamc")
    keys = {"policy.mitigation": "mitigation_rate", "trends.population": "population", "limits.emissions": "emissions"}
    keys |= {"policy.carbon_price": "carbon_price", "limits.temperature_atmosphere": "temperature_atmosphere"}
    for key, name in keys.items():
        section, _, own = key.partition(".")
        scenario = load_scenario({key: {"file": "out.csv", "variable": run.variables[name].iamc}})
        np.testing.assert_allclose(
            np.array(getattr(getattr(scenario, section), own))[:, 1], run.paths[name][0], rtol=1e-12
        )


def test_an_economy_without_damages_or_abatement_follows_its_projections():
    parameters = {"damage_coefficient": 0, "initial_mitigation": 0}
    trends = {"gross_output": {2010: 50, 2100: 500}, "baseline_emissions": {2020: 40, 2100: 80}}
    saving = load_scenario({}).parameters.closing_savings
    run = simulate(
        solve(
            load_scenario({"parameters": parameters, "trends": trends, "policy": {"mitigation": 0, "savings": saving}})
        )
    )
    output, land = run.paths["gross_output"][0], 2.6 * 0.885 ** np.arange(18)
    np.testing.assert_allclose(output[:18] / output[0], (50 + 5 * (run.year[:18] - 2010)) / 75)
    np.testing.assert_allclose(run.paths["emissions"][0, 1:18] - land[1:], 40 + (run.year[1:18] - 2020) / 2)
    with pytest.raises(InputError, match=r"sets trends\.productivity"):
        load_scenario({"trends": trends | {"productivity": 5}})


@pytest.mark.parametrize("kind", ["plain", "german", "workbook"])
def test_a_sweep_runs_each_row_of_a_table(kind):
    rows = [
        ["name", "parameters.time_preference (%)", "Parameters.Consumption_Elasticity"],
        ["a", 1.5, ""],
        ["b", 0.1, 1.01],
    ]
    table = sweep({"rows": saved(rows, kind), "grid": {"parameters.climate_sensitivity": [3.1, 4]}}, jobs=1)
    assert table["name"].tolist() == ["a", "b"] * 2
    assert table["parameters.time_preference"].tolist() == [0.015, 0.001] * 2
    assert table["parameters.consumption_elasticity"].tolist() == [1.45, 1.01] * 2
    assert table["social_cost_of_carbon_2020"][0] == pytest.approx(36.718, abs=1e-3)
    assert sweep("outputs/sweep/definition.yaml", out="again", jobs=1)[3] == table[3]
    assert plot(table).axes


def test_a_bad_cell_among_rows_names_its_row():
    with pytest.raises(InputError, match=r"t\.csv, row 3: parameters\.time_preference: 15 is out of range"):
        sweep({"rows": saved([["parameters.time_preference"], [0.01], [15]])})


def test_remarks_are_left_out_of_rows_and_a_total_is_refused():
    rows = [["expert", "parameters.time_preference"], ["a", 0.01], ["b", 0.02]]
    with pytest.warns(RuntimeWarning, match="'expert' is no key"):
        assert len(sweep({"rows": saved(rows)}, jobs=1)) == 2
    with pytest.raises(InputError, match=r"row 4.*summary"):
        sweep({"rows": saved([*rows, ["Total", 0.03]])})


def test_constant_rates_and_ramseys_rule_give_known_social_costs():
    found = [solved(f"{rate}-percent-2023").policy(2025).social_cost_of_carbon for rate in ("two", "three")]
    assert found == pytest.approx([207.00, 101.82], rel=2e-3)
    optimum = solved("deterministic")
    table = scc(optimum, [2020, 2050], [0.015], elasticity=1.45)
    assert table["mean"] == pytest.approx([36.718, optimum.policy(2050).social_cost_of_carbon], rel=1e-3)
    assert 0 < scc(optimum, 2020, 0.015, 1.45, last_year=2100)[0]["mean"] < 0.7 * table[0]["mean"]


def test_a_hedge_shows_each_world():
    worlds = "uncertainty={learn_year: 2030, "
    worlds += "worlds: [{parameters: {climate_sensitivity: 2}}, {parameters: {climate_sensitivity: 5}}]}"
    hedge = simulate(solved("deterministic", worlds), paths=1)
    warming = hedge.worlds["temperature_atmosphere"]
    drawn = [line.get_ydata() for line in plot(hedge, variables="temperature_atmosphere").axes[0].lines]
    np.testing.assert_array_equal(drawn[:2], warming)
    table = compare(
        {"hedge": hedge, "sure": simulate(solved("deterministic"))}, years=2100, variables="temperature_atmosphere"
    )
    assert table["mean"][2:].tolist() == warming[:, 17].tolist()
    export(hedge, "means.csv", statistics="mean")
    assert Path("means.csv").read_text().count(", world 1") == len(hedge.year)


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

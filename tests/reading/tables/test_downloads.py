"""The field's public files, read as they come. `fixtures/downloads` has their layouts, with made-up figures."""

import numpy as np
import openpyxl
import pytest
from support import FIXTURES, write

from stochdice_cli import InputError, load_scenario, simulate, solve

FOSSIL = {"variable": "Emissions|CO2|MAGICC Fossil and Industrial", "scenario": "ssp245", "region": "World"}
PEOPLE = {2015: 7.4, 2020: 7.8}


def link(file, **keys):
    return {"file": str(FIXTURES / "downloads" / f"{file}.csv"), **keys}


def trend(name, link):
    return dict(getattr(load_scenario({"trends": {name: link}}).trends, name))


def indicator(name):
    return link("world-bank", where={"Country Name": "World", "Indicator Name": name})


@pytest.mark.parametrize(
    ("name", "link", "levels"),
    [
        ("baseline_emissions", link("rcmip", **FOSSIL), {2015: 35.6, 2020: 37.4, 2100: 14.5, 2250: 0, 2500: 0}),
        ("land_emissions", link("hector", column="luc_emissions"), {2015: 3.666, 2100: -1.25 * 3.666}),
        ("other_forcing", link("hector", column="RF_albedo"), {2015: -0.2, 2100: -0.25}),
        ("land_emissions", link("magicc", column="OtherCO2"), {2015: 0.5 * 3.666, 2500: 0}),
        ("population", indicator("Population, total"), PEOPLE),
        ("baseline_emissions", indicator("CO2 emissions (kt)"), {2015: 34, 2020: 33.5}),
        ("gross_output", indicator("GDP (constant 2015 US$)"), {2015: 75e12, 2020: 82e12}),
        ("population", link("world-bank-databank", where={"Country Code": "WLD"}), PEOPLE),
        ("population", link("countries", column="Value", where={"Country Name": "World"}), PEOPLE),
        ("population", link("our-world-in-data", where={"Entity": "World"}), PEOPLE),
        (
            "baseline_emissions",
            link("our-world-in-data", where={"code": "owid_wrl"}, column="Annual CO2 emissions", unit="t CO2"),
            {2015: 35.5, 2020: 35},
        ),
    ],
)
def test_a_download_is_read_as_it_comes(name, link, levels):
    assert trend(name, link) == pytest.approx(levels, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "link", "words"),
    [
        ("land_emissions", link("hector", column="CH4_emissions"), "CH4 is another gas"),
        ("land_emissions", link("magicc"), "columns of numbers: 'FossilCO2', 'OtherCO2', 'CH4'"),
        ("baseline_emissions", indicator("CO2 emissions (metric tons per capita)"), "'per capita' does not belong"),
        ("gross_output", indicator("GDP (current US$)"), "leaves inflation in"),
        ("gross_output", indicator("GDP growth (annual %)"), "no total in constant prices"),
        ("population", link("world-bank", where={"Country Code": "INX"}), "row 7: this series has no value"),
        ("population", link("countries"), r"`where: \{Country Name: ...\}`: 'Namibia', 'World'"),
        ("population", link("countries", where={"Country": "World"}), "no column titled country.*'Country Name'"),
        ("population", link("countries", where={"Country Name": "Wrld"}), "Did you mean World"),
        ("population", link("countries", where={"Country Name": ["World"]}), "one value for each column"),
        ("population", link("countries", country="World"), r"write `where: \{country: ...\}`"),
        (
            "baseline_emissions",
            link("our-world-in-data", where={"Entity": "World"}, column="Annual CO₂ emissions"),
            "row 9: 35500000000 is out of range.*`unit`",
        ),
    ],
)
def test_what_cannot_be_used_is_refused_with_the_key_that_helps(name, link, words):
    with pytest.raises(InputError, match=words):
        trend(name, link)


def test_a_label_na_is_a_label():
    namibia = link("countries", where={"Country Code": "NA"})
    assert dict(load_scenario({"custom.parameters.x": namibia}).custom.parameters)["x"] == (
        (2015, 2.3e6),
        (2020, 2.5e6),
    )


def carbon_budget():
    book = openpyxl.Workbook()
    book.active.append(["Made-up figures in the layout of the Global Carbon Budget"])
    for name, first_year in (("Global Carbon Budget", 1959), ("Historical Budget", 1750)):
        sheet = book.create_sheet(name)
        sheet.append(
            [None, "The world's figures, in billion tonnes of carbon per year (GtC/yr). Times 3.664 gives GtCO2."]
        )
        sheet.append([None, "Land use is uncertain by ±0.7 GtC/yr, and fossil fuels by 5%."])
        sheet.append([])
        sheet.append(["GtC/yr"])
        sheet.append(["Year", "fossil emissions excluding carbonation", "land-use change emissions"])
        for row in ([first_year, 2.4, 1.9], [2015, 9.7, 1.5], [2020, 9.6, 1]):
            sheet.append(row)
    book.save("budget.xlsx")
    return {"file": "budget.xlsx", "column": "land-use change emissions"}


def test_the_carbon_budget_names_two_units_and_needs_one():
    with pytest.raises(InputError, match=r"several sheets hold a table.*`sheet`"):
        trend("land_emissions", carbon_budget())
    in_sheet = carbon_budget() | {"sheet": "Global Carbon Budget"}
    with pytest.raises(InputError, match=r"co2.*`unit`"):
        trend("land_emissions", in_sheet)
    assert trend("land_emissions", in_sheet | {"unit": "GtC/yr"}) == pytest.approx({2015: 1.5 * 3.666, 2020: 3.666})


def test_a_databases_workbook_may_describe_its_scenarios_and_its_columns():
    book = openpyxl.Workbook()
    book.active.append(["Unit: that of each variable, such as GtC or EUR"])
    book.create_sheet("meta").append(["Model", "Scenario", "Year of peak", "Year of net zero", "Warming (°C)"])
    book["meta"].append(["m", "s", 2030, 2070, 1.7])
    book.create_sheet("data").append(["Model", "Scenario", "Region", "Variable", "Unit", 2020, 2050])
    book["data"].append(["m", "s", "World", "AFOLU", "Mt CO2/yr", 3000, 1000])
    book.save("t.xlsx")
    assert trend("land_emissions", {"file": "t.xlsx", "scenario": "s", "variable": "AFOLU"}) == {2020: 3, 2050: 1}


QUANTILES = {
    "wide": "Scenario,Region,Variable,Unit,Quantile,2020,2050\ns,World,T,K,0.05,1.5,\ns,World,T,K,0.50,,2\n",
    "long": "Scenario,Region,Variable,Unit,run,Year,Value\ns,World,T,K,0.05,2020,1.5\ns,World,T,K,0.50,2050,2\n",
}


@pytest.mark.parametrize(("layout", "column"), [("wide", "Quantile"), ("long", "run")])
def test_series_that_differ_in_a_further_column_are_never_spliced(layout, column):
    series = {"file": str(write("t.csv", QUANTILES[layout])), "variable": "T"}
    with pytest.raises(InputError, match=rf"`where: \{{{column}: ...\}}`: '0.05', '0.50'"):
        load_scenario({"limits.temperature_atmosphere": series})
    scenario = load_scenario({"limits.temperature_atmosphere": series | {"where": {column: 0.5}}})
    assert scenario.limits.temperature_atmosphere == ((2050, 2),)


def test_only_the_models_years_count():
    file = str(write("t.csv", "year,population\n1900,0\n2010,6.9\n2020,7.8\n2600,9\n2700,0\n"))
    assert trend("population", file) == {2010: 6.9, 2020: 7.8, 2600: 9}
    later = load_scenario({"calibration": "dice2023", "trends.population": file})
    assert later.trends.population == ((2020, 7.8), (2600, 9))


@pytest.mark.parametrize("risk", [{}, {"noise.productivity": 0.01}])
def test_where_nothing_is_left_to_abate_mitigation_is_that_of_the_last_ton(risk):
    scenario = load_scenario(
        {"trends.baseline_emissions": link("rcmip", **FOSSIL), "simulation.last_year": 2300} | risk
    )
    run = simulate(solve(scenario), paths=2)
    late = run.year >= 2250
    assert run.paths["social_cost_of_carbon"][:, late].min() > 550  # the backstop's first price, so all is abated
    np.testing.assert_allclose(run.paths["mitigation_rate"][:, late], 1.2)
    np.testing.assert_allclose(run.paths["emissions"][:, late], 0, atol=0.01)

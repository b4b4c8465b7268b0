"""All text that bears on a column is applied, or the file is refused. What was read is shown."""

import logging

import pytest
from support import dice, may_warn, path_of, write

from stochdice_cli import InputError, load_scenario, sweep
from stochdice_cli.batch.sweep_file import load_sweep

PRICE = "policy.carbon_price"
EMISSIONS = "limits.emissions"
WARMING = "limits.temperature_atmosphere"
SHARE = "policy.mitigation"
OWN = "custom.parameters.x"
FROM_2020 = 89.632 / 105.377  # by the deflator, to 2010
TO_2019 = 103.979 / 105.377


def level(key, text, **link):
    return path_of(key, {"file": str(write("t.csv", text)), **link})[2050]


@pytest.mark.parametrize(
    ("key", "text", "expected"),
    [
        (EMISSIONS, "year,EmissionsGtC\n2050,10", 36.66),
        (EMISSIONS, "year,emissions_ssp2_gtc\n2050,10", 36.66),
        (EMISSIONS, "year,emissionsmtco2\n2050,10", 0.01),
        (EMISSIONS, "year,Emissions (fossil) [GtC/yr]\n2050,10", 36.66),
        (EMISSIONS, "year,Emissions (Gt) (C)\n2050,10", 36.66),
        (EMISSIONS, "year Emissions (Gt C per year)\n2050 10", 36.66),
        (EMISSIONS, "Emissions in Mt CO2/yr\nyear,value\n2050,30", 0.03),
        (EMISSIONS, "# Units: GtC\nyear,value\n2050,10", 36.66),
        (EMISSIONS, "All values in GtC per year\nyear,emissions,sink\n2050,10,3", 36.66),
        (EMISSIONS, "Converted from GtC\nyear,Emissions (GtCO2)\n2050,10", 10),
        (EMISSIONS, "Prices in USD/tC\nyear,emissions,price\n2050,10,3", 10),
        (EMISSIONS, "year,value,unit\n2020,10,GtC\n2040,9,Mt CO2\n2050,8000,", 8),
        (EMISSIONS, "year,emissions,emissions unit,price,price unit\n2050,10,GtC,3,USD/t", 36.66),
        ("limits.carbon_atmosphere", "year,CO2 (Gt)\n2050,3666", 1000),
        (PRICE, "year,Price (USD/tCO2, 2020)\n2050,100", 100 * FROM_2020),
        (PRICE, "In constant 2020 dollars\nyear,Price ($/tCO2)\n2050,$100", 100 * FROM_2020),
        (PRICE, "year,price_yearly\n2050,100", 100),
        (PRICE, "year,carbon_price,price year\n2050,100,2020", 100 * FROM_2020),
        (PRICE, "Carbon prices 2020-2100, from Nordhaus (2017)\nyear,Price (high scenario)\n2050,100", 100),
        (PRICE, "Region,Variable,Unit,2050\nEUR,Price|Carbon,US$2010/t CO2,100", 100),
        (SHARE, "Reaches 100% in 2070\nyear,BP\n2050,0.5", 0.5),
        (WARMING, "year,Limit (C)\n2050,2", 2),
        (OWN, "year,x (°C per %)\n2050,2", 2),
        (OWN, "year,x (bp)\n2050,2", 0.0002),
        (OWN, "year,x (at 3% interest)\n2050,2", 2),
        (PRICE, "year,SCC (3% discount rate) (NGFS scenario)\n2050,100", 100),
        ("trends.population", "year,PopMillions\n2050,9000", 9),
        (OWN, "year,Share (%)\n2050,2", 0.02),
        (OWN, "Model,Scenario,Region,Variable,Unit,2050\nm,s,World,v,%,2", 0.02),
        (OWN, "year,x\n,basis points\n2050,2", 0.0002),
        (OWN, "year,Cost (USD_2020/MWh)\n2050,100", 100 * FROM_2020),
        (OWN, "Prices in 2020 dollars\nyear,x (EJ/yr),price\n2050,100,3", 100),
        ("trends.gross_output", "year,GDP (billion EUR 2015)\n2020,50\n2050,100", 100),
    ],
)
def test_a_unit_is_applied_wherever_it_stands(key, text, expected):
    assert level(key, text) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        (PRICE, "year,Price (CAD)\n2050,2", "CAD is another currency"),
        (PRICE, "year,Price in forint\n2050,2", "may or may not"),
        (WARMING, "year,Anomaly vs. 1961-1990\n2050,2", "counts from another base"),
        (PRICE, "year,price_gbp\n2050,2", "GBP is another currency"),
        (PRICE, "year,price\n2050,€2", "€ is another currency"),
        (PRICE, "year,price,currency\n2050,2,XOF", "'xof' is not understood"),
        (PRICE, "year,Price (naira)\n2050,2", "'naira' may or may not be its unit"),
        (PRICE, "year,price\n,naira\n2050,2", "'naira' may or may not be its unit"),
        (PRICE, "year,Price in USD/t (2020)\n2050,2", "'2020' may or may not"),
        (PRICE, "Prices in EUR\nyear,carbon_price,other\n2050,2,3", "eur"),
        (EMISSIONS, "year,Emissions (index 2020=100)\n2050,2", "makes it an index"),
        (EMISSIONS, "year,Emissions (change from 2020)\n2050,2", "may or may not"),
        (EMISSIONS, "year,Carbon emissions (Gt)\n2050,2", "of carbon or of CO2"),
        (EMISSIONS, "year,Emissions (fraction of 2020)\n2050,2", "does not belong"),
        (EMISSIONS, "year,CH4 (Mt)\n2050,2", "CH4 is another gas"),
        (EMISSIONS, "year,Emissions (GtC)\n,GtCO2\n2050,2", "it says both"),
        (EMISSIONS, "Values in GtC. Multiply by 3.664 for GtCO2.\nyear,value\n2050,2", "may or may not"),
        (EMISSIONS, "1 GtC = 3.664 GtCO2\nyear,value\n2050,2", "may or may not"),
        (EMISSIONS, "code,year,value\nMT,2050,2", "'mt' may or may not"),
        ("trends.population", "In millions\nyear,population,gdp\n2050,9,200", "may or may not"),
        (WARMING, "year,Limit (F)\n2050,2", "'f' does not belong"),
        (WARMING, "year,limit_f\n2050,2", "'f' does not belong"),
        (OWN, "year,Cost (EUR/t)\n2050,2", "EUR is another currency"),
        ("trends.gross_output", "year,GDP per capita\n2020,1\n2050,2", "no total"),
    ],
)
def test_anything_else_is_refused_until_unit_settles_it(key, text, words):
    with pytest.raises(InputError, match=rf"t\.csv: row \d.*{words}.*`unit`"):
        level(key, text)
    own = {PRICE: "USD/t CO2", EMISSIONS: "Gt CO2/yr", WARMING: "°C", "trends.population": "billion"}
    assert level(key, text, unit=own.get(key, "1")) in (2, 9)


@pytest.mark.parametrize("key", [SHARE, OWN, "truth.custom.parameters.x", "trends.mitigation_limit"])
@pytest.mark.parametrize(("unit", "expected"), [("%", 0.02), ("per mille", 0.002), ("1", 2)])
def test_a_ratio_means_the_same_for_every_key(key, unit, expected):
    link = {"file": str(write("t.csv", "year,value\n2050,2")), "unit": unit}
    assert f"2050: {expected}" in load_scenario({OWN: 1, "custom.equations.y": "x"} | {key: link}).to_yaml()


@may_warn("is cut in", "count money in dollars")
def test_dollars_become_those_of_each_calibration_in_a_sweep_and_in_its_definition():
    write("t.csv", "year,Price (USD_2020/t CO2)\n2050,100")
    given = {"set": {PRICE: "t.csv"}, "grid": {"calibration": ["dice2016r", "dice2023"]}}
    sweep(given, jobs=1)
    for runs in (load_sweep(given), load_sweep("outputs/sweep/definition.yaml")):
        prices = [dict(runs.scenario(row).policy.carbon_price)[2050] for row in runs.rows]
        assert prices == pytest.approx([100 * FROM_2020, 100 * TO_2019], rel=1e-12)


def test_worlds_convert_dollars_too():
    write("t.csv", "year,Cost (USD_2020/t)\n2050,100")
    worlds = [{OWN: "t.csv"}, {"parameters.backstop_price": "500 USD_2020"}]
    first, second = load_scenario({OWN: 1, "uncertainty.worlds": worlds}).in_worlds()
    assert dict(first.custom.parameters)["x"] == ((2050, pytest.approx(100 * FROM_2020)),)
    assert second.parameters.backstop_price == pytest.approx(500 * FROM_2020)


@pytest.mark.parametrize(
    ("settings", "words"),
    [({PRICE: "50 USD_1975"}, "deflator runs from 1990"), ({SHARE: "0.5 USD_2020"}, "does not fit")],
)
def test_dollars_that_cannot_be_converted_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        load_scenario(settings)


def test_every_solve_and_show_say_what_was_read():
    write("t.csv", "year,Price (USD_2020/t C)\n1990,0\n2015,36.66\n2050,NA\n2100,366.6")
    write("a.yaml", f"{PRICE}: t.csv")
    for command in ("solve", "solve", "show"):
        said = dice(command, "a.yaml").stderr
        assert f"Read {PRICE}: 8.50584 in 2015 to 85.0584 in 2100, in USD_2010 per tCO2" in said
        assert "t.csv" in said and "usd 2020/t c" in said.lower().replace("_", " ")
    assert "Read" not in dice("show", "a.yaml", "--set", f"{PRICE}=5").stderr


def rows(text, **link):
    custom = {
        "parameters": {"p": 1},
        "states": {"x": 0},
        "events": {"crisis": 0.5},
        "equations": {"next_x": "p * x + crisis + y", "y": "0"},
    }
    runs = load_sweep({"set": {"custom": custom}, "rows": {"file": str(write("rows.csv", text)), **link}})
    return [float(value) for row in runs.rows for value in runs.swept_values(row)]


@pytest.mark.parametrize(
    "key",
    [
        "custom.events.crisis.hazard",
        "custom.events.crisis.recovery",
        "custom.events.crisis",
        "custom.states.x.initial",
        "custom.states.x",
        "custom.parameters.p",
        "custom.equations.y",
        "truth.custom.events.crisis.hazard",
        "parameters.time_preference",
        "policy.savings",
    ],
)
@pytest.mark.parametrize(
    "layout", ["{} (%)\n1\n2", "{}\n%\n1\n2", "{}\n1%\n2%", "{}\n1\n2\nUnit: %", "{},unit\n1,%\n2,%"]
)
def test_rows_apply_a_unit_for_every_key_that_takes_a_number(key, layout):
    assert rows(layout.format(key)) == [0.01, 0.02]


def test_rows_take_other_dollars_blanks_and_where(caplog):
    caplog.set_level(logging.INFO)
    text = "group,parameters.backstop_price (USD_2020/tC)\na,3666\nb,1\na,NA\n"
    assert rows(text, where={"group": "a"}) == pytest.approx([1000 * FROM_2020, 550])
    assert "Read parameters.backstop_price" in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("parameters.backstop_price (CAD)\n500", "another currency.*in its title"),
        ("All in percent\nparameters.time_preference,policy.savings\n0.05,0.2", "may or may not.*in its title"),
        ("custom.events.crisis.hazard (%)\n1\n2 * p", "row 3.*cannot be converted"),
    ],
)
def test_rows_refuse_what_they_cannot_apply(text, words):
    with pytest.raises(InputError, match=words):
        rows(text)


def test_a_row_with_only_a_name_stays_a_run_and_still_bears_on_the_unit():
    runs = load_sweep({"rows": str(write("rows.csv", "name,policy.savings\n#A,0.2\nusual,\n"))})
    assert [runs.scenario(row).name for row in runs.rows] == ["#A", "usual"]
    with pytest.raises(InputError, match="may or may not be its unit"):
        rows("name,policy.savings,policy.mitigation\na,0.2,0.5\nAll in percent,,\n")

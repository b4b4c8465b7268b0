"""Tables as databases and our own exports hand them out."""

import numpy as np
import pytest
from support import saved, solved

from stochdice_cli import InputError, export, load_scenario, simulate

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

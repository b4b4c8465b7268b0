"""Every factor of a unit is applied, or refused by name."""

import pytest
from conftest import may_warn, write
from hypothesis import given
from hypothesis import strategies as st

from stochdice_cli import InputError, load_scenario
from stochdice_cli.reading.units import KeyUnit

EMISSIONS, PRICE, STOCK = "limits.emissions", "policy.carbon_price", "limits.carbon_atmosphere"
COUNTS = {"": 1, "thousand ": 1e3, "million ": 1e6, "billion ": 1e9, "10^6 ": 1e6}
MASSES = {"kg": 1e-3, "t": 1, "tonnes of": 1, "kt": 1e3, "Tg": 1e6, "Gt": 1e9, "Pg": 1e9}
GASES = {"CO2": 1, "CO₂": 1, "C": 3.666, "carbon": 3.666}
TIMES = {"/yr": 1, " per year": 1, " yr-1": 1, " a⁻¹": 1, "/decade": 10, " per century": 100, "/5 yr": 5}


def one_of(table):
    return st.sampled_from(list(table.items()))


def level_of(key, unit, cell, place):
    tables = {
        "title": f'year,"Values [{unit}]"\n2050,{cell}\n',
        "column": f'year,value,unit\n2050,{cell},"{unit}"\n',
        "iamc": f'Model,Scenario,Region,Variable,Unit,2050\nm,s,World,v,"{unit}",{cell}\n',
        "key": f"year,value\n2050,{cell}\n",
    }
    link = {"file": str(write("t.csv", tables[place]))} | ({"unit": unit} if place == "key" else {})
    section, name = key.split(".")
    return dict(getattr(getattr(load_scenario({key: link}), section), name))[2050]


anywhere = pytest.mark.parametrize("place", ["title", "column", "iamc", "key"])


@may_warn("It is converted", "They are taken as those")
@anywhere
@pytest.mark.parametrize(
    ("key", "unit", "cell", "level"),
    [
        (EMISSIONS, "GtC/decade", 100, 36.66),
        (EMISSIONS, "million metric tons of CO2 per year", 35000, 35),
        (PRICE, "thousand US$2010/t CO2", 0.05, 50),
        (PRICE, "billion USD/Gt CO2", 50, 50),
        (PRICE, "cents/kg CO2", 5, 50),
        ("trends.population", "thousands", 9e6, 9),
        ("trends.carbon_intensity", "t CO2/million USD", 350, 0.35),
        ("policy.mitigation", "per mille", 300, 0.3),
    ],
)
def test_the_whole_of_a_unit_is_applied(key, unit, cell, level, place):
    assert level_of(key, unit, cell, place) == pytest.approx(level)


@anywhere
@pytest.mark.parametrize(
    ("key", "unit", "cause"),
    [
        (STOCK, "GtC/yr", "'per yr' makes it a flow"),
        ("limits.cumulative_emissions", "Gt CO2/yr", "'per yr' makes it a flow"),
        (EMISSIONS, "t CO2/capita/yr", "'per capita' does not belong"),
        (EMISSIONS, "Gt CO2/fortnight", "'fortnight' is not understood"),
        (EMISSIONS, "lakh t CO2/yr", "'lakh' is not understood"),
        (EMISSIONS, "Mt CH4/yr", "CH4 is another gas"),
        (PRICE, "USD/GJ", "'gj' is not understood"),
        (PRICE, "USD/MT", "metric ton or a million tons"),
    ],
)
def test_any_other_part_is_refused_by_name(key, unit, cause, place):
    with pytest.raises(InputError, match=cause):
        level_of(key, unit, 30, place)


@may_warn("It is converted")
@anywhere
def test_equivalents_are_taken_with_a_warning(place):
    with pytest.warns(RuntimeWarning, match="include other gases"):
        assert level_of("trends.land_emissions", "Mt CO2-equiv/yr", 2500, place) == 2.5


def test_a_unit_above_the_table_is_pointed_out():
    with pytest.warns(RuntimeWarning, match="says 'mt co2/yr' above its table"):
        load_scenario({EMISSIONS: str(write("t.csv", "Emissions in Mt CO2/yr\nyear,value\n2050,30\n"))})


@given(one_of(COUNTS), one_of(MASSES), one_of(GASES), one_of(TIMES))
def test_a_flow_is_the_product_of_its_parts(count, mass, gas, time):
    unit, key = f"{count[0]}{mass[0]} {gas[0]}{time[0]}", KeyUnit("GtCO2 per year", takes_percent=False)
    factor = count[1] * mass[1] * gas[1] / time[1] / 1e9
    assert key.in_cell(unit).factor == pytest.approx(factor)
    assert key.in_title(f"Emissions ({unit})").factor == pytest.approx(factor)


@given(one_of(COUNTS), st.sampled_from(["USD", "US$2010", "2005 dollars", "$"]), one_of(MASSES), one_of(GASES))
def test_a_price_is_the_ratio_of_its_parts(count, money, mass, gas):
    stated = KeyUnit("USD per tCO2", takes_percent=False).in_cell(f"{count[0]}{money}/{mass[0]} {gas[0]}")
    assert stated.factor == pytest.approx(count[1] / mass[1] / gas[1])


@given(st.lists(st.sampled_from([*COUNTS, *MASSES, *GASES, *TIMES, *"/()[]^-%$ 01", "per "]) | st.text(max_size=3)))
def test_any_text_gives_a_factor_or_a_reason(parts):
    for key in (KeyUnit("GtC", takes_percent=False), KeyUnit("per year", takes_percent=True)):
        for read in (key.in_cell, key.in_title):
            try:
                assert read("".join(parts)).factor > 0
            except ValueError as error:
                assert "float" not in str(error)

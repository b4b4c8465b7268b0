"""Every factor of a unit is applied, or refused by name."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import write

from stochdice_cli import InputError, load_scenario
from stochdice_cli.reading.keys import known_keys
from stochdice_cli.reading.tables.number_key import NumberKey
from stochdice_cli.reading.tables.statements import stated_unit
from stochdice_cli.reading.tables.texts import Texts
from stochdice_cli.reading.tables.units import conversion, unit_in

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
        "second row": f'year,value\n,"{unit}"\n2050,{cell}\n',
        "row of units": f'Units:,"{unit}",USD\nyear,value,other\n2050,{cell},1\n',
        "pandas": f',"Values ({unit})"\n2050,{cell}\n',
        "unit of measure": f'year,Unit of measure,value\n2050,"{unit}",{cell}\n',
        "footer": f'year,value\n2050,{cell}\n"Unit: {unit}"\n',
        "corner": f'"Values ({unit})",2050,2060\nWorld,{cell},{cell}\n',
        "key": f"year,value\n2050,{cell}\n",
    }
    link = {"file": str(write("t.csv", tables[place]))} | ({"unit": unit} if place == "key" else {})
    section, name = key.split(".")
    return dict(getattr(getattr(load_scenario({key: link}), section), name))[2050]


PLACES = "title", "column", "iamc", "second row", "row of units", "pandas", "unit of measure", "footer", "key"
anywhere = pytest.mark.parametrize("place", [*PLACES, "corner"])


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
        (PRICE, "USD_2020/t CO2", 105.377, 89.632),  # the deflator in those years
        (PRICE, "2005 dollars per ton of carbon", 3.666 * 81.556, 89.632),
        ("trends.carbon_intensity", "kg CO2/US$2020", 0.89632 / 2, 1.05377 / 2),
        ("policy.mitigation", "per mille", 300, 0.3),
    ],
)
def test_the_whole_of_a_unit_is_applied(key, unit, cell, level, place):
    assert level_of(key, unit, cell, place) == pytest.approx(level)


@pytest.mark.parametrize("place", PLACES)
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
        (PRICE, "CAD/t CO2", "CAD is another currency"),
        (PRICE, "current US$/t CO2", "leaves inflation in"),
        (PRICE, "USD/MT", "metric ton or a million tons"),
    ],
)
def test_any_other_part_is_refused_by_name(key, unit, cause, place):
    with pytest.raises(InputError, match=cause):
        level_of(key, unit, 30, place)


@anywhere
def test_equivalents_are_taken_with_a_warning(place):
    with pytest.warns(RuntimeWarning, match="include other gases"):
        assert level_of("trends.land_emissions", "Mt CO2-equiv/yr", 2500, place) == 2.5


def test_every_key_takes_its_own_unit_unchanged():
    keys = [key for key in map(NumberKey.of, known_keys()) if key and key.unit_name]
    assert len(keys) > 80
    for key in (key for key in keys if key.unit_name != "standard deviations"):
        stated = stated_unit(Texts(titles=[f"({key.unit_name})"]), key.unit, None)
        assert conversion(stated, key.unit).factor == 1, key.name


def factor_of(texts, own):
    return conversion(stated_unit(texts, unit_in(own), None), unit_in(own)).factor


@given(one_of(COUNTS), one_of(MASSES), one_of(GASES), one_of(TIMES))
def test_a_flow_is_the_product_of_its_parts(count, mass, gas, time):
    unit = f"{count[0]}{mass[0]} {gas[0]}{time[0]}"
    factor = count[1] * mass[1] * gas[1] / time[1] / 1e9
    for texts in (Texts(units=[unit]), Texts(titles=[f"Emissions ({unit})"]), Texts(notes=[f"All values in {unit}"])):
        assert factor_of(texts, "GtCO2 per year") == pytest.approx(factor)


@given(one_of(COUNTS), st.sampled_from(["USD", "US$2010", "2005 dollars", "$"]), one_of(MASSES), one_of(GASES))
def test_a_price_is_the_ratio_of_its_parts(count, money, mass, gas):
    texts = Texts(units=[f"{count[0]}{money}/{mass[0]} {gas[0]}"])
    assert factor_of(texts, "USD per tCO2") == pytest.approx(count[1] / mass[1] / gas[1])


@given(st.lists(st.sampled_from([*COUNTS, *MASSES, *GASES, *TIMES, *"/()[]^-%$ 01", "per "]) | st.text(max_size=3)))
def test_any_text_gives_a_factor_or_a_reason(parts):
    for own in ("GtC", "share per year", "USD per tCO2"):
        for source in Texts._fields:
            try:
                assert factor_of(Texts(**{source: ["".join(parts)]}), own) > 0
            except ValueError as error:
                assert "float" not in str(error)

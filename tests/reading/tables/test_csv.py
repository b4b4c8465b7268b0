"""CSV files as spreadsheets save them."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import write

from stochdice_cli import InputError, load_scenario

CLEAN = "year,population\n2020,7.8\n2050,9.25\n"
SAME = {
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
    "quoted decimal commas": 'year,population\n2020,"7,8"\n2050,"9,25"',
    "a title, gaps and a footer": "Été,,\n,,\nYear,Population (bn),\n2020,7.8,\n,,\n2050,9.25,\nUN,,".encode("cp1252"),
    "other columns": "region,gdp,POPULATION,Year\nWorld,2100,7.8,2020\nWorld,2200,,2030\nWorld,2300,9.25,2050",
    "another title": ",year,people,note\n0,2020.0,7.8,seen\n1,2050.0,9.25,a guess",
    "no header": "2050 9.25\n2020 7.8",
    "a separator line": "sep=|\nyear|population\n2020|7.8\n2050|9.25",
    "years along the top": "Model,Variable,2020,2050\nSSP2,GDP,100,200\nSSP2,Population,7.8,9.25",
    "three decimals": "year;population\n2020;7,800\n2050;9,250",
    "NA for a blank": CLEAN + "2060,NA\n2070,n/a\n2080,NaN\n2090,..\n",
    "years long before the model's": CLEAN.replace("2020", "-10000,0.004\n1,0.2\n1750,0.8\n2020"),
    "titles in a comment": "# year,population\n#2010,6.9\n" + CLEAN.partition("\n")[2],
    "the titles of pandas's columns": ",gdp,population\nyear,,\n2020,90,7.8\n2050,200,9.25",
    "bars and decimal commas": "A title, with a comma\n" + CLEAN.replace(",", "|").replace(".", ","),
    "heads, with no unit": CLEAN.replace("7.8", "7800000000").replace("9.25", "9250000000"),
    "wide digits": CLEAN.replace("7.8", "７．８"),
    "dates": "date,population\n2020-01-01,7.8\n2050-01-01,925e-2",
}


def read(content, key="trends.population", link="table.csv"):
    write("in/table.csv", content)
    return load_scenario(write("in/a.yaml", f"{key}: {link}"))


@pytest.mark.parametrize("variant", SAME)
def test_a_variant_reads_like_the_clean_file(variant):
    assert read(SAME[variant]).trends.population == ((2020, 7.8), (2050, 9.25))


def test_policies_take_files_too_and_the_scenario_keeps_the_values():
    scenario = read("year,low,Mitigation (%)\n2030,1,0.5\n2050,2,50", "policy.mitigation")
    assert scenario.policy.mitigation == ((2030, 0.005), (2050, 0.5))
    assert "table.csv" not in scenario.to_yaml()
    named = read('year,low,high\n2030,1,"1,250.5"', "policy.carbon_price", "{file: table.csv, column: High}")
    assert named.policy.carbon_price == ((2030, 1250.5),)


@pytest.mark.parametrize(
    ("content", "key", "message"),
    [
        ("year,population\n2020,7800", "trends.population", "row 2.*dividing by 1,000.*billions"),
        ("year,mitigation\n2020,0.1\n2050,40", "policy.mitigation", "row 3.*write 40%"),
        ("year,population\n2020,7,8", "trends.population", "row 2 has more cells"),
        ("year,low,high\n2020,7,8", "trends.population", "no column has the title population.*'low', 'high'"),
        (CLEAN + "2020,8", "trends.population", "row 4: 2020 is repeated from row 2"),
        (CLEAN + "2O60,8", "trends.population", "row 4: '2O60' is not a year"),
        (CLEAN + "2060,#N/A", "trends.population", "row 4: the cell shows the error #N/A"),
        (CLEAN.replace("7.8", "about 8"), "trends.population", "row 2: 'about 8' is not a number"),
        (CLEAN.replace("2020", "202"), "trends.population", "row 2: '202' is not a year"),
        ("t,population\n2O20,7.8\n2050,9.25", "trends.population", "row 2: '2O20' is not a year"),
        ("year,population,\n2020,7,8", "trends.population", "row 2 has more cells"),
        ('year,price\n2020,"1,500"', "policy.carbon_price", "row 2: 1,500 could be a decimal or thousands"),
        ("year;price\n2020;1.500", "policy.carbon_price", "row 2: 1.500 could be"),
        ("year,population\n", "trends.population", "no row has a year"),
        ("1" * 1_000_001, "trends.population", "row 1 is not plain text"),
        (b"PK\x03\x04\0\0", "trends.population", "binary"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_doubtful_file_gets_its_row_and_the_fix(content, key, message):
    with pytest.raises(InputError, match=rf"^in/a\.yaml, line 1: {key}: in/table\.csv.*{message}"):
        read(content, key)


@given(st.lists(st.sampled_from([*',;\t "\n.-%', "2020", "2050", "7", "year", "population", "1,000"]), max_size=25))
@settings(max_examples=300, suppress_health_check=list(HealthCheck))
def test_any_table_gives_a_path_or_our_error(pieces):
    try:
        assert read("".join(pieces)).trends.population
    except InputError as error:
        assert "table.csv" in str(error) or "at least one year" in str(error)

"""Cells and titles that can be misread. Each is read rightly, or refused with its row."""

import pytest
from support import write

from stochdice_cli import InputError, load_scenario


def path_of(text, key="policy.carbon_price"):
    section, name = key.split(".")
    return dict(getattr(getattr(load_scenario({key: str(write("t.csv", text))}), section), name))


@pytest.mark.parametrize(
    ("title", "level"),
    [
        ("Median (50th percentile)", 0.2),
        ("Mitigation (95% scenario)", 0.2),
        ("Mitigation (5 % case)", 0.2),
        ("top 10 percent", 0.2),
        ("Mitigation (%)", 0.002),
        ("mitigation_percent", 0.002),
        ("95% scenario [%]", 0.002),
    ],
)
def test_only_a_unit_makes_a_percentage(title, level):
    assert path_of(f"year,{title}\n2050,0.2\n", "policy.mitigation") == {2050: level}


@pytest.mark.parametrize(
    ("key", "title", "cell", "level"),
    [
        ("trends.land_emissions", "Land emissions (GtC/yr)", 1, 3.666),
        ("trends.land_emissions", "Land [Mt CO₂/yr]", 2500, 2.5),
        ("limits.emissions", "PgC", 10, 36.66),
        ("limits.emissions", "billion tonnes of carbon", 10, 36.66),
        ("limits.carbon_atmosphere", "CO2 (ppm)", 500, 1065),
        ("policy.carbon_price", "Price ($/tC)", 366.6, 100),
        ("policy.carbon_price", "USD per ton of carbon", 366.6, 100),
        ("trends.population", "Population (millions)", 9000, 9),
        ("trends.carbon_intensity", "kg C per $", 0.1, 0.3666),
    ],
)
def test_a_unit_in_a_title_is_converted(key, title, cell, level):
    assert path_of(f"year,{title}\n2050,{cell}\n", key) == {2050: pytest.approx(level)}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("title", ["Price ($/tCO2)", "P(t)", "USD/t", "Carbon tax", "USD per ton CO2e"])
def test_the_keys_own_unit_changes_nothing(title):
    assert path_of(f"year,{title}\n2050,80\n") == {2050: 80}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2020\t90\n2050\t600\n2100\t1.200\n", "row 3.*decimal or thousands"),
        ("2020;90\n2050;600\n2100;1,200\n", "row 3.*decimal or thousands"),
        ("year,price\n2020,90\n2050,100¹\n", "row 3"),
        ("year,price\n2020,90\n2050,1½\n", "row 3"),
        ("year,price\n2020,90\n2050²,100\n", "row 3"),
        ("year,price\n2020,90\n#N/A,100\n2100,200\n", "row 3"),
        ("year,price\n#REF!,90\n2100,200\n", "row 2"),
        ('year,price,note\n2020,90,"start\n2050,100,\n2100,200,\n', "row 2.*quote"),
        ('year,price,note\n2020,90,"start\n2050,100,\n2100,200,"end\n2150,300,\n', "row 2.*quote"),
    ],
)
def test_a_doubtful_cell_is_refused_with_its_row(text, cause):
    with pytest.raises(InputError, match=cause):
        path_of(text)


@pytest.mark.parametrize(
    "date",
    ["1 Jan 2050", "Jan-2050", "01/01/2050 00:00", "January 1, 2050", "1.1.2050", "2050-01-01T00:00:00Z", "2’050"],
)
def test_a_date_stands_for_its_year(date):
    assert path_of(f"date;price\n2020;90\n{date};1’250\n") == {2020: 90, 2050: 1250}


def test_all_rows_of_a_wide_table_count():
    others = "".join(f"other {i},1,2,3\n" for i in range(150))
    assert path_of(f"name,2020,2050,2100\n{others}carbon_price,90,600,2000\n") == {2020: 90, 2050: 600, 2100: 2000}
    assert path_of("year,2020,2050\nprice,1900,2000\n") == {2020: 1900, 2050: 2000}
    assert path_of("2020,2100\n2050,2500\n") == {2020: 2100, 2050: 2500}
    with pytest.raises(InputError, match="several"):
        path_of(f"name,2020,2050,2100\ncarbon_price,1,2,3\n{others}carbon_price,90,600,700\n")

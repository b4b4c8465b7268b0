"""Any table that the manual names, and any export, reads back to the numbers that were written."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import dice, path_of, write

from stochdice_cli import open_run, sweep

# For each key: the range of its levels, and units with their worth in the key's own.
UNITS = {
    "limits.emissions": ((-20, 90), {"Gt CO2/yr": 1, "GtC/yr": 3.666, "Mt CO₂ per year": 1e-3, "PgC/decade": 0.3666}),
    "limits.carbon_atmosphere": ((800, 2500), {"GtC": 1, "ppm": 2.13, "billion tonnes of CO2": 1 / 3.666}),
    "limits.temperature_atmosphere": ((1, 4), {"°C": 1, "K": 1}),
    "policy.carbon_price": (
        (0, 3000),
        {"USD/t CO2": 1, "$/tC": 1 / 3.666, "US$2005/t CO2": 89.632 / 81.556, "cents/kg CO2": 10},
    ),
    "policy.mitigation": ((0, 1), {"%": 0.01, "per mille": 0.001, "basis points": 0.0001}),
    "trends.population": ((7, 11), {"billion": 1, "millions": 1e-3, "thousand people": 1e-6}),
    "custom.parameters.x": ((-5, 5), {"%": 0.01, "EJ/yr": 1}),
}
YEARS = ["{}", "{}.0", "{}-01-01", "1 Jan {}"]
IAMC = ["Model", "Scenario", "Region", "Variable", "Unit"]


def down(years, values, *first):
    return [[*first, year, value] for year, value in zip(years, values, strict=True)]


# Each gives a table's rows, and the keys that pick the series.
LAYOUTS = {
    "title": lambda years, values, unit: ([["Year", f"Series ({unit})"], *down(years, values)], {}),
    "pandas": lambda years, values, unit: ([["", f"Series [{unit}]"], *down(years, values)], {}),
    "second row": lambda years, values, unit: ([["year", "series"], ["", unit], *down(years, values)], {}),
    "row of units": lambda years, values, unit: ([["Units:", unit], ["date", "series"], *down(years, values)], {}),
    "footer": lambda years, values, unit: ([["year", "series"], *down(years, values), [], [f"Unit: {unit}"]], {}),
    "heading": lambda years, values, unit: ([[f"All values in {unit}"], ["year", "a"], *down(years, values)], {}),
    "key": lambda years, values, unit: (down(years, values), {"unit": unit}),
    "among others": lambda years, values, unit: (
        [["Low (EUR)", "Year", f"High ({unit})"], *down(years, values, 1.5)],
        {"column": "high"},
    ),
    "by country": lambda years, values, unit: (
        [
            ["Country Name", "Unit of measure", "Year", "Value"],
            *down(years, [1.5] * len(years), "Korea, Rep.", "EUR"),
            *down(years, values, "Côte d'Ivoire", unit),
        ],
        {"where": {"Country Name": "côte d'ivoire"}},
    ),
    "along the top": lambda years, values, unit: ([["year", *years], [f"Series ({unit})", *values]], {}),
    "wide IAMC": lambda years, values, unit: (
        [[*IAMC, *years], ["m", "s", "World", "A|B", unit, *values], ["m", "s", "World", "A", "?", *values]],
        {"variable": "a|b"},
    ),
    "long IAMC": lambda years, values, unit: (
        [[*IAMC, "Year", "Value"], *down(years, values, "m", "s", "World", "A|B", unit)],
        {"scenario": "s"},
    ),
}


def as_text(rows, separator, mark, encoding, line_end, quoting):
    text = io.StringIO()
    cells = ([f"{cell!r}".replace(".", mark) if isinstance(cell, float) else cell for cell in row] for row in rows)
    csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting).writerows(cells)
    content = text.getvalue().replace("₂", "2") if encoding == "cp1252" else text.getvalue()
    return write("t.csv", content.encode(encoding))


def as_xlsx(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("t.xlsx")
    return "t.xlsx"


def as_ods(rows):
    pd.DataFrame(rows, dtype=object).to_excel("t.ods", header=False, index=False)
    return "t.ods"


TEXT = st.tuples(
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
).map(lambda options: lambda rows: as_text(rows, *options))


@pytest.mark.parametrize("layout", LAYOUTS)
@given(st.data())
@settings(max_examples=60, suppress_health_check=list(HealthCheck))
def test_any_table_reads_back(layout, data):
    key = data.draw(st.sampled_from(list(UNITS)))
    (low, high), units = UNITS[key]
    unit = data.draw(st.sampled_from(list(units)))
    years = sorted(data.draw(st.sets(st.integers(2020, 2300), min_size=2, max_size=6)))
    # Four decimals, since 1,234 could be a decimal or thousands.
    written = [round(data.draw(st.floats(low, 0.999 * high)) / units[unit], 3) + 0.0001 for _ in years]
    written = [round(number, 4) for number in written]
    spelling = data.draw(st.sampled_from(YEARS))
    blank = data.draw(st.sampled_from(["", "NA"]))
    spelt = [year if spelling == "{}" else spelling.format(year) for year in (*years, 2400)]
    rows, link = LAYOUTS[layout](spelt, [*written, blank], unit)
    heading = data.draw(st.sampled_from([[], [["Table 3: projections"], []], [["# Source: a study, 2024"]]]))
    save = data.draw(st.one_of(TEXT, TEXT, st.sampled_from([as_xlsx, as_ods])))
    expected = {year: number * units[unit] for year, number in zip(years, written, strict=True)}
    assert path_of(key, {"file": str(save([*heading, *rows])), **link}) == pytest.approx(expected, rel=1e-12)


EXPORTED = {
    "policy.mitigation": "mitigation_rate",
    "policy.savings": "savings_rate",
    "policy.carbon_price": "carbon_price",
    "trends.backstop_price": "social_cost_of_carbon",
    "trends.population": "population",
    "limits.emissions": "emissions",
    "limits.cumulative_emissions": "cumulative_emissions",
    "limits.carbon_atmosphere": "carbon_atmosphere",
    "limits.temperature_atmosphere": "temperature_atmosphere",
    "custom.parameters.x": "damage_fraction",
}


@pytest.mark.parametrize("money", [[], ["--dollars", "2020"], ["--dollars", "2005", "--per-carbon"]], ids=str)
@pytest.mark.parametrize("calibration", ["dice2016r", "dice2023"])
def test_every_export_reads_back(calibration, money):
    dice("solve", "deterministic", "--set", f"calibration={calibration}", "--out", "run")
    dice("simulate", "run", "--paths", "2")
    sweep({"set": {"calibration": calibration}, "grid": {"parameters.damage_exponent": [2.1, 2]}}, out="runs", jobs=1)
    exports = {"iamc": ["run", "--format", "iamc"], "paths": ["run"], "means": ["run", "--statistics", "mean"]}
    exports |= {"runs-iamc": ["runs", "--format", "iamc"], "runs": ["runs"]}
    for name, arguments in exports.items():
        dice("export", *arguments, *money, "--out", f"{name}.csv")
    run = open_run("run").simulation
    for key, name in EXPORTED.items():
        links = [
            {"file": "iamc.csv", "variable": run.variables[name].iamc},
            {"file": "runs-iamc.csv", "variable": run.variables[name].iamc, "scenario": "sweep 2"},
            {"file": "paths.csv", "column": name, "where": {"path": 1}},
            {"file": "means.csv", "column": name},
            {"file": "runs.csv", "column": name, "where": {"row": 2}},
            {"file": "run/summary.csv", "variable": name, "column": "mean"},
        ]
        for link in links:
            path = path_of(key, link, calibration=calibration)
            written = run.paths[name][0][np.isfinite(run.paths[name][0])]
            np.testing.assert_allclose(list(path.values()), written, rtol=1e-12, err_msg=str(link))

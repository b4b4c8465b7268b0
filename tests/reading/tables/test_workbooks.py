"""A workbook gives what its user sees, whichever program saved it.

`fixtures/workbooks` has the files of `shown()` as LibreOffice 7.4 saves them: `soffice --convert-to ods`, and so on.
"""

import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P
from support import FIXTURES, write

from stochdice_cli import InputError, load_scenario
from stochdice_cli.batch.sweep_file import load_sweep

LABELS = ["Model", "Scenario", "Region", "Variable", "Unit"]
PERCENT = "0.0%"
SHEETS = {
    "percent": [["year", "mitigation (%)"], [2020, (0.02, PERCENT)], [2050, (0.425, PERCENT)], [2100, 90]],
    "literal": [["year", "mitigation"], [2020, (2, '0"%"')], [2050, (42.5, r"0.0\%")], [2100, (0.9, "0%")]],
    "wide": [[*LABELS, 2020, 2050], ["m", "s", "World", "Cut", "%", (0.02, PERCENT), (0.425, "0%")]],
    "rows": [["name", "parameters.time_preference (%)"], ["a", (0.02, PERCENT)], ["b", 1.5]],
    "failed": [["year", "population"], [2020, 7.8], [2050, "=1/0"], [2100, 10]],
    "failed wide": [[*LABELS, 2020, 2050], ["m", "s", "World", "Population", "billion", 7.8, "=NA()"]],
    "failed rows": [["parameters.time_preference"], [0.01], ["=NA()"]],
    "formula": [["year", "population"], [2020, 7.8], [2050, "=B2+1"], [2060, '=IF(B2>9,1,"")'], [2100, 10]],
    "scaled": [["year", "population (billion)"], [2020, (7800, "0.0,")]],
    "merged": [
        ["Projections"],
        [*LABELS, 2020, 2050],
        ["m", "SSP1", "Asia", "Population", "billion", 4.4, 4.6],
        [None, None, "World", None, None, 7.6, 8.5],
        [None, "SSP2", None, None, None, 7.7, 9.2],
    ],
}
MERGED = "A1:G1", "A3:A5", "B3:B4", "C4:C5", "D3:D5", "E3:E5"


def shown(file="t.xlsx"):
    book = openpyxl.Workbook()
    for name, rows in SHEETS.items():
        sheet = book.create_sheet(name)
        for row, cells in enumerate(rows, 1):
            for column, cell in enumerate(cells, 1):
                value, code = cell if isinstance(cell, tuple) else (cell, "General")
                sheet.cell(row, column, value).number_format = code
    for block in MERGED:
        book["merged"].merge_cells(block)
    book.save(file)
    return file


def by_xlsxwriter():
    with xlsxwriter.Workbook("t.xlsx") as book:
        for name, rows in SHEETS.items():
            sheet = book.add_worksheet(name)
            for block in MERGED if name == "merged" else ():
                sheet.merge_range(block, "")
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    value, code = cell if isinstance(cell, tuple) else (cell, "General")
                    sheet.write(row, column, value, book.add_format({"num_format": code}))
    return "t.xlsx"


def by_libreoffice(kind):
    return shutil.copy(FIXTURES / "workbooks" / f"shown.{kind}", f"t.{kind}")


UNCALCULATED = {"openpyxl": shown, "xlsxwriter": by_xlsxwriter}
CALCULATED = {kind: partial(by_libreoffice, kind) for kind in ("xlsx", "xls", "ods")}
by_any = pytest.mark.parametrize("program", UNCALCULATED | CALCULATED)


def path_of(key, file, **link):
    section, name = key.split(".")
    return dict(getattr(getattr(load_scenario({key: {"file": file, **link}}), section), name))


def saved(program):
    return (UNCALCULATED | CALCULATED)[program]()


@by_any
def test_a_percentage_counts_once(program):
    file = saved(program)
    for sheet in ("percent", "literal"):
        assert path_of("policy.mitigation", file, sheet=sheet) == {2020: 0.02, 2050: 0.425, 2100: 0.9}
    assert path_of("policy.mitigation", file, sheet="wide", variable="Cut") == {2020: 0.02, 2050: 0.425}
    runs = load_sweep({"rows": {"file": file, "sheet": "rows"}})
    assert [runs.scenario(row).parameters.time_preference for row in runs.rows] == [0.02, 0.015]


@by_any
def test_a_cell_without_a_number_is_named(program):
    file = saved(program)
    division, missing = ("#DIV/0!", "#N/A") if program in CALCULATED else ("saved with no value",) * 2
    with pytest.raises(InputError, match=f"sheet 'failed', row 3: cell B3 .*{division}"):
        path_of("trends.population", file, sheet="failed")
    with pytest.raises(InputError, match=f"cell G2 .*{missing}"):
        path_of("trends.population", file, sheet="failed wide")
    with pytest.raises(InputError, match=f"cell A3 .*{missing}"):
        load_sweep({"rows": {"file": file, "sheet": "failed rows"}})


@pytest.mark.parametrize("program", CALCULATED)
def test_a_formula_gives_its_value_or_its_blank(program):
    assert path_of("trends.population", saved(program), sheet="formula") == {2020: 7.8, 2050: 8.8, 2100: 10}


@by_any
def test_a_format_that_shows_thousands_is_refused(program):
    with pytest.raises(InputError, match="cell B2 has a format that shows thousands"):
        path_of("trends.population", saved(program), sheet="scaled")


@by_any
def test_a_merged_cell_holds_for_all_its_rows(program):
    file = saved(program)
    assert path_of("trends.population", file, sheet="merged", scenario="SSP1", region="World") == {2020: 7.6, 2050: 8.5}
    assert path_of("trends.population", file, sheet="merged", scenario="SSP2", region="World") == {2020: 7.7, 2050: 9.2}
    with pytest.raises(InputError, match="2 series match"):
        path_of("trends.population", file, sheet="merged", scenario="SSP1")


@pytest.mark.parametrize(("file", "engine"), [("t.xlsx", "openpyxl"), ("t.xlsx", "xlsxwriter"), ("t.ods", "odf")])
@pytest.mark.parametrize("is_long", [False, True])
def test_pandas_merges_the_labels_of_an_index(file, engine, is_long):
    index = pd.MultiIndex.from_product([["m"], ["SSP1", "SSP2"], ["Asia", "World"], ["Population"], ["billion"]])
    table = pd.DataFrame([[4.4, 4.6], [7.6, 8.5], [4.5, 4.9], [7.7, 9.2]], index.set_names(LABELS), [2020, 2050])
    (table.rename_axis(columns="year").stack().rename("value") if is_long else table).to_excel(file, engine=engine)
    assert path_of("trends.population", file, scenario="SSP2", region="World") == {2020: 7.7, 2050: 9.2}
    assert path_of("trends.population", file, scenario="SSP1", region="Asia") == {2020: 4.4, 2050: 4.6}


def test_labels_that_stand_only_where_they_change_hold_below():
    rows = "m,SSP1,Asia,Population,billion,4.4\n,,World,Population,billion,7.6\n,SSP2,World,Population,billion,7.7\n"
    file = str(write("t.csv", ",".join([*LABELS, "2020\n"]) + rows))
    assert path_of("trends.population", file, scenario="SSP1", region="World") == {2020: 7.6}


def with_title(title):
    return str(write("t.csv", f"{','.join(LABELS)},{title},2050,Note\nm,s,World,Population,billion,6.9,9.2,1\n"))


@pytest.mark.parametrize("title", ["2.010E+03", "2.0100e3", "2010.0", "X2010"])
def test_a_year_is_read_however_its_title_is_formatted(title):
    assert path_of("trends.population", with_title(title)) == {2010: 6.9, 2050: 9.2}


@pytest.mark.parametrize("title", ["about 2010", "2010*", "2005-2010", "2.01E+03", "#REF!", "", "NaN"])
def test_a_title_that_may_be_a_year_is_not_dropped(title):
    with pytest.raises(InputError, match=r"row 2 has a number under the title .* which is not a year"):
        path_of("trends.population", with_title(title))


@pytest.mark.parametrize("content", [b"PK\x03\x04", b""])
@pytest.mark.parametrize("key", ["trends.population", "trends.baseline_emissions"])
def test_a_table_that_cannot_be_read_is_the_only_mistake(key, content):
    link = {"file": str(write("t.xlsx", content)), "variable": "Population"}
    with pytest.raises(InputError) as refusal:
        load_scenario({key: link, "trends.gross_output": {2020: 100, 2100: 500}})
    assert str(refusal.value).count("trends.") == 1


def formatted(code, value, title="value"):
    book = openpyxl.Workbook()
    book.active.append(["year", title])
    book.active.append([2050, value])
    book.active["B2"].number_format = code
    return book


def saved_as(book, file="t.xlsx"):
    book.save(file)
    return file


@pytest.mark.parametrize(
    ("key", "code", "value", "level"),
    [
        ("limits.emissions", '0.0" GtC"', 10, 36.66),
        ("limits.emissions", r'#,##0" Mt CO2/yr";[Red]\-#,##0" Mt CO2/yr"', 3000, 3),
        ("trends.population", r"General\ \b\n", 9, 9),
        ("policy.mitigation", "0.00_%", 0.2, 0.2),
        ("policy.mitigation", "0.00E+00", 0.2, 0.2),
        ("policy.carbon_price", r"_-* #,##0.00\ _€_-", 50, 50),
        ("policy.carbon_price", '_("$"* #,##0.00_);_("$"* \\(#,##0.00\\);_("$"* "-"??_);_(@_)', 50, 50),
        ("policy.carbon_price", "[$$-409]#,##0.00", 50, 50),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_format_gives_the_unit_that_it_shows(key, code, value, level):
    assert path_of(key, saved_as(formatted(code, value))) == {2050: pytest.approx(level)}


@pytest.mark.parametrize(
    ("code", "words"), [("[$CHF-807] #,##0.00", "CHF is another"), ("0.00 €", "€ is another"), ('0" naira"', "naira")]
)
def test_any_other_format_is_refused_until_unit_settles_it(code, words):
    file = saved_as(formatted(code, 50))
    with pytest.raises(InputError, match=f"{words}.*`unit`"):
        path_of("policy.carbon_price", file)
    assert path_of("policy.carbon_price", file, unit="USD/t") == {2050: 50}


def ods_cell(text, **attributes):
    row = TableRow()
    for own, shown in (({"valuetype": "float", "value": 2050}, "2050"), (attributes, text)):
        row.addElement(cell := TableCell(**own))
        cell.addElement(P(text=shown))
    document = OpenDocumentSpreadsheet()
    document.spreadsheet.addElement(table := Table(name="a"))
    table.addElement(row)
    document.save("t.ods")
    return "t.ods"


@pytest.mark.parametrize(
    ("text", "value", "level"), [("10,0 GtC", 10, 36.66), ("3.000 Mt", 3000, 3), ("0", 0.4, 0.4), ("###", 7, 7)]
)
def test_an_ods_cell_gives_its_value_in_the_unit_that_it_shows(text, value, level):
    assert path_of("limits.emissions", ods_cell(text, valuetype="float", value=value)) == {2050: pytest.approx(level)}


@pytest.mark.parametrize(
    ("text", "attributes", "words"),
    [
        ("#DIV/0!", {"valuetype": "float", "value": 0}, "cell B1 shows the error #DIV/0!"),
        ("7.8", {"valuetype": "float", "value": 7800}, "cell B1 has a format that shows thousands"),
        ("50 Fr.", {"valuetype": "currency", "value": 50, "currency": "CHF"}, "CHF is another currency"),
    ],
)
def test_an_ods_cell_that_shows_something_else_is_refused(text, attributes, words):
    with pytest.raises(InputError, match=words):
        path_of("policy.carbon_price", ods_cell(text, **attributes))


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_counts_only_if_it_is_named(state):
    book = formatted("0", 50)
    hidden = book.create_sheet("old")
    hidden.append([2050, 70])
    hidden.sheet_state = state
    assert path_of("policy.carbon_price", saved_as(book)) == {2050: 50}
    assert path_of("policy.carbon_price", "t.xlsx", sheet="old") == {2050: 70}


def test_a_sheet_of_notes_can_give_the_unit():
    book = formatted("0", 10)
    book.create_sheet("Read me").append(["All emissions are in GtC per year."])
    assert path_of("limits.emissions", saved_as(book)) == {2050: 36.66}


def test_a_cell_in_the_far_corner_is_refused_for_the_size():
    book = formatted("0", 50)
    book.active["XFD1048576"] = "a note"
    with pytest.raises(InputError, match="too large"):
        path_of("policy.carbon_price", saved_as(book))


def test_threads_leave_the_warnings_of_the_process_alone():
    file = saved_as(formatted("0%", 0.2))
    before = list(warnings.filters)
    with ThreadPoolExecutor(8) as threads:
        paths = list(threads.map(lambda _: path_of("policy.mitigation", file), range(64)))
    assert paths == [{2050: 0.2}] * 64
    assert warnings.filters == before

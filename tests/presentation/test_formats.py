"""Tables for papers, each read back by a program that is not ours."""

import csv
import io
import json
import re
from html.parser import HTMLParser
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from pylatexenc.latex2text import LatexNodes2Text
from support import compile_latex, dice, may_warn, solved, write

from stochdice_cli import compare, load_scenario, parameters, rates, scc, simulate
from stochdice_cli.presentation.formats.display import Display
from stochdice_cli.presentation.formats.latex import escaped, latex
from stochdice_cli.presentation.formats.markdown import markdown
from stochdice_cli.presentation.tables.table import Table
from stochdice_cli.scenario.bundled import bundled

HOSTILE = r"=[x] \input{none} 50% & $a_1$ #~^ <b>|*`é -- www.a.bc"
ARTICLE = "\\documentclass{article}\\usepackage{booktabs}\\begin{document}\n%s\n\\end{document}\n"
TEXTS = st.text(st.sampled_from("ab1 \\`*_[]()<>|~$&#!:/.@;-+é"), min_size=1, max_size=25).map(
    lambda text: " ".join(text.split()) or "a"
)


class Elements(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts += [text] * bool(text.strip())


@given(TEXTS, TEXTS)
def test_any_text_stays_text_in_markdown(title, name):
    text = markdown([Display("Heading", [[title, "Mean"], [name, "1.5"]], [f"On {name}"])])
    page = Elements(MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(text))
    assert page.texts == ["Heading", title, "Mean", name, "1.5", f"On {name}"]
    assert page.tags == {"p", "strong", "table", "thead", "tbody", "tr", "th", "td"}


@given(st.text(st.sampled_from("ab1\\{}%&$#_[]*-<>éρ°"), max_size=25))
def test_latex_gives_the_text_back(text):
    assert LatexNodes2Text().latex_to_text(escaped(text)) == text


@pytest.mark.parametrize("text", ["1.2.3", "3,5", "５", "1e+999"])
def test_a_text_that_looks_like_a_number_stays_text(text):
    table = Table([{"row": 1, "value": text}, {"row": 2, "value": 0.5}])
    table.to_excel("table.xlsx")
    assert [cell.value for cell in openpyxl.load_workbook("table.xlsx")["Table"]["B"]][3:] == [text, 0.5]
    assert escaped(text) in table.to_latex()


@may_warn("those differ", "the horizon cuts")
def test_every_kind_of_table_compiles_and_fits_the_page():
    runs = [simulate(solved(name), paths=100) for name in ("tipping", "deterministic", "growth-risk")]
    tables = [
        compare(runs, labels=["[One]", "*Two", "50% & $"], dollars=2020),
        rates(solved("growth-risk")),
        scc(solved("growth-risk"), years=range(2020, 2085, 5), near_term_rates=[0.015, 0.02, 0.025], paths=100),
        *map(parameters, ["B-2023", "rudik", "tipping-cascade", "nordhaus-hedge"]),
    ]
    characters = [*map(chr, [*range(0x400), *range(0x2000, 0x2270)]), "中", "\U0001f600"]
    rows = [[" ".join(characters[start : start + 16]), "-1,234.5 ± 0.1"] for start in range(0, len(characters), 16)]
    own = Display(HOSTILE, [[HOSTILE, "Mean"], [HOSTILE, "5.07e-06"], *rows], [HOSTILE])
    compile_latex(ARTICLE % "\\clearpage\n".join([*(table.to_latex() for table in tables), latex([own])]))


@pytest.mark.parametrize("name", bundled("scenarios"))
def test_the_table_of_parameters_has_the_scenario_s_own_values(name):
    scenario = load_scenario(name)
    listed = {row["key"]: row["value"] for row in parameters(scenario)}
    in_worlds = {key for world in scenario.uncertainty.worlds or () for key, _ in world.parameters}
    for key, value in scenario.parameters:
        if key in in_worlds:
            assert "by world" in listed[f"parameters.{key}"]
        elif value is not None:
            assert listed[f"parameters.{key}"] == value
    assert ("tipping.hazard" in listed) == scenario.tipping.possible
    assert {f"custom.equations.{name}" for name, _ in scenario.custom.equations} <= listed.keys()


def test_all_formats_of_a_comparison_hold_the_same_numbers_and_names():
    for name in ("deterministic", "tipping"):
        dice("solve", name)
        dice("simulate", "--paths", 200)
    command = (
        "compare",
        "deterministic",
        "tipping",
        "--label",
        "=1+1",
        "--label",
        "B_1",
        "--year",
        2020,
        "--dollars",
        2020,
    )
    cost = solved("deterministic").risk_free["social_cost_of_carbon"][1] * 105.377 / 89.632
    note = "Money is in 2020 US dollars, converted from those of 2010"

    assert float(next(csv.DictReader(io.StringIO(dice(*command, "--format", "csv").stdout)))["mean"]) == pytest.approx(
        cost
    )
    assert json.loads(dice(*command, "--format", "JSON").stdout)["rows"][0]["mean"] == pytest.approx(cost)
    in_markdown = dice(*command, "--format", "markdown").stdout
    assert re.search(rf"\| Social cost of carbon \(2020 USD/tCO₂\) +\| 2020 +\| +{cost:.1f} \|", in_markdown)
    dice(*command, "--out", "table.tex")
    in_latex = Path("table.tex").read_text()
    assert f"& 2020 & {cost:.1f} &" in in_latex
    assert note in in_latex
    assert note in in_markdown

    dice(*command, "--format", "xlsx", "--out", "table.xlsx")
    book = openpyxl.load_workbook("table.xlsx")
    assert [cell.value for cell in book["Table"][3]][2:4] == ["=1+1", "B_1"]
    assert (book["Table"]["C4"].value, book["Table"]["C4"].number_format) == (round(cost, 1), "0.0")
    assert book["Data"]["E2"].value == pytest.approx(cost)
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]


def test_the_other_commands_print_nothing_but_the_table():
    write("grid.yaml", "scenario: deterministic\ngrid: {parameters.climate_sensitivity: [2, 4]}")
    dice("solve", "deterministic")
    for command in (["scc"], ["scc", "--planner"], ["rates"], ["sweep", "grid.yaml"], ["show", "B"], ["premium", "A2"]):
        text = dice(*command, "--format", "latex").stdout
        assert text.startswith("% Needs")
        assert text.endswith("\\end{table}\n")
    dice("sweep", "grid.yaml", "--out", "elsewhere", "--out", "grid.md")
    assert Path("elsewhere/results.csv").exists()
    assert "| 2 " in Path("grid.md").read_text(encoding="utf-8")
    assert "rates-2020.svg" in dice("rates", "deterministic", "--format", "svg", "--format", "csv").stderr
    assert "own files" in dice("rates", "deterministic", "--out", "elsewhere/results.csv", status=2).stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--format", "xlsx"], "needs a name"),
        (["--format", "latex", "--out", "mine.yaml"], "ends in .tex"),
        (["--format", "latex", "--csv"], "Keep one"),
        (["--out", "table.doc"], "give --format"),
        (["--out", "."], "is a folder"),
    ],
)
def test_a_mistaken_destination_is_refused_before_any_work(flags, words):
    assert words in dice("rates", "not-solved", *flags, status=2).stderr

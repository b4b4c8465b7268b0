"""The page of `dice report`."""

import base64
import re
import shlex
from html.parser import HTMLParser
from pathlib import Path

import pytest
from support import dice, solved, write

from stochdice_cli import InputError, load_scenario, report, simulate, solve

MINE = """\
extends: tipping
name: "<i>Mine & 'co'"
description: <script>alert(1)</script> {{ 7 * 7 }}
parameters: {climate_sensitivity: 4.25}
shock: {output_loss: 7%}
"""


class Page(HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.elements, self.texts = [], []
        self.feed(Path(file).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts += [text.strip()] * bool(text.strip())

    def all(self, wanted):
        return [attributes for tag, attributes in self.elements if tag == wanted]

    def after(self, text, count):
        start = self.texts.index(text) + 1
        return self.texts[start : start + count]


def test_a_report_stands_alone_and_its_commands_give_it_again(tmp_path):
    write("mine.yaml", MINE)
    dice("solve", "deterministic")
    dice("simulate")
    dice("solve", "mine.yaml")
    dice("simulate", "--paths", 300, "--seed", 7)
    dice("report", "deterministic", "<i>Mine & 'co'", "--per-carbon", "--out", "report.html")
    page = Page("report.html")

    assert not page.all("script") + page.all("i") + page.all("link")
    assert "<script>alert(1)</script> {{ 7 * 7 }}" in page.texts
    addresses = [one[name] for _, one in page.elements for name in ("src", "href") if name in one]
    assert all(address.startswith(("data:", "#")) for address in addresses)
    assert len(page.all("img")) == 5
    assert str(tmp_path) not in Path("report.html").read_text(encoding="utf-8")
    assert page.after("Long-run warming from doubled CO2, ECS (°C)", 3) == ["3.1", "3.1", "4.25"]
    assert any(text.startswith("Above 1 °C of warming the climate can tip") for text in page.texts)
    assert any(text.startswith("shock.output_loss has no effect") for text in page.texts)
    cost = solved("deterministic").risk_free["social_cost_of_carbon"][1] * 3.666
    assert page.after("Social cost of carbon (2010 USD/tC)", 2) == ["2020", f"{cost:.1f}"]

    (elsewhere := Path("elsewhere")).mkdir()
    for link in page.all("a"):
        if "download" in link:
            (elsewhere / link["download"]).write_bytes(base64.b64decode(link["href"].partition(",")[2]))
    (commands,) = (text for text in page.texts if text.startswith("dice run"))
    for command in commands.splitlines():
        dice(*shlex.split(command)[1:], cwd=elsewhere)
    again = Page(elsewhere / "report.html")
    assert again.all("img") == page.all("img")
    assert again.after("Results", 150) == page.after("Results", 150)


def test_a_report_among_the_figures_goes_aside_with_its_run():
    dice("solve", "deterministic")
    assert "not simulated" in dice("report", status=2).stderr
    dice("simulate")
    assert "outputs/deterministic/figures/report.html" in dice("report").stdout
    assert "Nothing differs from the calibration." in Page("outputs/deterministic/figures/report.html").texts
    dice("solve", "deterministic", "--set", "parameters.climate_sensitivity=2")
    assert not Path("outputs/deterministic/figures/report.html").exists()
    assert Path("outputs/deterministic/replaced/run-1/figures/report.html").exists()


def test_a_hedge_is_reported_from_python():
    worlds = [{"parameters": {"climate_sensitivity": value}} for value in (2, 5)]
    run = simulate(solve(load_scenario({"uncertainty": {"worlds": worlds, "learn_year": 2050}})), paths=10)
    report({"Hedged": run}, "report.html")
    page = Page("report.html")
    assert page.after("Long-run warming from doubled CO2, ECS (°C)", 2) == ["3.1", "2 to 5, by world"]
    assert any(re.match("One of 2 worlds .* learns in 2050", text) for text in page.texts)
    with pytest.raises(InputError, match=r"ends in \.html"):
        report(run, "mine.yaml")

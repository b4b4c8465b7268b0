"""Files as people save and type them, and the mistakes that they make."""

import json
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import ROOT, may_warn, write

from stochdice_cli import InputError, load_scenario
from stochdice_cli.reading.keys import known_keys
from stochdice_cli.scenario.schema import SECTIONS, Scenario

CLEAN = """name: run
description: Crise à 5 €  # très grave
shock:
  annual_probability: 0.011
  output_loss: 0.1
  forced_years: [2020]
parameters:
  damage_form: reciprocal
"""
AS_DATA = {
    "name": "run",
    "description": "Crise à 5 €",
    "shock": {"annual_probability": 0.011, "output_loss": 0.1, "forced_years": [2020]},
    "parameters": {"damage_form": "reciprocal"},
}
SAME = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "JSON": json.dumps(AS_DATA, separators=(",", ":")),
    "JSON with tabs": json.dumps(AS_DATA, indent="\t"),
    "exponent": CLEAN.replace("0.011", "11e-3"),
    "no leading zero": CLEAN.replace(" 0.1\n", " .1\n"),
    "quoted": CLEAN.replace("0.011", "'0.011'").replace("2020", '"2020"'),
    "percent": CLEAN.replace("0.011", "1.1%").replace(" 0.1\n", " 10 %\n"),
    "letter case": CLEAN.replace("shock", "SHOCK").replace("output_loss", "Output_Loss").replace("recip", "Recip"),
    "hyphens": CLEAN.replace("_", "-"),
    "empty sections": CLEAN + "noise:\ntipping: {}\n",
    "single year": CLEAN.replace("[2020]", "2020"),
    "no-break spaces": CLEAN.replace("  ", "\u00a0\u00a0"),
    "tabs before comments and line ends": CLEAN.replace("  #", "\t#").replace("\n", "\t\n"),
    "document markers": f"---\n{CLEAN}...\n",
    "dotted keys": CLEAN.replace("parameters:\n  ", "parameters."),
}


@may_warn("is not UTF-8")
@pytest.mark.parametrize("variant", SAME)
def test_a_variant_reads_like_the_clean_file(variant):
    scenario = load_scenario(write("mes scénarios/été 1.yml", SAME[variant]))
    assert scenario == load_scenario(AS_DATA)
    assert (scenario.shock.annual_probability, scenario.description) == (0.011, "Crise à 5 €")


@may_warn("is empty but for", "is not UTF-8")
def test_a_guessed_encoding_and_an_empty_file_are_pointed_out(caplog):
    load_scenario(write("comment.yaml", "name: a  # été".encode("cp1252")))
    assert not caplog.text
    load_scenario(write("name.yaml", "name: Земля".encode("cp1251")))
    load_scenario(write("empty.yaml", ""))
    assert "Windows-1252" in caplog.messages[0]
    assert "is empty" in caplog.messages[1]


def test_a_file_that_a_redirection_has_just_emptied_does_not_hide_a_bundled_name():
    write("B.yaml", "")
    write("A1.yaml", "")
    assert load_scenario("B").shock.productivity_loss == 0.05
    write("B.yaml", "shock: {productivity_loss: 0.2}")
    assert load_scenario("B").shock.productivity_loss == 0.2


def test_yamls_surprises_do_not_apply():
    scenario = load_scenario(write("a.yaml", "name: no\nsimulation: {paths: 1e3, seed: 010}"))
    assert (scenario.name, scenario.simulation.paths, scenario.simulation.seed) == ("no", 1000, 10)


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("shock:\n  output_loss: 0.1\n  Output-Loss: 0.2", 3, "repeated from line 2"),
        ("shock:\n  output_loss: 0.1\nshock.output_loss: 0.2", 3, "repeated from line 2"),
        ("shock:\n\toutput_loss: 0.1", 2, "tab.*spaces"),
        ("shock:\n  output_loss: 0,1", 2, "comma.*point"),
        ("shock: {output_loss: 0,1}", 1, "decimal comma"),
        ("policy:\n  carbon_price: {2020: 10,5}", 2, "decimal comma"),
        ("shock:\n  output_loss: 10", 2, "write 10% or 0.1.*0 to 0.99"),
        ("shock:\n  output_loss: yes", 2, "yes or no"),
        ("shock:\n  output_loss: .nan", 2, "not a finite number"),
        ("shock:\n  output_loss:", 2, "no value"),
        ("shock:\n  output_loss:0.1", 1, "space after each colon"),
        ("shock:\n  forced_years: [2022]", 2, "2020 or 2025"),
        ("shock:\n  forced_years: [2015]", 2, "2020 to 2510"),
        ("shock:\n  duration_years: 7", 2, "multiple of 5"),
        ("shock:\n  outptu_loss: 0.1", 2, "Did you mean output_loss"),
        ("climate_sensitivity: 3", 1, "Did you mean parameters.climate_sensitivity"),
        ("parameters:\n  prstp: 0.01", 2, "Did you mean parameters.time_preference"),
        ("parameters:\n  climate_sensitivity: 3%", 2, "plain number"),
        ("simulation:\n  paths: 1.000", 2, "decimal or thousands"),
        ("simulation:\n  paths: 1e9", 2, "1 to 1000000"),
        ("solver:\n  method: fited", 2, "Did you mean fitted"),
        ("solver:\n  horizon: 30", 2, "simulation.last_year to 2160"),
        ("extends: A1\nsolver:\n  method: direct", 3, "risk-free"),
        ("extends: noise\nsolver:\n  method: grid", 3, "cannot take noise"),
        ("extends: tipping-epstein-zin\nsolver:\n  method: grid", 3, "Epstein-Zin"),
        ("extends: weitzman\nsolver:\n  method: grid", 3, "catastrophic damages"),
        ("solver:\n  method: grid\n  carbon_points: 900", 3, "nodes a period.*GB"),
        ("policy:\n  mitigation: 0.5\n  carbon_price: 10", 3, "Keep one"),
        ("extends: bad.yaml", 1, "cycle"),
        ("extends: missing.yaml", 1, "no such file"),
        ("calibration: dice2016", 1, "Did you mean dice2016r"),
        ("name: [bold]", 1, "in quotes"),
        ('name: "\\e[31m"', 1, "control character"),
        ("description: a: b", 1, "in quotes"),
        ("name: a\n---\nname: b", 3, "second document"),
        ("- a list", 1, "key: value"),
        ("name: !!python/name:os.getcwd", 1, "tag"),
        (b"\x89HDF\r\n\x1a\n\0\0", 2, "binary"),
        ("a: " + "[" * 5000, 1, "limit of 20 levels"),
        ("name: &a x\ndescription: &a y", 2, "Line 1 has an anchor of the same name"),
        ("name: a\ndescription: &a [*a]", 2, "limit of 20 levels"),
        ("name: a\ndescription: *b", 2, "undefined alias 'b'"),
        ("name: a\ndescription: [" + "1, " * 300_000 + "]", 2, "20,000 values"),
        ("solver:\n  degree: 3", 2, "solver.degree: is now called solver.resolution"),
        ("solver:\n  method: Chebyshev", 2, "solver.method: chebyshev is now called fitted"),
        ("k0: &k0 [1, 1]\n" + "".join(f"k{i + 1}: &k{i + 1} [*k{i}, *k{i}]\n" for i in range(40)), 13, "20,000 values"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_gets_its_file_line_cause_and_fix(text, line, message):
    with pytest.raises(InputError, match=rf"^bad\.yaml, line {line}: .*{message}"):
        load_scenario(write("bad.yaml", text))


def test_all_mistakes_are_reported_at_once():
    text = "nmae: a\nshock:\n  output_loss: 10\n  forced_years: 2021\n  forced_years: 2020\n\tduration_years: 7\n"
    with pytest.raises(InputError, match="6 mistakes") as caught:
        load_scenario(write("bad.yaml", text))
    assert all(f"line {line}:" in str(caught.value) for line in (1, 3, 4, 5, 6))


def test_things_that_are_not_scenario_files():
    Path("folder").mkdir()
    write("huge.yaml", "#" * 1_000_001)
    for name, message in (
        ("folder", "is a folder"),
        ("basline", "Did you mean baseline"),
        ("huge.yaml", "limit"),
        ("x" * 5000, "no such"),
    ):
        with pytest.raises(InputError, match=message):
            load_scenario(name)


def test_later_layers_win():
    write("in/calibration.yaml", "extends: dice2013r\nparameters: {depreciation: 0.01, capital_share: 0.31}")
    write(
        "in/base.yaml",
        "name: base\ncalibration: calibration.yaml\nparameters: {depreciation: 0.02}\nsolver: {resolution: 2}",
    )
    write("in/mine.yaml", "extends: base.yaml\nsolver: {resolution: 3, margin: 2}\nsimulation: {paths: 5}")
    write("config.yaml", "solver: {margin: 3}\nsimulation: {paths: 6}")
    scenario = load_scenario("in/mine.yaml", config="config.yaml", overrides=["simulation.paths=7"])
    parameters = scenario.parameters
    assert (scenario.name, parameters.first_year, parameters.capital_share, parameters.depreciation) == (
        "mine",
        2010,
        0.31,
        0.02,
    )
    assert (scenario.solver.resolution, scenario.solver.margin, scenario.simulation.paths) == (3, 3, 7)


def test_a_price_and_a_mitigation_path_replace_each_other():
    assert load_scenario("rising-carbon-tax", overrides=["policy.mitigation=0.5"]).policy.carbon_price is None
    assert load_scenario("C", overrides=["policy.carbon_price={2020: 5}"]).policy.mitigation == "optimal"
    path = load_scenario("rising-carbon-tax", overrides=["policy.carbon_price.2100=9"]).policy.carbon_price
    assert path == ((2020, 10), (2100, 9), (2150, 275), (2155, 271), (2160, 300), (2170, 325), (2175, 328), (2215, 268))


@may_warn("no effect")
def test_a_users_calibration_works_like_a_bundled_one():
    text = (ROOT / "configs/dice2013r.yaml").read_text()
    own = load_scenario({"calibration": str(write("own.yaml", text.encode("utf-16")))})
    assert own.parameters == load_scenario({"calibration": "dice2013r"}).parameters
    assert load_scenario(write("elsewhere/shown.yaml", own.to_yaml())).parameters == own.parameters
    with pytest.raises(InputError, match=r"own\.yaml.*lacks initial_capital"):
        load_scenario({"calibration": str(write("own.yaml", text.replace("initial_capital", "# ")))})


@pytest.mark.parametrize("file", sorted((ROOT / "scenarios").glob("*.yaml")), ids=lambda file: file.stem)
def test_a_shown_scenario_loads_as_itself(file):
    shown = load_scenario(file).to_yaml()
    assert load_scenario(write("shown.yaml", shown)) == load_scenario(file.stem)
    assert "horizon" not in shown


KEYS = known_keys()
WORDS = st.sampled_from([*KEYS, *SECTIONS, *(key.rpartition(".")[2] for key in KEYS), "extends", "<<", "2020", "A1"])
SCALARS = st.one_of(WORDS, st.none(), st.booleans(), st.floats(), st.integers(), st.text(max_size=8), st.floats(0, 1))
VALUES = st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3), max_leaves=6
)
PIECES = st.sampled_from([*"\n\t :,-[]{}&*!|>'\"%#?\\", "\n  ", ": ", "---", "&a ", "*a", "0.1", "\\U9999", "\0"])
FUZZ = settings(max_examples=300, suppress_health_check=list(HealthCheck))


def loads_or_explains(*arguments, **options):
    try:
        return isinstance(load_scenario(*arguments, **options), Scenario)
    except InputError as error:
        return bool(str(error))


@may_warn("is empty but for", "is not UTF-8")
@FUZZ
@given(st.binary(max_size=60) | st.lists(WORDS | PIECES, max_size=20).map("".join))
def test_any_file_gives_a_scenario_or_our_error(content):
    assert loads_or_explains(write("fuzz.yaml", content))


@may_warn("is empty but for")
@FUZZ
@given(st.dictionaries(WORDS, VALUES, max_size=4))
def test_any_data_gives_a_scenario_or_our_error(data):
    assert loads_or_explains(data)
    assert loads_or_explains(write("fuzz.json", json.dumps(data)))


@FUZZ
@given(WORDS, st.text(max_size=10) | st.lists(PIECES, max_size=6).map("".join))
def test_any_setting_gives_a_scenario_or_our_error(key, value):
    assert loads_or_explains("B", overrides=[f"{key}={value}"])

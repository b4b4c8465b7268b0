"""Worlds and their trends, from files."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from support import dice, may_warn, saved, write

from stochdice_cli import InputError, load_scenario, open_run, save_run, sweep

YEARS = 2020, 2050, 2100
MILLIONS = {"low": (7800, 8500.5, 7000), "mid": (7800, 9300, 10400), "high": (7800, 10100, 14000.25)}
LONG = [
    ["trial", "year", "Population (million)", "GDP"],
    *(
        [name, year, level, year - 1900]
        for name, levels in MILLIONS.items()
        for year, level in zip(YEARS, levels, strict=True)
    ),
]
BY_TRIAL = {"file": "t.csv", "by": "trial"}


def in_billions(levels):
    return {year: float(f"{level / 1000:.12g}") for year, level in zip(YEARS, levels, strict=True)}


def written_out():
    worlds = [{"name": name, "trends": {"population": in_billions(levels)}} for name, levels in MILLIONS.items()]
    return load_scenario({"uncertainty.worlds": worlds})


def population(link=BY_TRIAL, **more):
    return load_scenario({"trends.population": link, **more})


@pytest.mark.parametrize("kind", ["plain", "german", "unicode", "workbook"])
@pytest.mark.parametrize(
    "rows",
    [
        LONG,
        [["Draws of 2024"], [], *LONG[:4], [], *LONG[4:], ["Source: our own"]],
        [[row[1], row[2], row[0]] for row in LONG],
        [LONG[0], *sorted(LONG[1:], key=lambda row: row[1])],
        [LONG[0], *([row[0] * (row[1] == 2020), *row[1:]] for row in LONG[1:])],
        [["Unit: million"], ["Trial", *YEARS], *([name, *levels] for name, levels in MILLIONS.items())],
        [
            ["Model", "Scenario", "Region", "Variable", "Unit", "Trial", *YEARS],
            *(["m", "s", "World", "GDP", "billion US$2005", name, 1, 2, 3] for name in MILLIONS),
            *(["m", "s", "World", "Population", "million", name, *levels] for name, levels in MILLIONS.items()),
        ],
    ],
    ids=["long", "notes", "name last", "by year", "pivot", "wide", "IAMC"],
)
def test_each_value_of_by_is_an_equally_likely_world(rows, kind):
    assert population({"file": saved(rows, kind), "by": "Trial"}) == written_out()


@settings(max_examples=25)
@given(
    levels=st.lists(st.lists(st.floats(3, 20), min_size=3, max_size=3), min_size=1, max_size=5),
    random=st.randoms(),
    spelling=st.sampled_from(["{!r}", "{:.17e}", " {!r} ", "+{!r}"]),
)
def test_a_world_gets_its_own_rows_in_any_order(levels, random, spelling):
    rows = [
        [index + 1, year, spelling.format(level)]
        for index, own in enumerate(levels)
        for year, level in zip(YEARS, own, strict=True)
    ]
    random.shuffle(rows)
    saved([["trial", "year", "population"], *rows])
    for world in population().settings()["uncertainty"]["worlds"]:
        assert list(world["trends"]["population"].items()) == list(
            zip(YEARS, levels[int(world["name"]) - 1], strict=True)
        )


def test_each_row_has_its_own_unit_and_dollars_are_converted():
    write("t.csv", "trial,year,value,unit\na,2020,7800,million\nb,2020,7.9,billion\n")
    assert [world.trends.population for world in population().in_worlds()] == [((2020, 7.8),), ((2020, 7.9),)]
    write("t.csv", "trial,year,price (USD_2020/tCO2)\na,2020,105.377\nb,2020,1053.77\n")
    worlds = load_scenario({"trends.backstop_price": BY_TRIAL}).in_worlds()
    assert [world.trends.backstop_price[0][1] for world in worlds] == pytest.approx([89.632, 896.32])


@pytest.mark.parametrize("kind", ["plain", "german", "workbook"])
@pytest.mark.parametrize("title", ["name", "Trial"])
def test_worlds_from_a_file_take_the_rows_of_their_names(kind, title):
    draws = Path(saved(LONG)).rename("draws.csv")
    rows = [[title, "Probability (%)", "parameters.climate_sensitivity"], ["HIGH", 25, 4.5], ["low", 75, ""]]
    found = population({"file": draws, "by": "trial"}, **{"uncertainty.worlds": saved(rows, kind)})
    assert found.settings()["uncertainty"]["worlds"] == [
        {
            "name": name,
            "probability": odds,
            "parameters": parameters,
            "trends": {"population": in_billions(MILLIONS[name.lower()])},
        }
        for name, odds, parameters in (("HIGH", 0.25, {"climate_sensitivity": 4.5}), ("low", 0.75, {}))
    ]


def test_a_worlds_file_may_hold_only_probabilities_or_single_years_of_a_path():
    saved(LONG)
    write("w.csv", "name,probability\nlow,0.2\nmid,0.8\n")
    assert [one.probability for one in population(**{"uncertainty.worlds": "w.csv"}).uncertainty.worlds] == [0.2, 0.8]
    write("w.csv", "trends.population.2100\n7\n12\n")
    worlds = population({2020: 7.8, 2100: 9}, **{"uncertainty.worlds": "w.csv"}).in_worlds()
    assert [world.trends.population for world in worlds] == [((2020, 7.8), (2100, 7)), ((2020, 7.8), (2100, 12))]


def sample(draws):
    sensitivity = {"distribution": "uniform", "low": 2, "high": 5}
    return {"uncertainty.sample": {"draws": draws, "keys": {"parameters.climate_sensitivity": sensitivity}}}


def test_a_samples_draws_are_paired_with_the_worlds_of_a_table_in_their_order():
    saved(LONG)
    paired = population(**sample(3)).uncertainty.worlds
    assert [world.parameters for world in paired] == [
        one.parameters for one in load_scenario(sample(3)).uncertainty.worlds
    ]
    assert [world.trends for world in paired] == [world.trends for world in written_out().uncertainty.worlds]


def changed(row, column, cell):
    rows = [list(own) for own in LONG]
    rows[row][column] = cell
    return rows


@pytest.mark.parametrize(
    ("rows", "more", "message"),
    [
        (
            LONG[:5] + LONG[6:],
            {},
            r"t\.csv: trial 'mid' has no Population \(million\) for 2050, which 2 of the 3 worlds",
        ),
        (changed(9, 2, "NA"), {}, "trial 'high' has no .* for 2100"),
        (changed(0, 0, "draw"), {}, "no column titled trial to tell the worlds apart. Its titles: .*'draw'"),
        (changed(0, 2, "People"), {}, "no column has the title population"),
        ([*LONG, LONG[5]], {}, "row 11: trial 'mid' has 2050 already, in row 6"),
        (changed(8, 2, "#N/A"), {}, "row 9: the cell shows the error #N/A"),
        (changed(8, 2, "ten"), {}, "row 9: 'ten' is not a number"),
        (changed(8, 2, 1e6), {}, "row 9: 1000 is out of range"),
        (changed(8, 1, 205), {}, "row 9: '205' is not a year"),
        (changed(8, 2, "10,100"), {}, "row 9 has more cells than there are titles"),
        (changed(7, 2, 78000), {}, "in world 'high', population: it is 78 in 2020"),
        (LONG, {"uncertainty.worlds": [{"name": "low"}, {"name": "top"}]}, "no rows for 1 of the 2 worlds: 'top'"),
        (LONG, {"uncertainty.worlds": [{"name": "low"}, {"name": "Low"}]}, "several worlds have the name 'low'"),
        (LONG, {"uncertainty.worlds": [{}, {}, {}]}, "Give every one a `name`"),
        (LONG, {"uncertainty.worlds": [{"name": "low", "trends.population": 8}]}, "either in the worlds, or with `by`"),
        (LONG, {"uncertainty.worlds": "nowhere.csv"}, "no such file"),
        (LONG, sample(4), "set uncertainty.sample.draws to 3"),
        (LONG, {"limits.emissions": BY_TRIAL | {"column": "GDP"}}, "only trends take `by`"),
        (LONG, {"tipping": {"hazard": 0.01, "damage": 0.1}}, "trends.population: hedging takes no other risk"),
        (LONG, {"trends.gross_output": BY_TRIAL | {"column": "GDP"}, "trends.productivity": 5}, "given too. Keep one"),
    ],
)
def test_a_mistake_in_the_draws_gets_one_clear_error(rows, more, message):
    saved(rows)
    with pytest.raises(InputError, match=message) as raised:
        population(**more)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,parameters.climate_sensitivty\na,3\n", "Did you mean climate_sensitivity"),
        ("name,probability,parameters.climate_sensitivity\na,0.5,3\nb,,4\n", "Give each world one"),
        ("name,parameters.time_preference\n" + "".join(f"w{i},0.01\n" for i in range(99)), "all worlds share this"),
        ("name,parameters.climate_sensitivity\na,3\nb,300\n", r"w\.csv, row 3: .*300 is out of range"),
    ],
    ids=["slip", "odds", "shared", "range"],
)
def test_a_mistake_in_the_worlds_gets_one_clear_error(text, message):
    with pytest.raises(InputError, match=message) as raised:
        load_scenario({"uncertainty.worlds": write("w.csv", text)})
    assert "\n" not in str(raised.value)


def test_a_run_keeps_its_worlds_and_knows_when_their_file_changes():
    saved(LONG)
    write("mine.yaml", yaml.safe_dump({"trends.population": BY_TRIAL, "parameters.periods": 45}))
    assert (
        "Read trends.population for 3 worlds: 7.8 in 2020, and 7 to 14.0002 in 2100"
        in dice("solve", "mine.yaml").stderr
    )
    dice("simulate", "--paths", 5)
    scenario = load_scenario("mine.yaml")
    assert open_run("mine").simulation.scenario == scenario
    shown = load_scenario(write("shown.yaml", dice("show", "outputs/mine").stdout))
    assert shown.uncertainty == scenario.uncertainty
    assert "up to date" in dice("solve", "mine.yaml").stdout
    saved(changed(9, 2, 14001))
    assert "has changed" in dice("scc").stderr
    assert "Solved" in dice("solve", "mine.yaml").stdout


@may_warn("no effect")
def test_worlds_whose_tables_have_other_years_are_stored_whole():
    worlds = [
        {"name": "=1+1 $x$", "trends": {"population": {2020: 7.8, 2100: 9}, "land_emissions": 1}},
        {"trends": {"population": {2030: 8}, "other_forcing": {2050: 0.5}}},
        {},
    ]
    scenario = load_scenario({"uncertainty.worlds": worlds, "parameters.periods": 45})
    save_run(scenario, out="run", paths=3)
    assert open_run("run").solution.scenario == scenario
    assert load_scenario(write("again.yaml", scenario.to_yaml())) == scenario


def test_a_sweep_over_worlds_from_files_stands_alone():
    draws = Path(saved(LONG)).rename("draws.csv")
    worlds = saved([["name", "parameters.climate_sensitivity"], ["low", 2], ["high", 5]])
    keys = {
        "trends.population": {"file": str(draws), "by": "trial"},
        "uncertainty.worlds": worlds,
        "parameters.periods": 45,
    }
    table = sweep({"set": keys, "grid": {"uncertainty.learn_year": [2030, 2080]}}, out="first", jobs=1)
    assert table["value_of_learning"][0] < table["value_of_learning"][1]
    draws.unlink()
    Path(worlds).unlink()
    again = sweep("first/definition.yaml", out="second", jobs=1)
    np.testing.assert_array_equal(again["welfare_loss"], table["welfare_loss"])


def test_a_grid_over_files_of_worlds_names_each_by_its_file():
    write("mild.csv", "name,parameters.climate_sensitivity\nlow,2\nhigh,3\n")
    write("harsh.csv", "name,parameters.climate_sensitivity\nlow,4\nhigh,5\n")
    grid = {
        "uncertainty.worlds": ["mild.csv", "harsh.csv"],
        "trends.population": [{"file": saved(LONG), "by": "trial"}],
    }
    table = sweep({"set": {"parameters.periods": 45}, "grid": grid}, out="files", jobs=1)
    assert table["uncertainty.worlds"].tolist() == ["mild.csv", "harsh.csv"]
    assert table["trends.population"][0] == "t.csv (Population (million))"
    assert table["temperature_2100"][0] < table["temperature_2100"][1]
    with pytest.raises(InputError, match="takes a list"):
        sweep({"grid": {"uncertainty.worlds": [3], "uncertainty.learn_year": [2030, 2040]}}, out="wrong", jobs=1)

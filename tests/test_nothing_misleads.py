"""Warnings for what is allowed but may mislead, and hints that lead the right way."""

import errno
import os
import pty
import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray
from support import DICE, QUICK, dice, may_warn, solved, write

from stochdice_cli import InputError, export, load_scenario, machine, plot, save_run, simulate, solve
from stochdice_cli.batch.idle import idle_by_design, idle_by_results
from stochdice_cli.batch.sweep_file import load_sweep
from stochdice_cli.methods import solving
from stochdice_cli.reading.checks.setting_warnings import setting_warnings
from stochdice_cli.scenario.bundled import bundled
from stochdice_cli.store.files import folder_name
from stochdice_cli.store.finding import folder_for


@pytest.mark.parametrize(
    ("setting", "warning"),
    [
        ("shock.output_loss=20%", "shock.output_loss has no effect: no shock can start"),
        ("shock.annual_probability=1%", "a shock costs nothing"),
        ("tipping.hazard=0.0035", "tipping costs nothing"),
        ("tipping={damage: 0.1, threshold: 2}", "tipping.threshold and tipping.damage have no effect"),
        ("parameters.risk_aversion=10", "has no risk"),
        ("solver.capital_points=20", "solver.method is fitted"),
    ],
)
def test_a_setting_that_does_not_do_what_it_seems_to(setting, warning):
    (found,) = setting_warnings(load_scenario({}, overrides=[setting]))
    assert warning in found


def test_doubts_reach_the_results():
    with pytest.warns(RuntimeWarning, match="no effect"):
        assert simulate(solve(load_scenario({"shock.output_loss": 0.2, "solver.method": "direct"}))).warnings
    with pytest.warns(RuntimeWarning, match="first in 2025, from 0.95 to 0.1"):
        solve(load_scenario("optimal-2023", overrides=["policy.mitigation=0.95", "solver.method=direct"]))


@pytest.mark.parametrize("name", bundled("scenarios"))
def test_no_bundled_scenario_warns_of_its_own_file(name, monkeypatch):
    """All such warnings come before the method starts."""

    class Started(Exception):
        pass

    def start(solution, *others):
        raise Started(*solution.warnings)

    scenario = load_scenario(name)
    monkeypatch.setattr(solving, "_best_solution", start)
    with pytest.raises(Started) as started:
        solve(scenario)
    assert started.value.args == ()


def test_no_bundled_policy_warns_in_its_simulation():
    given = [name for name in bundled("scenarios") if not load_scenario(name).policy.optimal]
    assert {"golosov", "baseline-2023", "rising-carbon-tax"} < {*given}
    for name in given:
        assert not simulate(solved(name), paths=50).warnings


def test_a_warning_of_the_input_comes_before_the_solve():
    lines = dice("solve", "A1", *QUICK, "--set", "tipping.damage=0.1").stderr.splitlines()
    assert "no effect" in lines[0]
    assert sum("no effect" in line for line in lines) == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"parameters.dollar_year": 2020}, "converts nothing"),
        ({"parameters.first_year": 2020}, "only renames the periods"),
        ({"trends.baseline_emissions": {2020: 10, 2100: 20}}, "starts at 0.2.* times the calibration's"),
        ({"trends.productivity": {2020: 50, 2100: 200}}, "it is 50 in 2020, where the calibration has 5.5"),
        ({"custom.equations.climate_damages": "0.01"}, "Did you mean climate_damage"),
        ({"custom.events.x": -0.01}, "hazard: -0.01 is negative"),
        ({"custom.events.x": {"hazard": 0.01, "recovery": "0 - 1"}}, "recovery: -1 is negative"),
        ({"custom": {"parameters": {"h": -0.01}, "events": {"x": "2 * h"}}}, "hazard: -0.02 is negative"),
        ({"custom.events.x": 0.01, "truth.custom.events.x": -0.01}, "truth.*negative"),
        ({"custom.equations.tipping_probability": 1.5, "tipping.damage": 0.1}, "1.5 is no probability"),
        (
            {
                "calibration": "dsice",
                "tipping": {"hazard": 0.01, "damage": 0.1, "transition_years": 500},
                "shock": {"annual_probability": 0.01, "duration_years": 50},
                "custom.events": dict.fromkeys("abcdef", 0.01),
            },
            r"the risks make [\d,]+ regimes",
        ),
    ],
)
def test_a_setting_that_would_pass_for_another_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario(settings)


def test_hints_and_pipes_work_on_windows(monkeypatch):
    monkeypatch.setattr(machine.sys, "platform", "win32")
    assert machine.as_typed("dice", "simulate", r"my runs\A1", r"runs\B") == r'dice simulate "my runs\A1" runs\B'
    assert machine.is_closed_pipe(OSError(errno.EINVAL, "Invalid argument"))
    assert not machine.is_closed_pipe(OSError(errno.ENOSPC, "No space left on device"))


def test_files_that_do_not_mean_what_they_seem_to(caplog):
    load_scenario({"extends": "rising-carbon-tax", "calibration": "dice2013r"})
    assert not caplog.text
    with pytest.raises(InputError, match="written for dice2016r"):
        load_scenario({"extends": "baseline", "calibration": "dice2013r"})
    with pytest.raises(InputError, match="dice2013r has no effect"):
        load_scenario(write("shown.yaml", load_scenario("B").to_yaml().replace("dice2016r", "dice2013r")))
    with pytest.warns(RuntimeWarning, match="sets no keys"):
        load_scenario(write("comments.yaml", "# shock:\n#   output_loss: 5%"))


def test_swept_keys_without_effect_are_found():
    sweep = load_sweep(str(write("s.yaml", "grid: {shock.output_loss: [0, 0.1], tipping.hazard: [0, 0.1, 0.2]}")))
    assert list(idle_by_design(sweep)) == ["shock.output_loss"]
    assert list(idle_by_results(sweep, [{"x": x} for x in (1, 1, 1, 2, 2, 2)])) == ["tipping.hazard"]
    assert list(idle_by_results(sweep, [{"x": x} for x in (1, 2, 3, 1, 2, 3)])) == ["shock.output_loss"]


def test_a_difference_figure_says_what_it_is_against_and_draws_no_error_large():
    runs = {name: simulate(solved(name)) for name in ("deterministic", "stern")}
    figure = plot(runs, kind="economy-difference")
    assert "each run's own" in figure.get_suptitle()
    assert "95% of paths" not in [text.get_text() for text in figure.legends[0].get_texts()]
    assert figure.axes[-1].get_ylim()[1] >= 0.25


@pytest.mark.parametrize("text", ["calibration: dice2013r", "extends: A1\ncalibration: dice2013r"])
def test_a_scenario_named_after_its_calibration_hides_nothing(text):
    for file in (write("dice2013r.yaml", text), write("beside.yaml", "calibration: dice2013r")):
        assert load_scenario(file).parameters.first_year == 2010


def test_a_stable_climate_that_overshoots_is_solved_and_a_diverging_one_is_refused():
    fast = {"warming_speed": 0.685, "ocean_heat_uptake": 0.73, "forcing_per_doubling": 3.45}
    assert solve(load_scenario({"parameters": fast, "solver.method": "direct"})).welfare > 0
    with pytest.raises(InputError, match="swing ever more widely"):
        load_scenario({"parameters": fast | {"climate_sensitivity": 1.2}})


def test_merged_lists_and_markdown_fences_are_read():
    merged = "policy:\n  mitigation: &a {2020: 0.1}\n  savings: {<<: [*a, {2020: 0.3, 2050: 0.2}]}\n"
    for text in (merged, f"```yaml\n{merged}```\n", f"# pasted\n~~~\n{merged}~~~"):
        assert load_scenario(write("a.yaml", text)).policy.savings == ((2020, 0.1), (2050, 0.2))
    assert "```" in load_scenario(write("a.yaml", "description: |\n  ```\n  code\n  ```")).description


@pytest.mark.parametrize(
    ("key", "hint"),
    [
        ("parameters.discount_rate", "parameters.time_preference"),
        ("shock.probability", "annual_probability"),
        ("parameters.climate_sensitivty", "climate_sensitivity"),
        ("parameters.last_year", "shock.last_year or simulation.last_year"),
        ("parameters.interest_rate", None),
        ("min_temperature", None),
    ],
)
def test_a_hint_is_good_or_absent(key, hint):
    with pytest.raises(InputError) as caught:
        load_scenario({key: 1})
    assert f"Did you mean {hint}?" in str(caught.value) if hint else "Did you mean" not in str(caught.value)


def test_a_file_of_another_sort_is_called_what_it_is():
    write("s.yaml", "scenario: A1\ngrid: {solver.resolution: [2]}")
    for load, name, message in (
        (load_scenario, "s.yaml", "is a sweep.*dice sweep s.yaml"),
        (load_scenario, "shock-size", "is a sweep"),
        (load_scenario, "dice2023", "is a calibration.*calibration: dice2023"),
        (load_sweep, "B", "is a scenario.*dice run B"),
        (load_sweep, str(write("d.yaml", "extends: B")), "is a scenario"),
    ):
        with pytest.raises(InputError, match=message):
            load(name)


def test_wrong_arguments_get_our_own_error():
    for call in (
        lambda: simulate("outputs/A2"),
        lambda: simulate(solved("A2"), jobs="two"),
        lambda: load_scenario(7),
        lambda: load_scenario("B", config={"solver": {}}),
        lambda: load_scenario("B", overrides=[("name", "x")]),
    ):
        with pytest.raises(InputError):
            call()


@may_warn("are one folder")
def test_names_suit_every_system(caplog):
    assert [folder_name(name) for name in ("con", "Aux.2", "control")] == ["con_", "Aux_.2", "control"]
    Path("outputs/B").mkdir(parents=True)
    folder_for("b", None)
    assert "one folder on macOS" in caplog.text


def test_a_narrow_terminal_breaks_no_number():
    dice("solve", "deterministic", "--set", "solver.method=direct")
    wide, (reader, terminal) = dice("simulate").stdout, pty.openpty()
    subprocess.run([DICE, "simulate"], stdout=terminal, env=os.environ | {"COLUMNS": "40"}, check=True)
    narrow = os.read(reader, 100_000).decode()
    numbers = [word for word in wide.split() if word[0].isdigit() and word[-1].isdigit()]
    assert all(narrow.count(number) >= numbers.count(number) for number in numbers)
    assert max(len(line) for line in narrow.splitlines() if "2150" in line) <= 40


@pytest.mark.parametrize(
    ("line", "limits"),
    [
        ("0::/slurm/job/step", {"slurm/job/memory.max": 10**8, "slurm/job/step/memory.max": "max"}),
        ("7:memory:/slurm/job", {"memory/slurm/job/memory.limit_in_bytes": 10**8}),
    ],
)
def test_limits_on_a_nested_control_group_are_seen(line, limits, monkeypatch):
    for file, limit in limits.items():
        write(f"groups/{file}", f"{limit}\n")
    monkeypatch.setattr(machine, "OWN_GROUPS", write("own", line))
    monkeypatch.setattr(machine, "CONTROL_GROUPS", Path("groups"))
    assert machine.usable_memory() == 10**8


def test_the_legend_of_an_overlay_has_every_colour_of_its_risk_free_lines():
    runs = [simulate(solved("A1", f"parameters.climate_sensitivity={s}"), paths=9) for s in (2, 4)]
    figure = plot(runs, labels=["low", "high"], variables="temperature_atmosphere")
    legend = figure.legends[0]
    keys = {text.get_text(): line for text, line in zip(legend.texts, legend.legend_handles, strict=True)}
    for label, run in zip(("low", "high"), runs, strict=True):
        free = run.statistics["temperature_atmosphere"]["risk_free"]
        (line,) = (line for line in figure.axes[0].lines if np.array_equal(line.get_ydata(), free))
        (key,) = (key for text, key in keys.items() if text.startswith(f"{label}: "))
        assert (key.get_color(), key.get_linestyle()) == (line.get_color(), line.get_linestyle())


def test_a_figure_of_some_years_has_its_own_name():
    save_run(load_scenario("deterministic"), paths=2)
    for years in ([], ["--to", 2100], ["--from", 2030, "--to", 2100]):
        dice("plot", "--variable", "capital", *years)
    names = {file.stem for file in Path("outputs/deterministic/figures").glob("*.png")}
    assert names == {"capital", "capital-to-2100", "capital-from-2030-to-2100"}


@pytest.mark.parametrize("kind", ["pdf", "svg"])
def test_equal_runs_give_equal_files(kind):
    for index, folder in enumerate("ab"):
        save_run(load_scenario("deterministic"), out=folder, paths=2)
        clock = os.environ | {"SOURCE_DATE_EPOCH": str(1000 * index)}
        dice("plot", folder, "--variable", "capital", "--out", f"{folder}.{kind}", env=clock)
    assert Path(f"a.{kind}").read_bytes() == Path(f"b.{kind}").read_bytes()


@may_warn("no effect")
@pytest.mark.parametrize("unit", ["USD_2020/t CO2", "years since 2015", "days", "USD"])
def test_a_users_unit_stays_as_written(unit):
    settings = {"states": {"clock": {"initial": 0, "unit": unit}}, "equations": {"next_clock": "clock + 5"}}
    with pytest.warns(RuntimeWarning, match="no effect"):
        run = save_run(load_scenario({"custom": settings}), paths=2)
    export(run, "iamc.csv", format="iamc")
    assert f"Custom|clock,{unit}," in Path("iamc.csv").read_text()
    assert unit in plot(run, variables="clock").axes[0].get_ylabel()
    with xarray.open_dataset(run.folder / "simulation.h5") as stored:
        for dataset in (stored, xarray.decode_cf(run.simulation.to_xarray())):
            assert dataset["clock"].values[0, 2] == 10
            assert unit in dataset["clock"].attrs.values()

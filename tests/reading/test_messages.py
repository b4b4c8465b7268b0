"""A message names the user's own mistake, and gives no hint that would not help."""

import pytest
from support import with_formulas, write

from stochdice_cli import (
    InputError,
    load_scenario,
)
from stochdice_cli.batch.sweep_file import load_sweep


@pytest.mark.parametrize("name", ["self", "tipping_size"])
def test_a_state_that_policy_could_not_take_is_refused(name):
    with pytest.raises(InputError, match=f"custom.states.{name}: the name {name} is taken"):
        with_formulas({f"custom.states.{name}": 0}, **{f"next_{name}": name})


def test_a_tab_among_spaces_is_the_only_mistake():
    with pytest.raises(InputError, match=r"^a.yaml, line 3: YAML allows no tab here. Replace it with spaces.$"):
        load_scenario(write("a.yaml", "custom:\n  parameters:\n\ta: 1\n    b: 2\n"))


@pytest.mark.parametrize(
    ("settings", "blamed"),
    [
        ({"calibration": "dice2007", "parameters.first_year": 2010}, "parameters.first_year"),
        ({"uncertainty.worlds": [{"parameters": {"climate_sensitivity": 3}}] * 20_001}, "uncertainty.worlds"),
    ],
)
def test_only_what_was_written_is_blamed(settings, blamed):
    with pytest.raises(InputError, match=blamed) as failure:
        load_scenario(settings)
    assert "\n" not in str(failure.value)
    assert "last_year" not in str(failure.value)


def test_a_file_of_another_kind_is_told_for_what_it_is():
    with pytest.raises(InputError, match="is a GAMS program"):
        load_scenario(write("dice.gms", "$title DICE\nset t /1*100/;\n* note: this: that\n"))


def test_files_that_do_not_mean_what_they_seem_to(caplog):
    load_scenario({"extends": "rising-carbon-tax", "calibration": "dice2013r"})
    assert not caplog.text
    with pytest.raises(InputError, match="written for dice2016r"):
        load_scenario({"extends": "baseline", "calibration": "dice2013r"})
    with pytest.raises(InputError, match="dice2013r has no effect"):
        load_scenario(write("shown.yaml", load_scenario("B").to_yaml().replace("dice2016r", "dice2013r")))
    with pytest.warns(RuntimeWarning, match="sets no keys"):
        load_scenario(write("comments.yaml", "# shock:\n#   output_loss: 5%"))


@pytest.mark.parametrize("text", ["calibration: dice2013r", "extends: A1\ncalibration: dice2013r"])
def test_a_scenario_named_after_its_calibration_hides_nothing(text):
    for file in (write("dice2013r.yaml", text), write("beside.yaml", "calibration: dice2013r")):
        assert load_scenario(file).parameters.first_year == 2010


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

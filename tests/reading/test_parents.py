"""A scenario with several parents keeps all that each defines, or is refused."""

import pytest
from support import write

from stochdice_cli import InputError, load_scenario


def child_of(first, second, **own):
    write("first.yaml", f"custom: {first}")
    write("second.yaml", f"custom: {second}")
    return load_scenario({"extends": ["first.yaml", "second.yaml"]} | own)


@pytest.mark.parametrize(
    ("parents", "message"),
    [
        (["kalkuhl-wenz", "geoengineering"], "climate_damage: .*kalkuhl-wenz.* defines it in another way"),
        (["learning-damages", "learning-feedback"], "surprise: .* defines it in another way"),
        (["covid-annual", "growth-risk"], "noise.productivity: it counts per period"),
    ],
)
def test_bundled_parents_that_disagree_are_refused(parents, message):
    with pytest.raises(InputError, match=message):
        load_scenario({"extends": parents})


@pytest.mark.parametrize(
    ("part", "one", "other"),
    [
        ("parameters", 1, 2),
        ("equations", "year", "2 * year"),
        ("controls", [0, 1], [0, 2]),
        ("events", 0.01, 0.02),
    ],
)
def test_only_the_child_settles_a_name_that_has_two_meanings(part, one, other):
    first = {part: {"x": one}}
    second = {part: {"x": other}}
    with pytest.raises(InputError, match=r"first\.yaml.* defines it in another way"):
        child_of(first, second)
    assert child_of(first, second, custom=first).custom == child_of(first, first).custom


def test_a_parent_may_change_what_it_builds_on():
    write("base.yaml", "custom: {parameters: {x: 1}}")
    write("changed.yaml", "extends: base.yaml\ncustom: {parameters: {x: 2}}")
    assert dict(load_scenario({"extends": ["base.yaml", "changed.yaml"]}).custom.parameters) == {"x": 2}


def test_noises_are_joined():
    first = {"noise": ["y"], "equations": {"next_capital": "usual * exp(0.01 * y)"}}
    second = {"noise": ["z"], "equations": {"next_productivity": "usual * exp(0.01 * z)"}}
    assert child_of(first, second).custom.noise == ("y", "z")


def test_of_several_parents_the_later_one_wins():
    write("hot.yaml", "parameters: {climate_sensitivity: 4, damage_coefficient: 0.005}\nname: hot")
    write("mild.yaml", "extends: tipping\nparameters: {climate_sensitivity: 2}")
    scenario = load_scenario(write("both.yaml", "extends: [B, hot.yaml, mild.yaml]\ntipping: {damage: 20%}"))
    assert (scenario.name, scenario.risks, scenario.tipping.damage) == ("both", ["shock", "tipping"], 0.2)
    assert (scenario.parameters.climate_sensitivity, scenario.parameters.damage_coefficient) == (2, 0.005)
    with pytest.raises(InputError, match="cycle"):
        load_scenario(write("loop.yaml", "extends: [B, loop.yaml]"))
    for number in range(1, 19):  # these would take a quarter of a million readings
        write(
            f"{number}.yaml",
            f"extends: [{number - 1}.yaml, {number - 1}.yaml]".replace(" 0.", " hot.").replace("[0.", "[hot."),
        )
    with pytest.raises(InputError, match="past the limit of 20 files"):
        load_scenario("18.yaml")

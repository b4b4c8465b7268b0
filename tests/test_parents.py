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

"""What a comparison of runs states, and what it leaves out."""

import numpy as np
import pytest
from support import may_warn, solved

from stochdice_cli import compare, simulate
from stochdice_cli.presentation.headlines import welfare_line


@may_warn("own risk-free optimum")
def test_welfare_is_compared_only_under_the_same_preferences():
    settings = "name=usual", "parameters.damage_coefficient=0.01", "parameters.time_preference=1%"
    runs = {one: simulate(solved("deterministic", one)) for one in (*settings, "parameters.population_limit=9")}
    changes = compare(runs, years=2050, variables="capital")["welfare_change"]

    # The factor on the first run's consumption that gives the second's sum of utilities.
    first, second = (solved("deterministic", one).risk_free for one in settings[:2])
    sums = [
        (one["population"] * one["consumption_per_head"] ** -0.45) @ 1.015 ** (-5 * np.arange(100))
        for one in (first, second)
    ]
    np.testing.assert_allclose(changes, [0, 100 * ((sums[1] / sums[0]) ** (-1 / 0.45) - 1), np.nan, np.nan], rtol=1e-8)


def test_a_comparison_states_the_error_of_the_means_that_it_shows():
    solution = solved("B")
    runs = {"B": simulate(solution, paths=50), "plain": simulate(solved("deterministic"), paths=50)}
    early, late = (compare(runs, years=year)["estimated_error_of_mean"][0] for year in (2020, 2200))
    assert early < late <= solution.estimated_error_of_means < solution.estimated_error


def test_pledges_count_as_policy_and_each_loss_names_its_reference():
    pledged = simulate(solved("paris-2023"), paths=1)
    optimal = simulate(solved("optimal-2023"), paths=1)
    assert pledged.welfare_loss == pytest.approx(100 * (1 - pledged.welfare / optimal.welfare), abs=1e-6)
    assert pledged.welfare_loss == pytest.approx(0.674, abs=5e-4)
    assert "without the lower caps" in welfare_line(pledged)


@may_warn("own risk-free optimum")
def test_welfare_is_not_compared_between_populations():
    usual = simulate(solved("deterministic"), paths=1)
    for change in ("parameters.population_limit=9", "trends.population=8"):
        table = compare({"usual": usual, "other": simulate(solved("deterministic", change), paths=1)}, years=2050)
        assert np.isnan(table["welfare_change"][table["run"] == "other"]).all()

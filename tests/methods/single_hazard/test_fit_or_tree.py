"""Where one thing tips once, a fit that falls short gives way to the tree, and the other way round."""

import numpy as np
import pytest
from support import coarse, may_warn, solved

from stochdice_cli import SolveError, load_scenario, scc, simulate, solve
from stochdice_cli.methods.single_hazard import fit_or_tree

pytestmark = coarse
# Warming passes the threshold, and negative emissions bring it back, to rest there for a period and then fall below.
CROSSING = (
    "tipping={hazard: 0.012, threshold: 2, damage: 0.14}",
    "parameters={late_mitigation_period: 8, damage_coefficient: 0.007}",
)


def test_where_warming_crosses_the_threshold_every_history_is_solved():
    solution, rough = (
        solved("deterministic", *CROSSING, f"solver.{key}") for key in ("tolerance=3e-4", "resolution=5")
    )
    assert (solution.resolution, solution.warnings) == (0, ())
    assert max(attempt.resolution for attempt in solution.attempts) <= 5
    exact, fitted = (simulate(one, paths=300).paths for one in (solution, rough))
    untipped = exact["temperature_atmosphere"][exact["tipped"][:, -1].argmin()]
    assert untipped.max() > 2 > untipped[-1]
    assert np.abs(untipped - 2).min() < 1e-6
    # The two methods agree where the polynomials are good, and elsewhere those know that they are not.
    apart = np.abs(fitted["social_cost_of_carbon"] / exact["social_cost_of_carbon"] - 1)
    assert np.median(apart) < 1e-4
    assert apart.max() / 2 < rough.estimated_error < 2 * apart.max()


def test_where_the_histories_cannot_be_solved_the_fits_get_their_whole_budget(monkeypatch):
    def fail(*arguments):
        raise SolveError("No tree.")

    monkeypatch.setattr(fit_or_tree, "solve_tree", fail)
    monkeypatch.setattr(fit_or_tree, "_TREE_WORK", 0)
    solution = solve(load_scenario("tipping", overrides=["solver.resolution=2", "solver.tolerance=2e-4"]))
    assert solution.resolution > 2
    assert solution.estimated_error <= 2e-4
    assert [attempt.failure for attempt in solution.attempts if attempt.resolution == 0] == ["No tree."]


def test_where_no_fit_is_found_the_tree_is_solved_and_the_failure_kept(monkeypatch):
    def fail(*arguments):
        raise SolveError("No fit.")

    monkeypatch.setattr(fit_or_tree, "refine", fail)
    short = "parameters={periods: 12, closing_periods: 2}", "simulation.last_year=2050"
    solution = solve(load_scenario("tipping", overrides=short))
    assert (solution.kind, [attempt.failure for attempt in solution.attempts]) == ("tree", ["No fit."])


@may_warn("damages in the truth", "horizon cuts the sum off")
def test_a_tree_is_followed_off_its_states_to_the_last_period(monkeypatch):
    def fail(*arguments):
        raise SolveError("No fit.")

    monkeypatch.setattr(fit_or_tree, "refine", fail)
    short = "parameters={periods: 12, closing_periods: 2}", "simulation.last_year=2050"
    tree = solve(load_scenario("tipping", overrides=short))
    nearly_right = solve(load_scenario("tipping", overrides=[*short, "truth.parameters.climate_sensitivity=3.10001"]))
    assert scc(nearly_right, paths=64)["mean"] == pytest.approx(scc(tree, paths=64)["mean"], rel=1e-4)

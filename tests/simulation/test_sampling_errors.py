"""The stated sampling errors against the spread over seeds, and the digits that tables print."""

import re
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri
from scipy.stats import qmc
from support import coarse, dice, solved

from stochdice_cli import compare, load_scenario, rates, scc, simulate
from stochdice_cli.presentation.digits import supported_decimals, written
from stochdice_cli.simulation.sampling_error import MeanOverPaths, mean_over
from stochdice_cli.simulation.statistics import statistics_in

SHORT = "parameters={periods: 24, closing_periods: 3}", "simulation.last_year=2080"
OUTCOMES = {
    "smooth": lambda u: np.exp(0.3 * ndtri(u[:, 0]) + 0.1 * ndtri(u[:, 1])),
    "with a step": lambda u: (u[:, 0] < 0.37) + u[:, 1] * u[:, 2],
    "beyond the help of even draws": lambda u: np.sin(40 * u).prod(axis=1),
}


def assert_honest(stated, values):
    """Both have the seed as their first axis."""
    ratios = np.sqrt(np.square(stated).mean(axis=0)) / np.std(values, axis=0, ddof=1)
    assert np.all((ratios > 1 / 2) & (ratios < 4)), ratios


@pytest.mark.parametrize("sampling", ["sobol", "independent"])
@pytest.mark.parametrize("paths", [300, 1000, 5000])
@pytest.mark.parametrize("outcome", OUTCOMES)
def test_the_errors_of_means_and_bands_are_the_spread_over_seeds(outcome, paths, sampling):
    def points(seed):
        even = qmc.Sobol(6, rng=seed).random(8192)[:paths]
        return even if sampling == "sobol" else np.random.default_rng(seed).random(even.shape)

    scenario = load_scenario("B", overrides={"simulation.sampling": sampling})
    found = statistics_in(scenario, np.array([OUTCOMES[outcome](points(seed)) for seed in range(60)]))
    assert_honest(found["standard_error"], found["mean"])
    assert_honest(found["band_error"], max(found["q2.5"], found["q97.5"], key=np.std))


@given(st.lists(st.integers(1, 300), min_size=1, max_size=5), st.booleans())
def test_a_mean_is_the_same_from_any_blocks(sizes, is_even):
    values = 1e6 + np.random.default_rng(0).random((2, sum(sizes)))
    streamed = MeanOverPaths(sum(sizes), is_even=is_even)
    for block in np.split(values, np.cumsum(sizes)[:-1], axis=1):
        streamed.add(block)
    np.testing.assert_allclose(streamed.mean, values.mean(axis=1), rtol=1e-14)
    np.testing.assert_allclose(streamed.error, mean_over(values, is_even=is_even).error, rtol=1e-9)
    if not is_even:
        np.testing.assert_allclose(streamed.error, values.std(axis=1) / max(sum(sizes) - 1, 1) ** 0.5, rtol=1e-7)


@coarse
@pytest.mark.filterwarnings("ignore:.*horizon cuts the sum off:RuntimeWarning")
def test_the_errors_of_differences_pulses_and_rates_are_the_spread_over_seeds():
    risky = solved("growth-risk", *SHORT, "parameters.risk_aversion=8", "solver.resolution=3")
    other = solved("growth-risk", *SHORT, "noise.productivity=0.02", "solver.resolution=3")
    stated, values = [], []
    for seed in range(12):
        first = simulate(risky, paths=1000, seed=seed)
        pairs = [
            compare([first, simulate(other, paths=paths, seed=seed)], years=[2080], variables=["net_output"])[1]
            for paths in (1000, 300)
        ]
        pulse = scc(risky, 2020, rates=0.03, seed=seed)[0]
        rate = rates(risky, seed=seed)[9]
        stated.append(
            [*(one["standard_error_of_difference"] for one in pairs), pulse["standard_error"], rate["safe_rate_error"]]
        )
        values.append([*(one["difference"] for one in pairs), pulse["mean"], rate["safe_rate"]])
    assert_honest(stated, values)


@coarse
@pytest.mark.filterwarnings("ignore:.*horizon cuts the sum off:RuntimeWarning")
def test_the_pulse_and_the_rates_walk_the_simulations_own_paths():
    solution = solved("growth-risk", *SHORT, "parameters.risk_aversion=8", "solver.resolution=3")
    simulated = simulate(solution, paths=1024, seed=5).statistics["social_cost_of_carbon"]["mean"][4]
    assert scc(solution, 2035, planner=True, paths=1024, seed=5)[0]["solver"] == pytest.approx(simulated, rel=1e-9)
    undiscounted = scc(solution, 2035, rates=0, paths=1024, seed=5)[0]["mean"]
    assert rates(solution, 2035, paths=1024, seed=5)["marginal_damage"].sum() == pytest.approx(undiscounted, rel=1e-6)


@coarse
@pytest.mark.parametrize("name", ["growth-risk", "B", "tipping"])
def test_at_one_seed_the_safe_rate_falls_smoothly_with_risk_aversion(name):
    solutions = (solved(name, *SHORT, f"parameters.risk_aversion={aversion}") for aversion in (4, 4.25, 4.5, 4.75))
    steps = np.diff([rates(solution)["safe_rate"][[3, 9]] for solution in solutions], axis=0)
    assert (steps < 0).all()
    assert (np.abs(np.diff(steps, axis=0)) < 0.5 * np.abs(steps[1:])).all()


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(637.14, 6.5, "637"), (637.14, 0.2, "637.1"), (637.14, 0.001, "637.14"), (2837.0, 23, "2,840"), (-0.3, 0.97, "0")],
)
def test_the_last_digit_is_the_errors_first(value, error, text):
    assert written(value, supported_decimals(error, 2)) == text


@coarse
def test_a_simulations_table_has_no_digit_below_its_errors():
    dice("solve", "growth-risk", "--set", "solver.resolution=3")
    printed = dice("simulate", "--paths", 40).stdout
    rows = re.findall(r" (2\d{3})((?: +[\d,.]+){6})$", printed, re.MULTILINE)
    assert len(rows) == 16
    stored = simulate(solved("growth-risk", "solver.resolution=3"), paths=40).statistics["net_output"]
    for year, cells in rows[-4:]:
        _, mean, _, low, high, _ = cells.replace(",", "").split()
        t = (int(year) - 2015) // 5
        for cell, statistic, error in (
            (mean, "mean", "standard_error"),
            (low, "q2.5", "band_error"),
            (high, "q97.5", "band_error"),
        ):
            last_place = 10.0 ** (Decimal(cell) if "." in cell else Decimal(cell).normalize()).as_tuple().exponent
            assert last_place > stored[error][t] / 10
            assert float(cell) == pytest.approx(stored[statistic][t], abs=last_place / 2)

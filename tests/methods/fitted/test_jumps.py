"""Where a threshold makes the shadow prices jump, and which pass a refinement keeps."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from support import coarse, solved

from stochdice_cli import load_scenario, solve
from stochdice_cli.engine.lanes import workspace
from stochdice_cli.methods.fitted import refinement
from stochdice_cli.methods.fitted.fit import FitDesign, FitGoal, SurfaceFamily, fit_surface
from stochdice_cli.methods.fitted.jumps import Excesses, sharpest_jumps
from stochdice_cli.methods.fitted.monomials import monomials_at, monomials_of, monomials_with
from stochdice_cli.methods.fitted.surface import FittedPeriod, Surface, surfaces_at
from stochdice_cli.methods.solving import planner_of
from stochdice_cli.paths.measuring.distance import ErrorsByYear
from stochdice_cli.paths.step import advance
from stochdice_cli.results import STATED_ERRORS

SHORT = "parameters={periods: 25, closing_periods: 4}", "simulation.last_year=2080"
QUADRATICS = monomials_of(3, 2)


def outputs_at(fit, monomials, coordinates):
    stacked = Surface.stacked([fit], monomials, workspace(fit.coefficients.shape[2]))
    return surfaces_at(stacked, *np.zeros((2, coordinates.shape[1]), int), coordinates)


@given(st.integers(0, 1000))
@settings(max_examples=10)
def test_a_curved_kink_and_the_jumps_of_its_slopes_are_fitted_exactly(seed):
    rng = np.random.default_rng(seed)
    (x, y, z), bend = (points := rng.uniform(-1, 1, (3, 900))), rng.uniform(-0.5, 0.5)
    excess = x + bend * y**2 - 0.2
    value = x * z + 0.1 * np.maximum(excess, 0)
    outputs, nodes = np.array([[value, z + 0.1 * (excess > 0)]]), slice(400)
    sharp = 1e6 * excess[None, nodes]
    family = SurfaceFamily(np.array([1, 2, 0]), np.array([0]), QUADRATICS, 0, 1)
    goal = FitGoal(1e-6, 0, [seed], jumps=1)
    design = FitDesign(points[:, nodes], np.ones(400), Excesses(sharp, sharp), family, goal, None, jobs=1)
    fit = fit_surface(design, outputs[..., nodes], np.ones((1, 2)))
    fresh = np.flatnonzero((np.arange(900) >= 400) & (np.abs(excess) > 1e-4))
    np.testing.assert_allclose(outputs_at(fit, QUADRATICS, points[:, fresh]), outputs[0][:, fresh], atol=1e-6)


@given(st.integers(0, 1000), st.floats(0.002, 0.03))
@settings(max_examples=10)
def test_noise_widens_a_step_by_its_deviation_and_much_noise_removes_it(seed, deviation):
    rng = np.random.default_rng(seed)
    affine = np.vstack([np.ones(4000), rng.uniform(-1, 1, (3, 4000))])
    products, excess, noise = monomials_at(QUADRATICS, affine), affine[1:2] - 0.3, rng.normal(size=4000)
    (step,) = sharpest_jumps(Excesses(1e6 * excess, 1e6 * (excess + deviation * noise)), products, 5)
    np.testing.assert_allclose(step @ products, excess[0] / deviation, rtol=0.1, atol=1e-3)
    assert not len(sharpest_jumps(Excesses(1e6 * excess, 1e6 * (excess + 0.3 * noise)), products, 5))


@pytest.mark.parametrize("ahead", [0, 1])
def test_the_price_of_warming_jumps_where_a_path_just_reaches_the_threshold(ahead):
    """By the hazard, times what tipping then costs. That is found from levels of welfare, and not from any slope."""
    risks = "tipping={hazard: 0.01, threshold: 2, damage: 0.1}", "noise.productivity=0.04"
    solution, t = solved("deterministic", *risks, *SHORT, "parameters.consumption_elasticity=1"), 7 - ahead
    planner, fit = planner_of(solution, 1), FittedPeriod.stored(solution.solved_periods[t])
    problem, untipped = planner.problem, np.zeros(1, int)
    warming = problem.structure.state.index("temperature_atmosphere")

    def at(level):
        return np.where(np.arange(len(fit.centre)) == warming, level, fit.centre)[:, None]

    def after(level, periods):
        states = problem.states_at(at(level))
        for period in range(t, t + periods):
            controls = planner.rule(period, states, untipped, problem.first_guess).controls
            states = advance(problem, period, states, untipped, controls).following
        return states

    edge = brentq(lambda level: after(level, ahead)[warming, 0] - 2, 1, 3)
    # Taken below the edge, since on it the planner abates more in order to stay there.
    survives = (after(edge - 0.01, ahead) - after(edge - 0.02, ahead))[warming, 0] / 0.01
    values = planner.rule(t + ahead + 1, after(edge, ahead + 1)[:, [0, 0]], np.arange(2), problem.first_guess).value
    discount = np.prod(1 - problem.periods.welfare_weight[t : t + ahead + 1])
    monomials = monomials_with(solution.arrays["exponents"])
    below, above = outputs_at(fit, monomials, np.hstack([at(edge - 0.003), at(edge + 0.003)]))[warming]
    assert above - below == pytest.approx(discount * survives * 5 * 0.01 * (values[1] - values[0]), rel=0.1)


@coarse
@pytest.mark.parametrize(
    ("finer", "kept"),
    [
        ((0.02, 1e-3, 1e-3), 5),
        ((0.04, 4e-3, 4e-3), 5),
        ((0.09, 1e-3, 1e-3), 5),
        ((0.09, 9e-3, 9e-3), 4),
        ((np.nan, 1e-3, 1e-3), 4),
    ],
)
def test_the_finer_pass_is_kept_unless_it_is_clearly_worse(finer, kept, monkeypatch):
    errors = {4: (0.03, 3e-3, 3e-3), 5: finer}

    def measured(solved, resources):
        return ErrorsByYear(*np.outer(errors[solved.settings.resolution], np.ones(14)))

    monkeypatch.setattr(refinement, "measured_errors", measured)
    monkeypatch.setattr("stochdice_cli.methods.fitted.schedule.MAX_RESOLUTION", 5)
    solution = solve(load_scenario("B", overrides=SHORT))
    assert solution.resolution == kept
    assert tuple(getattr(solution, name) for name in STATED_ERRORS) == errors[kept]

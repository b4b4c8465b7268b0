"""States that paths reach under randomised controls, and the regression of the value on them."""

import numpy as np

from stochdice_cli.engine.tape import Array
from stochdice_cli.methods.chebyshev.approximation import Polynomials
from stochdice_cli.methods.chebyshev.basis import exponents_of
from stochdice_cli.methods.chebyshev.boxes import margins_around, one_sided_hazard, region_around
from stochdice_cli.methods.chebyshev.pilots import Pilots
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.state import state_at
from stochdice_cli.paths.draws import stressed_draws
from stochdice_cli.paths.planner import Advice, Decisions, Planner
from stochdice_cli.paths.walk import walk

ADVICE = Advice(
    unstable="Lower solver.degree, or raise solver.paths_per_term.",
    narrower="use solver.method chebyshev",
    wider="Raise solver.paths_per_term to cover more.",
)
# The most by which a path's mitigation rate and savings rate are put off the policy's. Offsets last, so they add up.
_OFFSETS = np.array([0.01, 0.003])
_RIDGE = 1e-12


class Regression(Polynomials):
    """Its nodes in each period are the paths' states, for every regime alike.

    It evaluates polynomials as the Chebyshev method does. Its region is only the states' range, which scales them.
    """

    def __init__(self, policy: Planner, degree: int, round_number: int) -> None:
        problem, solver = policy.problem, policy.problem.scenario.solver
        exponents, random = exponents_of(problem.scenario, degree), np.random.default_rng([solver.seed, round_number])
        reached = _randomised_paths(policy, solver.paths_per_term * len(exponents), random)
        (states,) = reached.clouds
        # The stocks move together, so without some scatter the regression could not tell their values apart.
        scatter = np.cos(np.pi * random.random(states.shape[1:]))
        self._states = states + margins_around(problem, reached)[..., None] * scatter
        super().__init__(problem, region_around(problem, reached, False), exponents, one_sided_hazard(problem, reached))
        self.node_count, self.advice = states.shape[2], ADVICE

    def node_states(self, t: int, regimes: Array, span: slice) -> Array:
        return np.tile(state_at(self.problem.p, self.problem.form.in_logs, self._states[t, :, span]), len(regimes))

    def terms_at_nodes(self, t: int) -> Array:
        unit = self.frames.to_unit[t, 0] @ (self._states[t] - self.frames.centre[t, 0, :, None])
        exponents, terms = np.array(self.exponents).T, np.ones((self.surface_size, self.node_count))
        for levels, own in zip(unit, exponents, strict=True):
            terms[own > 0] *= np.vander(levels, own.max() + 1, increasing=True).T[own[own > 0]]
        return terms.T

    def fit(self, t: int, values: Array) -> Array:
        terms, level = self.terms_at_nodes(t), values[:, :1]
        products = terms.T @ terms
        products += _RIDGE * np.diag(products.diagonal())
        # The slopes are tiny beside the level, which is therefore kept out of the sums.
        coefficients: Array = np.linalg.solve(products, terms.T @ (values - level).T).T.copy()
        coefficients[:, :1] += level
        return coefficients


def _randomised_paths(policy: Planner, paths: int, random: np.random.Generator) -> Pilots:
    """Each keeps to its own offset from the policy's controls, as far as their bounds allow."""
    problem, offsets = policy.problem, _OFFSETS[:, None] * random.uniform(-1, 1, (2, paths))

    def randomised(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
        decisions = policy.rule(t, states, regimes, guess)
        for control, offset, bounds in zip(decisions.controls, offsets, problem.bounds[t].reshape(2, 2), strict=True):
            control[:] = np.clip(control + offset, *bounds)
        return decisions

    draws, states, warming = stressed_draws(problem.scenario, int(random.integers(2**32)), paths), [], []
    for step in walk(policy._replace(rule=randomised, advice=ADVICE), draws, paths, problem.horizon):
        states.append(problem.coordinates(step.states))
        warming.append(step.outcome.variables["temperature_atmosphere"].copy())
    return Pilots((np.array(states),), np.array(warming))

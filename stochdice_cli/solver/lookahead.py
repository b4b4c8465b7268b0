"""Tests a solution against itself, by looking one period ahead without the fitted value function.

Next period's value is found by maximising afresh at every outcome. An exact solution would give the same value, and the
same best controls, either way.
"""

from collections import defaultdict
from itertools import product

import numpy as np

from stochdice_cli.model.economy import PRICE_SCALE, unabated_emissions
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.preferences import inverse_utility, utility, welfare
from stochdice_cli.model.risks import BRANCHES, Disturbance, branch_probability, tipping_probability
from stochdice_cli.model.state import Array, State
from stochdice_cli.model.transition import flows_under, next_state
from stochdice_cli.solver.draws import seeded_draws
from stochdice_cli.solver.method import Method
from stochdice_cli.solver.problem import Problem, Rule
from stochdice_cli.solver.walk import Step, walk

_WELFARE_PATHS = 300
_NUDGE = 1e-4


def look_ahead(problem: Problem, rule: Rule, step: Step, controls: Controls) -> tuple[Array, Array]:
    """Welfare under these controls and the rule's after them, and the future's share in its slope."""
    constants, period, risks = problem.constants, problem.periods[step.t], problem.risks[step.t]
    state, regimes = State(*step.states), step.regimes
    flows = flows_under(constants, period, step.production, *controls)
    tipping = tipping_probability(constants, risks, regimes, state.temperature_atmosphere)
    loss = risks.productivity_loss[regimes]
    landings = [np.array(next_state(constants, period, state, flows, loss, Disturbance(*row))) for row in risks.noise]
    outcomes = list(product(range(BRANCHES), range(len(landings))))
    shock = risks.shock_probability[regimes]
    weights = np.array([branch_probability(b, shock, tipping) * risks.noise_weight[point] for b, point in outcomes])
    outcome, path = np.nonzero(weights)
    branch, point = np.array(outcomes)[outcome].T
    states = np.array(landings)[point, :, path].T
    guess = Controls(*(control[path] for control in controls))
    later = rule(step.t + 1, states, risks.successor[regimes[path], branch], guess).value
    anchor = step.decisions.value
    gains = np.bincount(path, weights[outcome, path] * utility(later - anchor[path], constants.risk_aversion))
    future = anchor + inverse_utility(gains, constants.risk_aversion)
    return welfare(constants, period, np.log(flows.consumption / period.population), future)


def debiased_log_welfare(method: Method, rule: Rule) -> float:
    """The rule's own estimate of expected utility, plus each period's expected surprise, which sum to the truth.

    Once a path has left the solved region its surprises say nothing about the interpolation, and stop counting.
    """
    problem = method.problem
    alpha, scenario = problem.constants.consumption_elasticity, problem.scenario
    paths = _WELFARE_PATHS if scenario.risks else 1
    total, weight = 0.0, np.ones(paths)
    for step in walk(problem, rule, seeded_draws(scenario, 0, paths), paths, problem.horizon - 1):
        believed = utility(step.decisions.value, alpha) if step.t else 0.0
        found, _ = look_ahead(problem, rule, step, Controls(step.decisions.mitigation, step.decisions.savings))
        weight[method.outside(step.t, step.states, step.regimes) & (step.t > 0)] = 0
        total += (weight * (utility(found, alpha) - believed)).mean()
        weight *= 1 - problem.periods[step.t].welfare_weight
    return float(inverse_utility(total, alpha))


def path_residuals(problem: Problem, rule: Rule, paths: int, judged_in: Problem, judge: Rule) -> dict[str, Array]:
    """By control, the residuals of a rule's choices in the reported years, if `judge` chooses from then on."""
    scenario, found = problem.scenario, defaultdict(list)
    draws = seeded_draws(scenario, scenario.simulation.seed, paths)
    for step in walk(problem, rule, draws, paths, min(scenario.reported_periods, problem.horizon - 1)):
        for name, gaps in _residuals(judged_in, judge, step).items():
            found[name].append(gaps)
    return {name: np.concatenate(gaps) for name, gaps in found.items()}


def _residuals(problem: Problem, rule: Rule, step: Step) -> dict[str, Array]:
    """On each path, by what share a control's marginal benefit misses its marginal cost, where it is free to move."""
    period, chosen = problem.periods[step.t], Controls(step.decisions.mitigation, step.decisions.savings)
    # The costs are in units of ln c. A price of 1 USD stands in where abatement is nearly free.
    abatement = unabated_emissions(period, step.production) * np.maximum(step.flows.carbon_price, 1) / PRICE_SCALE
    costs = {"mitigation": abatement / step.flows.consumption, "savings": 1 / (1 - chosen.savings)}
    residuals = {}
    for name, level in chosen._asdict().items():
        low, high = getattr(period, f"{name}_low"), getattr(period, f"{name}_high")
        if low == high:
            continue
        less, more = np.maximum(level - _NUDGE, low), np.minimum(level + _NUDGE, high)
        below, share = look_ahead(problem, rule, step, chosen._replace(**{name: less}))
        above, _ = look_ahead(problem, rule, step, chosen._replace(**{name: more}))
        gap = (above - below) / (more - less) / ((1 - share) * costs[name])
        residuals[name] = np.abs(gap) * np.where(gap > 0, more < high, less > low)
    return residuals

"""Moves paths forward through the periods, under any rule for choosing the controls."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochdice_cli.model.economy import Production, produce
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.risks import disturbance, split_regime, tipping_probability
from stochdice_cli.model.state import Array, State, initial_states
from stochdice_cli.model.transition import Flows, flows_under, next_state
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.solver.collapse import collapse
from stochdice_cli.solver.draws import DrawSource
from stochdice_cli.solver.problem import Decisions, Problem, Rule
from stochdice_cli.solver.results import Plan


class Step(NamedTuple):
    """One period of every path."""

    t: int
    states: Array  # (coordinate, path)
    regimes: Array
    decisions: Decisions
    production: Production
    flows: Flows


def walk(problem: Problem, rule: Rule, draws: DrawSource, paths: int, periods: int) -> Iterator[Step]:
    constants = problem.constants
    states, regimes = initial_states(problem.scenario, paths), np.zeros(paths, np.int64)
    controls = Controls(0.2, 0.25)
    for t, (period, risks) in enumerate(zip(problem.periods[:periods], problem.risks, strict=False)):
        state, decisions = State(*states), rule(t, states, regimes, controls)
        controls = Controls(decisions.mitigation, decisions.savings)
        with np.errstate(all="ignore"):
            production = produce(constants, period, state, risks.output_loss[regimes], risks.tipping_loss[regimes])
            flows = flows_under(constants, period, production, *controls)
            draw = draws(t)
            noise = disturbance(draw.epsilon)
            following = np.array(next_state(constants, period, state, flows, risks.productivity_loss[regimes], noise))
        failed = ~(np.isfinite(decisions.value + decisions.social_cost + states.sum(axis=0)) & (flows.consumption > 0))
        if failed.any():
            raise collapse(problem, t, states[:, failed], regimes[failed], paths, "paths")
        yield Step(t, states, regimes, decisions, production, flows)
        starts = draw.shock < risks.shock_probability[regimes]
        tips = draw.tipping < tipping_probability(constants, risks, regimes, state.temperature_atmosphere)
        states, regimes = following, risks.successor[regimes, starts + 2 * tips]


def following_plan(plan: Plan) -> Rule:
    """The rule that takes a plan's controls whatever happens."""

    def rule(t: int, states: Array, regimes: Array, guess: Controls) -> Decisions:
        decisions = Decisions.starting_from(Controls(plan.mitigation_rate[t], plan.savings_rate[t]), len(regimes))
        decisions.value[:], decisions.social_cost[:] = plan.value[t], plan.social_cost_of_carbon[t]
        return decisions

    return rule


def variables_at(scenario: Scenario, step: Step) -> dict[str, Array]:
    shock_state, tipping_stage = split_regime(scenario, step.regimes)
    return {
        "shock_state": shock_state,
        "tipping_stage": tipping_stage,
        "tipped": tipping_stage > 0,
        "mitigation_rate": step.decisions.mitigation,
        "savings_rate": step.decisions.savings,
        "social_cost_of_carbon": step.decisions.social_cost,
        **State(*step.states)._asdict(),
        **step.production._asdict(),
        **step.flows._asdict(),
    }

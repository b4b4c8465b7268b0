"""From a scenario to its solution, and from a solution back to a planner."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.choose import STRATEGIES, way_to_solve
from stochdice_cli.methods.clipped_policy import clipped_controls, clipped_rules
from stochdice_cli.methods.direct.optimum import local_optima, optimal_plan
from stochdice_cli.methods.direct.plans import OnePlan, plan_in_world, planned_worlds
from stochdice_cli.methods.direct.starts import several_optima
from stochdice_cli.methods.direct.worlds import world_problems
from stochdice_cli.methods.plan_warnings import broken_by_policy, climate_cautions, emptied_atmosphere, short_horizon
from stochdice_cli.model.catalogue import event_variables, variables_of
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem, has_lower_caps, unconstrained, without_risk_or_policy
from stochdice_cli.paths.failures.faked_events import steps_in_noise
from stochdice_cli.paths.failures.runaway import refuse_overflow
from stochdice_cli.paths.measuring.lookahead import as_reported
from stochdice_cli.paths.planner import Planner
from stochdice_cli.paths.reporting import as_priced, plan_variables
from stochdice_cli.results import Plan, Solution, SolutionKind, fingerprint
from stochdice_cli.scenario.schema import Scenario

_FITTED_WELFARE = 1e-5  # two fits of the same optimum can be this far apart in v


def solve(
    scenario: Scenario, resources: Resources, earlier_warnings: Sequence[str] = (), *, covers_truth: bool = False
) -> Solution:
    """Finds the risk-free optimum, and from there solves the scenario by its method.

    `earlier_warnings` come first among the solution's. The truth changes no decision, but with `covers_truth` it widens
    the region in which those are accurate.
    """
    resources.forewarn(*earlier_warnings)
    risk_free = Problem.risk_free(scenario)
    optima = local_optima(risk_free)
    optimum = optima[0]
    paths = _risk_free_variables(scenario, risk_free, optimum)
    free, benchmark = _benchmarks(scenario, risk_free, optimum)

    planned = scenario if covers_truth else scenario.without_truth()
    controls = optimum.controls
    if scenario.uncertainty.worlds:
        planned = planned.without_limits()  # its plan is only the hedge's first guess
        if risk_free.scenario.limits.given:
            controls = _with_first_period_of(optimal_plan(Problem.risk_free(planned), optimum), controls)
    problem = Problem.under_policy(planned, controls).in_truth(planned)
    problem = replace(problem, worlds=world_problems(scenario, controls, resources.progress))
    is_alike = problem.structure == risk_free.structure and problem.horizon == risk_free.horizon
    plans = optima if is_alike and scenario.policy.optimal else local_optima(problem, optimum)
    refuse_overflow(problem, plans[0])

    warnings = (
        *emptied_atmosphere(scenario, paths["carbon_atmosphere"]),
        *short_horizon(scenario, benchmark, free),
        *clipped_controls(scenario, problem),
        *(() if problem.worlds else clipped_rules(problem, plans[0])),  # a hedge's simulation counts its worlds
        *steps_in_noise(problem, plans[0]),
    )
    resources.forewarn(*warnings)
    warnings = *earlier_warnings, *warnings
    start = Solution(scenario, fingerprint(scenario), paths, plans[0].value[0], benchmark.value[0], warnings)
    solution, plans = _best_solution(start, problem, plans, resources)
    in_worlds = [(worlds, plan_in_world(solution, worlds.world)) for worlds in problem.worlds]
    followed = in_worlds or [(problem, plans[0])]
    cautions = (
        *several_optima(problem, plans),
        *broken_by_policy(followed, controls),
        *climate_cautions(scenario, followed),
    )
    return replace(solution, risk_free=as_priced(scenario, paths), warnings=(*solution.warnings, *cautions))


def _with_first_period_of(free: Plan, controls: Controls) -> Controls:
    """A hedge's first period is history in all its worlds, so it owes nothing to the limits in any one of them."""
    return Controls(*(np.append(first[0], levels[1:]) for first, levels in zip(free.controls, controls, strict=True)))


def _risk_free_variables(scenario: Scenario, risk_free: Problem, optimum: Plan) -> dict[str, Array]:
    """Gives the optimum's paths. A risk that is reported only where it is on stays at its level 0."""
    paths = plan_variables(risk_free, optimum)
    return paths | {name: np.zeros(risk_free.horizon) for name in event_variables(scenario) if name not in paths}


def _benchmarks(scenario: Scenario, risk_free: Problem, optimum: Plan) -> tuple[Plan, Plan]:
    """Returns the risk-free optimum that nothing holds back, over all periods and then over the scenario's horizon.

    Welfare is compared with the second. So the cost of limits shows, and a short horizon is no gain or loss.
    """
    unlimited = unconstrained(scenario)
    is_held_back = risk_free.scenario.limits.given or has_lower_caps(scenario)
    free = optimal_plan(Problem.risk_free(unlimited), optimum) if is_held_back else optimum
    if scenario.horizon == risk_free.horizon:
        return free, free
    return free, optimal_plan(Problem.under_policy(without_risk_or_policy(unlimited, scenario.horizon), free.controls))


def _best_solution(
    start: Solution, problem: Problem, plans: list[Plan], resources: Resources
) -> tuple[Solution, list[Plan]]:
    """Risk can change which optimum is the best, so this solves from the first two. The winner's plan comes first."""
    solve_from = partial(way_to_solve(problem, resources), start, problem)
    solution = solve_from(plans[0], resources)
    if not start.scenario.risks or len(plans) == 1:
        return solution, plans
    try:
        other = solve_from(plans[1], resources)
    except SolveError as failure:
        doubt = f"Under risk the second optimum may be the better one, and it could not be solved. {failure}"
        return replace(solution, warnings=(*solution.warnings, doubt)), plans
    if other.log_welfare > solution.log_welfare + _FITTED_WELFARE:
        return other, [plans[1], plans[0], *plans[2:]]
    return solution, plans


def risk_free_paths(solution: Solution) -> dict[str, Array]:
    """Gives the risk-free path of each variable, even of those that were added after the solution was stored."""
    scenario, kept = solution.scenario, dict(solution.risk_free)
    if kept.keys() >= variables_of(scenario).keys():
        return kept
    problem = Problem.risk_free(scenario)
    return _risk_free_variables(scenario, problem, optimal_plan(problem)) | kept


@lru_cache(maxsize=16)
def unlimited_paths(scenario: Scenario) -> dict[str, Array]:
    """The risk-free optimum, if the scenario had no limits or lowered caps, and the planner knew the truth."""
    problem = Problem.risk_free(unconstrained(scenario.in_truth()))
    return as_priced(scenario, _risk_free_variables(scenario, problem, optimal_plan(problem)))


def planner_of(solution: Solution, jobs: int, world: int = 0) -> Planner:
    """Gives the planner whom every command follows. A hedge has one for each world."""
    if solution.kind is SolutionKind.HEDGE:  # its first social cost is that of all worlds, and not of one's future
        return OnePlan(*next(planned_worlds(solution, [world]))).planner(jobs)
    problem = Problem.under_policy(solution.scenario, solution.risk_free_controls)
    return as_reported(STRATEGIES[solution.kind].read(solution, problem).planner(jobs))

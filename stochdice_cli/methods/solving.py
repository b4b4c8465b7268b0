"""From a scenario to its solution, and from a solution back to a planner."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from stochdice_cli.arrays import Array
from stochdice_cli.errors import SolveError
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.catalogue import method_of
from stochdice_cli.methods.clipped_policy import clipped_controls, clipped_rules
from stochdice_cli.methods.direct.multipliers import OutOfReach
from stochdice_cli.methods.direct.optimum import local_optima, optimal_plan
from stochdice_cli.methods.direct.starts import several_optima
from stochdice_cli.methods.stored import stored
from stochdice_cli.model.catalogue import model_of, variables_of
from stochdice_cli.model.definition import LEAST_CARBON
from stochdice_cli.model.limits import PRECISION, excesses
from stochdice_cli.model.periods import free_periods
from stochdice_cli.model.problem import Problem, without_risk_or_policy
from stochdice_cli.paths.faked_events import steps_in_noise
from stochdice_cli.paths.lookahead import as_reported
from stochdice_cli.paths.planner import Planner
from stochdice_cli.paths.remedies import against_emptying
from stochdice_cli.paths.reporting import plan_variables
from stochdice_cli.paths.runaway import refuse_overflow
from stochdice_cli.paths.step import along_plan
from stochdice_cli.results import Plan, Solution, fingerprint
from stochdice_cli.scenario.schema import Scenario

_FITTED_WELFARE = 1e-5  # two fits of the same optimum can be this far apart in v


def solve(
    scenario: Scenario, resources: Resources, earlier_warnings: Iterable[str] = (), *, covers_truth: bool = False
) -> Solution:
    """`earlier_warnings` about the scenario's settings come first among the solution's warnings.

    The truth changes no decision. With `covers_truth` it widens the region in which those are accurate.
    """
    own, optima, notes = _risk_free_optima(scenario)
    risk_free_problem, optimum = risk_free_problem_of(own), optima[0]
    risk_free = plan_variables(risk_free_problem, optimum)

    # Welfare is compared without limits, so that their cost shows, and over the same horizon, so that a short one
    # does not show as a gain or a loss.
    unlimited = scenario.without_limits()
    free = benchmark = optimal_plan(risk_free_problem_of(unlimited), optimum) if own.limits_the_optimum else optimum
    if scenario.horizon < risk_free_problem.horizon:
        shortened = without_risk_or_policy(unlimited, scenario.horizon)
        benchmark = optimal_plan(Problem.under_policy(shortened, free.controls))
    planned = unlimited if scenario.lets_worlds_off else scenario  # its plan is then only the hedge's first guess
    problem = Problem.under_policy(planned if covers_truth else planned.without_truth(), optimum.controls)
    problem = problem.in_truth(problem.scenario)
    same = scenario.policy.optimal and (problem.structure, problem.horizon) == (
        risk_free_problem.structure,
        risk_free_problem.horizon,
    )
    plans = optima if same else local_optima(problem, optimum)
    refuse_overflow(problem, plans[0])
    warnings = (
        *earlier_warnings,
        *notes,
        *model_of(scenario).cautions(scenario.noise.moves_productivity),
        *_emptied_atmosphere(scenario, risk_free["carbon_atmosphere"]),
        *_short_horizon(scenario, benchmark, free),
        *clipped_controls(scenario, optimum.controls),
        *steps_in_noise(problem, plans[0]),
        *_broken_by_policy(problem, plans[0], optimum),
    )
    start = Solution(scenario, fingerprint(scenario), risk_free, plans[0].value[0], benchmark.value[0], warnings)
    solution = method_of(scenario).solve(start, problem, plans[0], resources)
    # Risk can change which optimum is the best.
    for rival in plans[1:2] if scenario.risks else ():
        with suppress(SolveError):
            other = method_of(scenario).solve(start, problem, rival, resources)
            if other.log_welfare > solution.log_welfare + _FITTED_WELFARE:
                solution, plans = other, [rival, plans[0], *plans[2:]]
    followed = planned_worlds(solution) if scenario.uncertainty.worlds else [(problem, plans[0])]
    cautions = (
        *several_optima(problem, plans),
        *clipped_rules(problem, plans[0]),
        *_climate_cautions(scenario, followed),
    )
    return replace(solution, warnings=(*solution.warnings, *cautions))


def _risk_free_optima(scenario: Scenario) -> tuple[Scenario, list[Plan], list[str]]:
    """After the scenario that they are for, and with any warning. Its own parameters may be a world that is let off."""
    try:
        return scenario, local_optima(risk_free_problem_of(scenario)), []
    except OutOfReach:
        if not scenario.lets_worlds_off:
            raise
    unlimited = scenario.without_limits()
    note = "The limits cannot be met under the scenario's own parameters, so the risk-free path is that without them."
    return unlimited, local_optima(risk_free_problem_of(unlimited)), [note]


def risk_free_paths(solution: Solution) -> dict[str, Array]:
    """Every variable of today's, also where the solution was stored before some of them existed."""
    scenario, kept = solution.scenario, dict(solution.risk_free)
    if kept.keys() >= variables_of(scenario).keys():
        return kept
    problem = risk_free_problem_of(scenario)
    return plan_variables(problem, optimal_plan(problem)) | kept


@lru_cache(maxsize=16)
def unlimited_paths(scenario: Scenario) -> dict[str, Array]:
    """The risk-free optimum, if the scenario had no limits and the planner knew the truth."""
    problem = risk_free_problem_of(scenario.in_truth().without_limits())
    return plan_variables(problem, optimal_plan(problem))


def planner_of(solution: Solution, jobs: int) -> Planner:
    problem = Problem.under_policy(solution.scenario, solution.risk_free_controls)
    return as_reported(stored(solution).planner(problem, jobs))


def planned_worlds(solution: Solution, worlds: Iterable[int] | None = None) -> Iterator[tuple[Problem, Plan]]:
    """For a solution that is one plan in each world. By default, all of them."""
    scenarios = solution.scenario.in_worlds()
    for world in solution.let_off or ():
        scenarios[world] = scenarios[world].without_limits()
    for world in range(len(scenarios)) if worlds is None else worlds:
        plan = Plan.stored(solution, world)
        assert plan is not None
        yield Problem.under_policy(scenarios[world], solution.risk_free_controls), plan


def is_planned(solution: Solution) -> bool:
    return not solution.scenario.risks and stored(solution).plan is not None


def risk_free_problem_of(scenario: Scenario) -> Problem:
    risk_free = without_risk_or_policy(scenario, horizon=None)
    return Problem.of(risk_free, free_periods(risk_free, risk_free.horizon))


def _climate_cautions(scenario: Scenario, plans: Iterable[tuple[Problem, Plan]]) -> list[str]:
    """The first plan that has any speaks for all."""
    for problem, plan in plans if model_of(scenario).has_cautions else ():
        variables = along_plan(problem, plan).variables
        if found := model_of(problem.scenario).cautions_on(scenario.years(problem.horizon), variables):
            return found
    return []


def _emptied_atmosphere(scenario: Scenario, carbon: Array) -> list[str]:
    if carbon.min() >= LEAST_CARBON:
        return []
    return [
        f"The risk-free optimum all but empties the atmosphere in {scenario.date(int(carbon.argmin()))}, where forcing "
        f"has no floor. {against_emptying(scenario)}"
    ]


def _broken_by_policy(problem: Problem, plan: Plan, optimum: Plan) -> Iterator[str]:
    """Limits bind if `policy.until` leaves any reported year free. Until then, only a smaller economy can meet them."""
    scenario, until = problem.scenario, problem.scenario.policy.until
    if not (scenario.binding_limits and until and scenario.policy.gives_mitigation):
        return
    with suppress(SolveError):
        alone = Problem.under_policy(scenario.without_limits().without_truth(), optimum.controls)
        paths = {name: path[:, None] for name, path in plan_variables(alone, optimal_plan(alone)).items()}
        given = (until - scenario.year(0)) // scenario.period_years + 1
        for name, excess in excesses(scenario, paths).items():
            if (broken := excess[:given, 0] > PRECISION).any():
                yield (
                    f"limits.{name} is broken by the given policy from {scenario.year(int(broken.argmax()))} on, by "
                    f"up to {excess[:given].max():.3g}. Mitigation is given until {until}, so this run meets the limit "
                    f"by other means: the savings rate falls to {plan.savings_rate[:given].min():.2g}. To watch the "
                    "limit and not enforce it, remove policy.until."
                )


def _short_horizon(scenario: Scenario, shortened: Plan, full: Plan) -> list[str]:
    t = scenario.reported_periods - 1
    found, right = shortened.social_cost_of_carbon[t], full.social_cost_of_carbon[t]
    if abs(found - right) <= 0.1 * max(abs(right), 1):
        return []
    return [
        f"Ending after {scenario.horizon} periods moves the risk-free social cost of carbon in {scenario.date(t)} "
        f"from {right:,.0f} to {found:,.0f}. Raise solver.horizon, or report fewer years."
    ]

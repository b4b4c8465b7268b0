"""Simulates a solution: the maximisation is solved again at every state that a path reaches."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stochdice_cli.arrays import Array
from stochdice_cli.methods.base import Progress, Resources
from stochdice_cli.methods.direct.plans import planned_stacks
from stochdice_cli.methods.solving import planner_of, risk_free_paths, unlimited_paths
from stochdice_cli.model.catalogue import variables_of
from stochdice_cli.model.limits import breaks_by_path
from stochdice_cli.paths.discounting import certainty_equivalent
from stochdice_cli.paths.draws.sampling import drawn_worlds, sample_of
from stochdice_cli.paths.failures.cuts import CutTally
from stochdice_cli.paths.planner import Planner
from stochdice_cli.paths.reporting import as_priced, history_variables, period_variables, plan_variables
from stochdice_cli.paths.step import advance, along_plan
from stochdice_cli.paths.walk import PathStep, walk
from stochdice_cli.results import BAND_ERROR, SAMPLING_ERROR, Plan, Simulation, Solution, world_probabilities
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.simulation.blocks import NewTable, PathTable, in_memory, path_blocks
from stochdice_cli.simulation.diagnostics import Diagnostics
from stochdice_cli.simulation.sampling_error import mean_over
from stochdice_cli.simulation.statistics import statistics_by_variable
from stochdice_cli.simulation.truth import Welfare, covering_truth, planner_in_truth, realised_welfare, welfare_by_path


class _DistinctPaths(NamedTuple):
    """The paths that differ: the sampled ones, one for each world of a hedge, or else one for all."""

    tables: Mapping[str, PathTable]
    number: int
    breaks_limit: Mapping[str, Array]  # by limit, whether each path does
    warnings: tuple[str, ...] = ()
    outside_share: float = 0.0
    welfare: Welfare | None = None  # under a truth


def simulate(
    solution: Solution, paths: int, seed: int, resources: Resources, new_table: NewTable = in_memory
) -> Simulation:
    """Simulates a solution.

    `new_table` keeps the paths where they are more than one block. Those that it keeps on disk are not in the result.
    """
    scenario, periods = solution.scenario, solution.scenario.reported_periods
    if scenario.truth:
        deciding, risk_free = covering_truth(solution, resources), unlimited_paths(scenario)
        found = _walked(planner_in_truth(deciding, resources.jobs), scenario, paths, seed, resources, new_table)
    elif solution.is_planned:
        deciding, risk_free, found = solution, risk_free_paths(solution), _planned(solution, resources.progress)
    else:
        deciding, risk_free = solution, risk_free_paths(solution)
        found = _walked(planner_of(solution, resources.jobs), scenario, paths, seed, resources, new_table)
    welfare, odds = found.welfare or Welfare(solution.welfare, solution.welfare_loss), world_probabilities(scenario)
    statistics = statistics_by_variable(scenario, found.tables, found.number, resources.jobs)
    if "social_cost_by_world" in solution.arrays:  # before the learning, all worlds report one figure
        by_world = solution.arrays["social_cost_by_world"].T[:periods]
        error = mean_over(by_world, is_even=scenario.has_even_draws).error
        own = statistics["social_cost_of_carbon"]
        is_shared = np.arange(periods) < scenario.shared_periods
        own |= {name: np.where(is_shared, error, own[name]) for name in (SAMPLING_ERROR, BAND_ERROR)}
    tables = found.tables if odds is None else _drawn_from_worlds(scenario, found.tables, paths, seed, new_table)
    return Simulation(
        scenario=scenario,
        solution_id=solution.id,
        path_count=paths,
        seed=seed,
        year=np.array(scenario.years(periods)),
        statistics={name: {"risk_free": risk_free[name][:periods]} | own for name, own in statistics.items()},
        welfare=welfare.level,
        welfare_loss=welfare.loss,
        welfare_loss_error=welfare.loss_error,
        warnings=(
            *solution.warnings,
            *(f"Under the truth: {text}" for text in deciding.warnings if text not in solution.warnings),
            *(text for text in found.warnings if text not in solution.warnings),
        ),
        limits_broken={name: float(np.average(breaks, weights=odds)) for name, breaks in found.breaks_limit.items()},
        estimated_error=deciding.estimated_error,
        estimated_error_of_means=deciding.estimated_error_of_means,
        estimated_error_of_bands=deciding.estimated_error_of_bands,
        error_of_means_by_year=deciding.arrays.get("error_of_means_by_year"),
        error_of_bands_by_year=deciding.arrays.get("error_of_bands_by_year"),
        paths={
            name: np.broadcast_to(table.T, (paths, periods))
            for name, table in tables.items()
            if isinstance(table, np.ndarray)
        },
        outside_share=found.outside_share,
        let_off=solution.let_off,
        worlds=None if odds is None else {name: table[:].T for name, table in found.tables.items()},
    )


def distinct_paths(scenario: Scenario, paths: int) -> int:
    return paths if scenario.has_chance else 1


def _planned(solution: Solution, progress: Progress) -> _DistinctPaths:
    scenario = solution.scenario
    periods = scenario.reported_periods
    count = scenario.world_count
    tables: dict[str, Array] = {name: np.empty((periods, count), kind) for name, kind in _kinds(scenario).items()}
    odds = world_probabilities(scenario)
    cuts = CutTally(scenario)

    def keep(variables: Mapping[str, Array], world: int | Array) -> None:
        for name, table in tables.items():
            table[:, world] = variables[name][:periods]

    if _is_risk_free_optimum(solution):
        keep(risk_free_paths(solution), 0)
    else:
        done = 0
        for problem, plan in planned_stacks(solution):
            keep(plan_variables(problem, plan), problem.world)
            if odds is not None:  # without worlds, the solution has said all that there is of cuts
                cuts.add(problem, along_plan(problem, plan).variables, odds[problem.world])
                done += np.size(problem.world)
                progress("Simulating the worlds", done, count)
    tables["world"][:] = np.arange(count)
    return _DistinctPaths(as_priced(scenario, tables), count, breaks_by_path(scenario, tables), tuple(cuts.warnings()))


def _is_risk_free_optimum(solution: Solution) -> bool:
    scenario = solution.scenario
    is_plain = scenario.policy.optimal and not (scenario.has_chance or scenario.risks)
    return is_plain and np.array_equal(Plan.read(solution.arrays).savings_rate, solution.risk_free["savings_rate"])


def _walked(
    planner: Planner, scenario: Scenario, paths: int, seed: int, resources: Resources, new_table: NewTable
) -> _DistinctPaths:
    distinct, reported = distinct_paths(scenario, paths), scenario.reported_periods
    blocks = path_blocks(scenario, distinct)
    sample = sample_of(scenario, seed)
    diagnostics = Diagnostics(planner, scenario)
    tables, breaks, welfare = _new_tables(scenario, blocks, new_table), [], []
    kept = min(reported + 1, scenario.horizon)  # the interest rate looks one period ahead
    # Under a truth, only the paths can tell the welfare, so they go on to the end.
    periods = scenario.horizon if scenario.truth else kept

    def simulate_block(number: int, block: slice) -> None:
        count = block.stop - block.start
        variables, log_consumption = dict[str, Array](), np.empty((periods, count))
        values, futures = np.zeros((2, kept, count))
        for step in walk(planner, sample.take(count), count, periods):
            resources.progress(f"Simulating {paths:,} paths", number * periods + step.t + 1, len(blocks) * periods)
            log_consumption[step.t] = step.outcome.log_consumption
            if step.t < kept:
                diagnostics.watch(step)
                if scenario.risk_aversion != scenario.parameters.consumption_elasticity:
                    values[step.t] = step.decisions.value
                    futures[step.t] = _expected_future(planner, step) if step.t + 1 < kept else 0
                for name, levels in period_variables(
                    planner.problem, step.regimes, step.decisions.social_cost, step.outcome
                ).items():
                    if step.t == 0:
                        variables[name] = np.empty((kept, count), float if levels.dtype == float else np.int16)
                    variables[name][step.t] = levels
        diagnostics.end_block(variables)
        surprises = values.cumsum(axis=0) - futures.cumsum(axis=0) + futures
        variables |= history_variables(scenario, variables, surprises)
        variables = as_priced(scenario, {name: levels[:reported] for name, levels in variables.items()})
        for name, table in tables.items():
            table[:, block] = variables[name]
        breaks.append(breaks_by_path(scenario, variables))
        if scenario.truth:
            welfare.append(welfare_by_path(planner.problem, log_consumption))

    for number, block in enumerate(blocks):
        simulate_block(number, block)
    return _DistinctPaths(
        tables,
        distinct,
        {name: np.concatenate([block[name] for block in breaks]) for name in breaks[0]},
        tuple(diagnostics.warnings(paths)),
        diagnostics.outside_share,
        realised_welfare(scenario, np.concatenate(welfare)) if scenario.truth else None,
    )


def _expected_future(planner: Planner, step: PathStep) -> Array:
    """Gives the certain worth m of the future, as the planner sees it.

    Under a truth or a price on overshoot, the planner's v rests on another consumption than the path has.
    """
    problem, outcome = planner.problem, step.outcome
    if problem.actual is not problem:
        outcome = advance(problem, step.t, step.states, step.regimes, step.decisions.controls)
    return certainty_equivalent(problem, step.t, step.decisions.value, outcome.log_consumption)


def _drawn_from_worlds(
    scenario: Scenario, worlds: Mapping[str, PathTable], paths: int, seed: int, new_table: NewTable
) -> dict[str, PathTable]:
    drawn, blocks = drawn_worlds(scenario, seed, paths), path_blocks(scenario, paths)
    tables = _new_tables(scenario, blocks, new_table)
    for name, table in tables.items():
        for block in blocks:
            table[:, block] = worlds[name][:][:, drawn[block]]
    return tables


def _new_tables(scenario: Scenario, blocks: list[slice], new_table: NewTable) -> dict[str, PathTable]:
    shape, new = (scenario.reported_periods, blocks[-1].stop), new_table if len(blocks) > 1 else in_memory
    return {name: new(name, shape, kind, blocks[0].stop) for name, kind in _kinds(scenario).items()}


def _kinds(scenario: Scenario) -> dict[str, type]:
    return {name: np.int16 if variable.integer else float for name, variable in variables_of(scenario).items()}

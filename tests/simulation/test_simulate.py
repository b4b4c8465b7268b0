"""Draws, threads, and the warnings that keep a doubtful number from being a silent one."""

from dataclasses import replace

import numpy as np
import pytest
from support import coarse, may_warn, solved

from stochdice_cli import InputError, SolveError, load_scenario, simulate, solve
from stochdice_cli.engine import workers
from stochdice_cli.methods import solving
from stochdice_cli.methods.base import Resources
from stochdice_cli.methods.bellman.search import Search
from stochdice_cli.simulation import simulate as simulation

pytestmark = coarse


def test_a_path_does_not_depend_on_how_many_there_are():
    few, many = (simulate(solved("noise", "solver.resolution=2"), paths=n, seed=3).paths for n in (7, 60))
    for name in few:
        np.testing.assert_array_equal(few[name], many[name][:7])


def test_scenarios_share_their_shock_histories_and_seeds_do_not():
    histories = [simulate(solved(name), paths=200).paths["shock_state"] for name in ("A1", "A2", "B", "C")]
    assert all(np.array_equal(histories[0], other) for other in histories)
    assert not np.array_equal(histories[0], simulate(solved("A1"), paths=200, seed=1).paths["shock_state"])


def test_shocks_and_tipping_come_as_often_as_stated():
    shocks = simulate(solved("A2"), paths=3000).paths["shock_state"]
    assert shocks[:, :3].mean(axis=0).tolist() == [0, 1, 0]
    assert shocks[:, 3:][shocks[:, 2:-1] == 0].mean() == pytest.approx(1 - 0.99**5, abs=0.002)
    paths = simulate(solved("tipping"), paths=3000).paths
    never = paths["temperature_atmosphere"][paths["tipped"][:, -1].argmin(), :-1]
    assert paths["tipped"][:, -1].mean() == pytest.approx(
        1 - np.exp(-5 * 0.0035 * (never - 1).clip(0).sum()), abs=0.025
    )


def test_noise_has_its_stated_size():
    paths = simulate(solved("noise", "solver.resolution=2"), paths=3000).paths
    invested = (paths["capital"][:, 1] - 0.9**5 * 223) / (5 * (paths["net_output"] - paths["consumption"])[:, 0])
    emitted = (paths["carbon_atmosphere"][:, 1] - 0.88 * 851 - 0.196 * 460) / (5 / 3.666 * paths["emissions"][:, 0])
    found = [np.log(invested), np.log(emitted), paths["temperature_atmosphere"][:, 1], paths["temperature_ocean"][:, 1]]
    np.testing.assert_allclose(np.std(found, axis=1), [0.1, 0.1, 0.1, 0.02], rtol=0.05)
    assert np.abs(np.corrcoef(found) - np.eye(4)).max() < 0.08


@pytest.mark.parametrize("method", ["fitted", "grid"])
def test_threads_do_not_change_a_digit(method, monkeypatch):
    solver = {"method": method, "horizon": 8, "resolution": 3, "productivity_points": 2, "carbon_points": 3}
    scenario = load_scenario("B", overrides={"solver": solver, "simulation.last_year": 2040})

    def run(jobs):
        solution = solving.solve(scenario, Resources(jobs))
        return solution, simulation.simulate(solution, 101, 0, Resources(jobs))

    alone, alone_paths = run(1)
    dispatched, parallel = [], workers._pool
    monkeypatch.setattr(workers, "DISPATCH_SECONDS", 1e-12)
    monkeypatch.setattr(workers, "_pool", lambda jobs: dispatched.append(jobs) or parallel(jobs))
    shared, shared_paths = run(3)
    assert len(dispatched) > 8
    for t in range(8):
        np.testing.assert_equal(alone.solved_periods[t], shared.solved_periods[t])
    for name, values in alone_paths.paths.items():
        np.testing.assert_array_equal(values, shared_paths.paths[name])


@may_warn("Ending after")
def test_paths_that_leave_the_region_are_reported():
    solution = solved("A2", "solver={method: grid, horizon: 70, carbon_points: 2, capital_range: [0.99, 1.4]}")
    with pytest.warns(RuntimeWarning, match=r"of 100 paths left.*2025 \(period 2\).*solver.capital_range"):
        assert simulate(solution, paths=100).outside_share > 0.01


@may_warn("is cut")
def test_nodes_that_do_not_converge_are_reported(monkeypatch):
    search = Search.solve_in_all

    def with_a_fifth_stuck(*arguments):
        found = search(*arguments)
        found.converged[::5] = False
        return found

    monkeypatch.setattr(Search, "solve_in_all", with_a_fifth_stuck)
    with pytest.warns(RuntimeWarning, match=r"did not converge at [\d,]+ nodes.*period 0.*dice check"):
        solve(load_scenario("rising-carbon-tax", overrides=["noise.investment=0.1", "solver.resolution=2"]))


def test_a_value_that_is_not_finite_stops_the_simulation():
    solution = solved("A2")
    solved_periods = dict(solution.solved_periods) | {
        9: solution.solved_periods[9] | {"coefficients": np.nan * solution.solved_periods[9]["coefficients"]}
    }
    with pytest.raises(SolveError, match=r"not finite in 2055 \(period 8\) at 10 of 10 paths"):
        simulate(replace(solution, solved_periods=solved_periods), paths=10)


@may_warn("no effect")
def test_a_very_rich_economy_is_solved():
    parameters = "{climate_sensitivity: 3.58, productivity_growth: 0.1287, intensity_growth: -0.0136}"
    solution = solved("A2", f"parameters={parameters}", "parameters.damage_coefficient=0.0033", "shock.output_loss=0")
    found, right = simulate(solution, paths=1).paths, solution.risk_free
    np.testing.assert_allclose(found["mitigation_rate"][0], right["mitigation_rate"][:41], rtol=1e-3)
    assert solution.estimated_error < 1e-3


def test_the_api_refuses_bad_arguments():
    with pytest.raises(InputError, match="paths: 0 is out of range"):
        simulate(solved("A2"), paths=0)
    with pytest.raises(InputError, match="load_scenario"):
        solve("A2")

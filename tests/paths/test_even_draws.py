"""Even draws have the law of independent ones, share their histories, and give means with less error."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import coarse, dice, solved

from stochdice_cli import compare, load_scenario, open_run, simulate
from stochdice_cli.model.regimes import REST, Regimes, discrete_variables
from stochdice_cli.paths.draws import sobol_layout
from stochdice_cli.paths.draws.sampling import sample_of, sampled_draws

SHOCK, TIPPING, FIRST_EVENT = range(3)
PRODUCTIVITY = 4
EVERYTHING = {
    "shock": {"annual_probability": 0.02, "output_loss": 0.05},
    "tipping": {"hazard": 0.003, "damage": 0.1, "stages": 3, "transition_years": 30, "damage_variance": 0.2},
    "noise": {"productivity": 0.5, "emissions": 0.1},
    "custom": {
        "noise": ["luck"],
        "events": {"storm": {"hazard": 0.02, "repeats": True}, "melt": 0.004},
        "equations": {"next_capital": "usual * (1 + 0.01 * luck - 0.1 * storm - 0.01 * melt)"},
    },
}


def history(scenario, draws, paths, periods, chance=0.05):
    """Gives the noise as (period, noise, path) and the levels as (period, variable, path), at one fixed chance."""
    tables = Regimes(scenario)
    regimes = np.zeros(paths, np.int64)
    chances = np.full((len(tables.variables), paths), chance)
    noises, levels = [], []
    for t in range(periods):
        noises.append(draws.noise(t))
        regimes = draws.next_regimes(tables, t, regimes, chances)
        levels.append(tables.levels[:, regimes])
    return np.array(noises), np.array(levels)


def drawn(settings, paths, periods, seed=0, chance=0.05):
    scenario = load_scenario(settings)
    return history(scenario, sampled_draws(scenario, seed, paths), paths, periods, chance)


@pytest.mark.parametrize("sampling", ["sobol", "independent"])
def test_a_path_is_the_same_however_the_paths_are_cut_into_blocks(sampling):
    settings = EVERYTHING | {"simulation": {"sampling": sampling}}
    scenario = load_scenario(settings)
    sample = sample_of(scenario, 0)
    parts = [history(scenario, sample.take(size), size, 99) for size in (7, 600, 1, 492)]
    for whole, pieces in zip(drawn(settings, 1100, 99), zip(*parts, strict=True), strict=True):
        np.testing.assert_array_equal(whole, np.concatenate(pieces, axis=2))


def test_each_periods_noise_is_standard_normal_and_independent_of_all_others():
    """Within one seed the paths are not independent, so many seeds are pooled."""
    noises = np.dstack([drawn(EVERYTHING, 512, 60, seed)[0] for seed in range(16)])
    standard = (noises[:, [1, PRODUCTIVITY, 6]] / np.array([0.1, 0.5, 1])[:, None]).reshape(-1, 8192)
    assert np.abs(standard.mean(axis=1)).max() < 0.002
    misses = np.cov(standard) - np.eye(len(standard))
    assert np.sqrt(np.square(misses).mean()) < 1.2 / 8192**0.5  # independent draws would give 1 for 1.2
    assert np.mean(standard**4) == pytest.approx(3, abs=0.03)
    assert np.mean(standard > 2.326) == pytest.approx(0.01, abs=3e-4)


@settings(max_examples=10)
@given(chance=st.floats(0.01, 0.6), seed=st.integers(0, 2**32 - 1))
def test_discrete_variables_follow_their_markov_chains(chance, seed):
    _, levels = drawn(EVERYTHING, 4096, 60, seed, chance)
    scenario = load_scenario(EVERYTHING)
    names = [variable.name for variable in discrete_variables(scenario)]
    storm, melt = (levels[:, names.index(name)] for name in ("storm", "melt"))
    noise = 5 * 0.5 / 64  # five standard errors of independent draws
    np.testing.assert_allclose(storm.mean(axis=1), chance, atol=noise)
    assert (storm[1:] * storm[:-1]).mean() == pytest.approx(chance**2, abs=noise / 5)
    np.testing.assert_allclose(melt.mean(axis=1), 1 - (1 - chance) ** np.arange(1, 61), atol=1e-3)

    # The untipped climate, and then three stages, each left with the probability 1 − exp(−5 · 2/30).
    onward = -np.expm1(-1 / 3)
    step = np.diag([1 - chance, 1 - onward, 1 - onward, 1]) + np.diag([chance, onward, onward], 1)
    stages = np.where(levels[:, TIPPING] > 0, (levels[:, TIPPING] - 1) % 3 + 1, 0)
    for t in (0, 3, 10, 50):
        shares = np.bincount(stages[t], minlength=4) / 4096
        np.testing.assert_allclose(shares, np.linalg.matrix_power(step, t + 1)[0], atol=noise / 2)
    sizes = (levels[-1, TIPPING][stages[-1] > 0] - 1) // 3
    np.testing.assert_allclose(np.bincount(sizes) / len(sizes), 1 / 3, atol=noise / 2)


@pytest.mark.parametrize(("calibration", "step"), [("dice2016r", 5), ("cdice", 1)])
def test_means_have_a_fraction_of_the_error_of_independent_draws(calibration, step):
    deviation = 0.02 * step**0.5
    periods = 100 // step
    settings = {
        "calibration": calibration,
        "noise": {"productivity": deviation},
        "shock": {"annual_probability": 0.01, "output_loss": 0.05, "duration_years": step},
        "tipping": {"hazard": 0.003, "damage": 0.1, "transition_years": step},
    }
    starts = 1 - 0.99**step
    shocked = starts / (1 + starts) * (1 - (-starts) ** np.arange(1, periods + 1))  # none starts while one lasts
    right = [np.exp(periods * deviation**2 / 2), shocked.sum(), 1 - (1 - 0.004 * step) ** periods]
    misses = []
    for seed in range(8):
        noises, levels = drawn(settings, 1000, periods, seed, 0.004 * step)
        values = np.array([np.exp(noises[:, PRODUCTIVITY].sum(0)), levels[:, SHOCK].sum(0), levels[-1, TIPPING] > 0])
        misses.append((values.mean(axis=1) - right) / (values.std(axis=1) / 1000**0.5))
    assert np.sqrt(np.square(misses).mean(axis=0)).max() < 1 / 4


def test_a_risk_keeps_its_history_beside_others_and_beside_forced_shocks():
    noises, levels = drawn(EVERYTHING, 300, 60)
    np.testing.assert_array_equal(drawn({"noise": {"productivity": 0.5}}, 300, 60)[0][:, PRODUCTIVITY], noises[:, 4])
    np.testing.assert_array_equal(drawn({"tipping": EVERYTHING["tipping"]}, 300, 60)[1][:, TIPPING], levels[:, TIPPING])
    forced = drawn({"shock": EVERYTHING["shock"] | {"forced_years": [2020]}}, 300, 60)[1][:, SHOCK]
    was_calm = ~levels[:2, SHOCK].any(axis=0)
    np.testing.assert_array_equal(forced[2:, was_calm], levels[2:, SHOCK, was_calm])


def test_events_whose_names_point_to_one_slot_are_still_independent():
    def slot(name):
        return sobol_layout.names_in_layout(discrete_variables(with_events(name)))[FIRST_EVENT]

    def with_events(*names):
        damage = f"usual + 0.01 * ({' + '.join(names)})"
        return load_scenario(
            {"custom": {"events": dict.fromkeys(names, 0.01), "equations": {"climate_damage": damage}}}
        )

    taken = slot("flood")
    rival = next(name for number in range(1000) if slot(name := f"flood_{number}") == taken)
    draws = sampled_draws(with_events("flood", rival), 0, 1024)
    has_moved = draws.moves(0, np.full((4, 1024), 0.5))[FIRST_EVENT:] != REST
    assert has_moved.all(axis=0).mean() == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize("step", [1, 5, 10])
def test_no_two_risks_share_a_coordinate(step):
    coordinates = np.concatenate(list(sobol_layout.layout(step).values()))
    np.testing.assert_array_equal(np.sort(coordinates), np.arange(len(coordinates)))


def test_independent_draws_are_numpys_streams_by_seed_risk_and_period():
    noises, levels = drawn(
        {"noise": {"productivity": 0.5}, "shock": EVERYTHING["shock"], "simulation": {"sampling": "independent"}},
        50,
        4,
        seed=7,
    )
    np.testing.assert_array_equal(noises[3, PRODUCTIVITY], 0.5 * np.random.default_rng([7, 6, 3]).standard_normal(50))
    np.testing.assert_array_equal(levels[0, SHOCK], np.random.default_rng([7, 0, 0]).random(50) < 1 - 0.98**5)


@coarse
def test_another_kind_of_sampling_solves_nothing_and_pairs_no_paths():
    dice("solve", "A2", "--set", "solver.resolution=2")
    dice("simulate", "--paths", 50)
    again = dice("solve", "A2", "--set", "solver.resolution=2", "--set", "simulation.sampling=independent")
    assert "up to date" in again.stdout
    even = open_run("A2").simulation
    assert even.scenario.simulation.sampling == "sobol"
    independent = simulate(solved("A2", "solver.resolution=2", "simulation.sampling=independent"), paths=50)
    with pytest.warns(RuntimeWarning, match="do not share their draws"):
        compare({"even": even, "independent": independent})


def test_a_solve_does_not_load_scipys_statistics():
    program = "import sys, stochdice_cli as d; d.solve(d.load_scenario('A2')); sys.exit('scipy.stats' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0

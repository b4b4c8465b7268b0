"""Reading sweep files: their samples, and their mistakes."""

import json

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import stats
from support import write

from stochdice_cli import InputError, load_scenario
from stochdice_cli.batch.sweep_file import load_sweep
from stochdice_cli.reading.samples.distributions import Distribution


@pytest.mark.parametrize("method", ["sobol", "latin-hypercube"])
def test_samples_follow_their_bounded_distributions(method):
    keys = """
    parameters.climate_sensitivity: {distribution: lognormal, log_mean: 1.1, log_deviation: 0.25, high: 4}
    parameters.damage_coefficient: {distribution: Normal, mean: 0.002, deviation: 0.002, low: 0}
    shock.duration_years: {distribution: uniform, low: 5, high: 15}"""
    write("s.yaml", f"sample:\n  method: {method}\n  draws: 200\n  keys:{keys}")
    sensitivity, damage, duration = (drawn.values for drawn in load_sweep("s.yaml").sample.values())
    lognormal, normal = stats.lognorm(0.25, scale=np.exp(1.1)), stats.norm(0.002, 0.002)
    assert stats.kstest(sensitivity, lambda x: lognormal.cdf(x) / lognormal.cdf(4)).statistic < 0.02
    assert stats.kstest(damage, lambda x: 1 - normal.sf(x) / normal.sf(0)).statistic < 0.02
    assert set(duration) == {5, 10, 15}
    assert (load_sweep("s.yaml").sample["parameters.damage_coefficient"].values == damage).all()


@given(
    percents=st.lists(st.integers(1, 99), min_size=2, max_size=5, unique=True).map(sorted),
    levels=st.lists(st.integers(-20, 90), min_size=5, max_size=5, unique=True).map(sorted),
    room=st.sampled_from([0.01, 3, 1e6]),
)
def test_a_distribution_meets_its_quantiles_and_its_bounds(percents, levels, room):
    values = {percent / 100: level for percent, level in zip(percents, levels, strict=False)}
    low, high = levels[0] - room, max(values.values()) + room
    distribution = Distribution(distribution="quantiles", values=values, low=low, high=high)
    np.testing.assert_allclose(distribution.quantiles(np.array([*values])), [*values.values()], atol=1e-9)
    spread = distribution.quantiles(np.linspace(1e-6, 1 - 1e-6, 99))
    assert (np.diff([low, *spread, high]) > 0).all()


def test_the_likely_range_is_the_ipccs():
    worlds = load_scenario("likely-two-degrees-2023").uncertainty.worlds
    sensitivities = np.array([dict(world.parameters)["climate_sensitivity"] for world in worlds])
    below = [np.mean(sensitivities < level) for level in (2, 2.5, 3, 4, 5)]
    np.testing.assert_allclose(below, [0.05, 0.17, 0.5, 0.83, 0.95], atol=1 / len(worlds))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "sample: {draws: 9, keys: {noise.emissions: {distribution: quantiles, values: {5%: 1, 9%: 2}, high: 2}}}",
            "beyond all the values",
        ),
        (
            "sample: {draws: 9, keys: {noise.emissions: {distribution: quantiles, values: {5 %: 2, 9%: 1}}}}",
            "must rise",
        ),
        ("grid:\n  shock.output_loss: [0.1, 10]", "line 2.*10%"),
        ("grid:\n  shock.output_loss: [0,05, 0,1]", "line 2.*decimal comma"),
        ("grid:\n  shock.output_los: [0.1]", "line 2.*Did you mean output_loss"),
        ("grid:\n  shock.output_loss: []", "line 2.*no values"),
        ("grid:\n  solver.horizon: [100, 20]", "line 2.*horizon of 20"),
        ("grid:\n  policy.mitigation: [0.1]\n  policy.carbon_price: [5]", "line 3.*Keep one"),
        ("gird: {}", "line 1.*Did you mean grid"),
        ("scenario: A2", "nothing is swept"),
        ("scenario: nope\ngrid: {solver.resolution: 2}", "line 1.*no such file"),
        ("sample: {keys: {noise.emissions: {distribution: uniform, low: 0, high: 1}}}", "needs `draws`"),
        ("sample: {draws: 9, keys: {noise.emissions: {distribution: normal, mean: 0}}}", "takes mean and deviation"),
        (
            "sample: {draws: 9, keys: {noise.emissions: {distribution: normal, mean: 0, deviation: 0.1}}}",
            "low and high",
        ),
        ("sample: {draws: 9, keys: {solver.method: {distribution: uniform, low: 0, high: 1}}}", "not a number"),
        (
            "grid: {"
            + "".join(f"noise.{key}: {list(range(50))}, " for key in ("emissions", "investment", "temperature_ocean"))
            + "}",
            "limit",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_every_point_is_validated_first(text, message):
    with pytest.raises(InputError, match=rf"s\.yaml.*{message}"):
        load_sweep(str(write("s.yaml", text)))


SWEPT_KEYS = st.sampled_from(
    [
        *(
            "scenario",
            "name",
            "calibration",
            "shock",
            "shock.output_loss",
            "shock.forced_years",
            "solver.horizon",
            "nonsense",
        ),
        *("policy.carbon_price", "policy.carbon_price.2050", "policy.mitigation.02100", "policy.savings"),
    ]
)
RANGE = {"low": 0.1, "high": 0.2, "count": 2}
UNIFORM = {"distribution": "uniform", "low": 0, "high": 0.5}
PLAIN = st.sampled_from([None, 0.1, 2050, 100, "dice2013r", "optimal", [], {}, {"2030": 0.2}, UNIFORM, RANGE, "A1"])
SECTION = st.dictionaries(SWEPT_KEYS, PLAIN | st.lists(PLAIN, max_size=2), max_size=2)
SAMPLE = st.fixed_dictionaries({"draws": st.just(2), "keys": SECTION | st.dictionaries(SWEPT_KEYS, st.just(UNIFORM))})


@given(
    st.fixed_dictionaries(
        {"grid": SECTION}, optional={"set": SECTION, "sample": SAMPLE | PLAIN, "scenario": PLAIN, "report": PLAIN}
    )
)
@settings(max_examples=400, suppress_health_check=list(HealthCheck))
def test_any_file_gives_a_sweep_or_our_error(data):
    try:
        sweep = load_sweep(str(write("fuzz.json", json.dumps(data))))
    except InputError as error:
        assert "fuzz.json" in str(error)
        return
    for row in sweep.rows:
        assert len(list(sweep.swept_values(row))) == len(sweep.grid) + len(sweep.sample)


def test_the_bundled_sweeps_are_valid():
    assert [len(load_sweep(name).rows) for name in ("shock-size", "nordhaus-uncertainty")] == [20, 1000]


def test_a_grid_takes_whole_sections():
    runs = load_sweep({"grid": {"noise": [{"investment": 0.1}, {"emissions": 0.05}, {}], "shock.output_loss": [0.1]}})
    found = [(one.noise.investment, one.noise.emissions) for one in map(runs.scenario, runs.rows)]
    assert found == [(0.1, 0), (0, 0.05), (0, 0)]
    with pytest.raises(InputError, match=r"noise.investment: is swept on its own, and with noise"):
        load_sweep({"grid": {"noise": [{"investment": 0.1}], "noise.investment": [0.2]}})
    with pytest.raises(InputError, match=r"noise.investmnt: unknown key"):
        load_sweep({"grid": {"noise": [{"investmnt": 0.1}]}})

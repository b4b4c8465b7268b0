"""Many paths are simulated, stored and read in blocks. Nothing may depend on where the blocks end."""

import numpy as np
import pytest
import xarray
from support import coarse, may_warn, solved

from stochdice_cli import compare, export, load_scenario, open_run, plot, save_run, simulate
from stochdice_cli.presentation.headlines import limit_lines
from stochdice_cli.simulation import blocks

pytestmark = coarse
WATCHED = "policy.mitigation=deterministic", "limits.temperature_atmosphere=3.8"
KINDS = {
    "every risk": (
        "noise",
        "solver.resolution=2",
        "tipping={hazard: 0.01, damage: 5%, damage_variance: 0.2}",
        *WATCHED,
    ),
    "few histories": ("A2", "shock.last_year=2035"),
    "a truth": ("A2", "solver.resolution=2", "truth.parameters.climate_sensitivity=3.2"),
    "paths that leave": ("A2", "solver={method: grid, horizon: 45, carbon_points: 2, capital_range: [0.99, 1.4]}"),
    "a hedge": ("nordhaus-hedge", "uncertainty.sample.draws=4"),
}


def in_small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 0)
    monkeypatch.setattr(blocks, "LEAST_BLOCK", 70)
    monkeypatch.setattr(blocks, "NUMBERS_AT_ONCE", 1000)


@may_warn("Ending after")
@pytest.mark.parametrize("kind", KINDS)
def test_blocks_change_no_digit_and_no_warning(kind, monkeypatch):
    whole = simulate(solved(*KINDS[kind]), paths=200)
    in_small_blocks(monkeypatch)
    split = simulate(solved(*KINDS[kind]), paths=200)
    np.testing.assert_equal(dict(split.paths), dict(whole.paths))
    np.testing.assert_equal(split.statistics, whole.statistics)
    for name in ("warnings", "limits_broken", "outside_share"):
        assert getattr(split, name) == getattr(whole, name)
    assert split.welfare_loss == pytest.approx(whole.welfare_loss, rel=1e-12)
    assert limit_lines(split) == limit_lines(whole)


def test_stored_blocks_have_exact_quantiles_and_open_anywhere(monkeypatch):
    scenario = load_scenario("B", overrides=["solver.resolution=2"])
    whole, other = (simulate(solved(name, "solver.resolution=2"), paths=200) for name in ("B", "A1"))
    expected = compare([whole, other]), plot(whole, against=other, variables="capital").axes[0].lines[0].get_ydata()
    export(whole, "whole.csv")
    in_small_blocks(monkeypatch)
    save_run(scenario, paths=200)

    export("B", "split.csv")
    with open("whole.csv") as first, open("split.csv") as second:  # noqa: PTH123
        assert first.read() == second.read()
    np.testing.assert_equal(list(compare(["B", other])), list(expected[0]))
    np.testing.assert_allclose(plot("B", against=other, variables="capital").axes[0].lines[0].get_ydata(), expected[1])
    stored = open_run("B").simulation
    for engine in ("h5netcdf", "netcdf4"):
        with xarray.open_dataset("outputs/B/simulation.h5", engine=engine) as data:
            assert data.capital.dims == ("path", "year")
            np.testing.assert_array_equal(data.capital, whole.paths["capital"])
            for name, level in (("q2.5", 0.025), ("q50", 0.5), ("q97.5", 0.975)):
                right = np.quantile(data.emissions, level, axis=0)
                np.testing.assert_allclose(stored.statistics["emissions"][name], right, rtol=1e-13)


def test_a_failure_between_blocks_leaves_the_earlier_simulation(monkeypatch):
    scenario = load_scenario("A1", overrides=["solver.resolution=2"])
    folder = save_run(scenario, paths=20).folder
    before = {file.name: file.read_bytes() for file in folder.iterdir() if file.suffix}
    in_small_blocks(monkeypatch)
    ends = iter([lambda *arguments: None] * 2)
    monkeypatch.setattr("stochdice_cli.simulation.diagnostics.Diagnostics.end_block", lambda *arguments: next(ends))
    with pytest.raises(StopIteration):
        save_run(scenario, paths=300)
    assert {file.name: file.read_bytes() for file in folder.iterdir() if file.suffix} == before

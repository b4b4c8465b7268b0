"""Other tools must read our files."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray
from support import QUICK, dice, may_warn

from stochdice_cli import export, load_scenario, open_run, plot, save_run
from stochdice_cli.presentation.tables.csv_files import iamc_csv
from stochdice_cli.store.run import Run


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """As many paths as years, so that swapped axes would go unnoticed by their lengths."""
    folder = tmp_path_factory.mktemp("run")
    dice("solve", "tipping", *QUICK, "--set", "calibration=dice2013r", "--out", folder, cwd=folder)
    dice("simulate", folder, "--paths", 42)
    return folder


@pytest.mark.parametrize("engine", [None, "h5netcdf", "netcdf4"])
def test_xarray_sees_named_axes_and_units(run, engine):
    with xarray.open_dataset(run / "simulation.h5", engine=engine) as data:
        assert {variable.dims for variable in data.values()} == {("path", "year")}
        assert data.year.dtype.kind == "i"
        assert data.capital.units == "trillion USD_2005"
        assert (data.capital.sel(year=2010) == 135).all()
    with xarray.open_dataset(run / "simulation.h5", engine=engine, group="summary/mean") as means:
        assert means.capital.sel(year=2010) == 135


def test_a_variable_that_is_derived_from_whole_paths_is_summarised_too(run):
    with h5py.File(run / "simulation.h5") as file:
        right = file["discount_factor"][()].mean(axis=0)
    np.testing.assert_allclose(Run(run).summary().statistics["discount_factor"]["mean"], right)


@pytest.mark.parametrize("name", ["price_summary", "price-summary"])
def test_a_custom_variable_may_be_named_like_the_summary_of_prices(name, tmp_path):
    with pytest.warns(RuntimeWarning, match="has no effect"):
        save_run(load_scenario({"custom": {"equations": {name: "2 * consumption"}}}), out=tmp_path, paths=3)
    statistics = Run(tmp_path).summary().statistics
    np.testing.assert_allclose(statistics["price_summary"]["mean"], 2 * statistics["consumption"]["mean"])


def test_pyam_loads_the_iamc_export(run):
    import pyam

    dice("export", run, "--format", "iamc", "--out", "iamc.csv")
    table = pyam.IamDataFrame("iamc.csv")
    assert table.region == ["World"]
    assert table.unit_mapping["GDP|PPP"] == "billion USD_2005/yr"
    assert table.unit_mapping["Price|Carbon|50.0th Percentile"] == "USD_2005/t CO2"
    emissions = table.filter(variable="Emissions|CO2", year=2010).convert_unit("Mt CO2/yr", "Gt CO2/yr")
    assert emissions.data.value.item() == pytest.approx(33.61 + 3.3, abs=0.1)
    dice("export", run, "--format", "iamc", "--statistics", "mean", "--out", "mean.csv")
    assert pyam.IamDataFrame("mean.csv").check_internal_consistency() is None
    for name in ("NA", "2050", "1e3", "True"):
        summary = Run(run).summary()
        Path("named.csv").write_text(
            iamc_csv(replace(summary, scenario=summary.scenario.model_copy(update={"name": name})))
        )
        assert pyam.IamDataFrame("named.csv").scenario == [f"Scenario {name}"]


def test_the_csv_export_holds_every_path(run):
    dice("export", run, "--format", "csv", "--out", "a folder/paths.csv")
    table = pd.read_csv("a folder/paths.csv", float_precision="round_trip")
    with xarray.open_dataset(run / "simulation.h5") as data:
        for name, variable in data.items():
            np.testing.assert_array_equal(table.pivot(index="path", columns="year", values=name), variable)
    assert "name of its own" in dice("export", run, "--out", run / "solution.h5", status=2).stderr


def test_a_stored_run_opens_though_its_scenario_would_be_refused_today(monkeypatch):
    monkeypatch.setattr("stochdice_cli.reading.checks.formulas._POLICY_ARGUMENTS", ())
    equations = {"next_self": "self", "climate_damage": "usual * self"}
    save_run(load_scenario({"custom": {"states": {"self": 2}, "equations": equations}}), out="old", paths=2)
    assert "next_self: self" in dice("show", "old").stdout
    dice("simulate", "old", "--paths", 3)
    assert (open_run("old").simulation.paths["self"] == 2).all()


@may_warn("no effect")
@pytest.mark.parametrize("unit", ["USD_2020/t CO2", "years since 2015", "days", "USD"])
def test_a_users_unit_stays_as_written(unit):
    settings = {"states": {"clock": {"initial": 0, "unit": unit}}, "equations": {"next_clock": "clock + 5"}}
    with pytest.warns(RuntimeWarning, match="no effect"):
        run = save_run(load_scenario({"custom": settings}), paths=2)
    export(run, "iamc.csv", format="iamc")
    assert f"Custom|clock,{unit}," in Path("iamc.csv").read_text()
    assert unit in plot(run, variables="clock").axes[0].get_ylabel()
    with xarray.open_dataset(run.folder / "simulation.h5") as stored:
        for dataset in (stored, xarray.decode_cf(run.simulation.to_xarray())):
            assert dataset["clock"].values[0, 2] == 10
            assert unit in dataset["clock"].attrs.values()

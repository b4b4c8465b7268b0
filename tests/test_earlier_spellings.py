"""`chebyshev` and `solver.degree` keep working wherever a release took or gave them."""

import h5py
import pytest
import yaml
from support import write

from stochdice_cli import InputError, check, load_scenario, open_run, save_run, sweep

TODAY = {"extends": "A2", "solver": {"method": "fitted", "resolution": 3}}


@pytest.mark.parametrize(
    "earlier",
    [
        lambda: load_scenario({"extends": "A2", "solver": {"method": "chebyshev", "degree": 3}}),
        lambda: load_scenario("A2", overrides=["solver.method=Chebyshev", "solver.degree=3"]),
        lambda: load_scenario("A2", overrides={"solver.resolution": 5, "solver.refine": False}).with_solver(degree=3),
        lambda: load_scenario({"extends": "A2", "solver": {"resolution": 5}}, overrides={"solver.degree": 3}),
        lambda: load_scenario({"extends": "A2", "solver": {"degree": 5}}, overrides={"solver.resolution": 3}),
        lambda: load_scenario("A2", config=write("config.yaml", "solver.degree: 3")),
    ],
)
def test_both_spellings_give_one_scenario(earlier):
    solver = earlier().solver
    assert solver == load_scenario(TODAY).solver
    assert (solver.method, solver.resolution, solver.degree, solver.refine) == ("fitted", 3, 3, False)


def test_one_file_may_not_give_both():
    with pytest.raises(InputError, match=r"solver\.resolution"):
        load_scenario(write("both.yaml", "solver: {degree: 3, resolution: 4}"))


def test_files_and_reports_keep_the_earlier_names():
    folder = save_run(load_scenario(TODAY), paths=2).folder
    with h5py.File(folder / "solution.h5") as file:
        stored = yaml.safe_load(file.attrs["scenario"])["solver"]
        assert (file.attrs["method"], file.attrs["degree"]) == ("chebyshev", 3)
    assert (stored["method"], stored["degree"], "resolution" in stored) == ("chebyshev", 3, False)
    solution = open_run(folder).solution
    assert (solution.scenario.solver.method, solution.degree, solution.attempts[-1].degree) == ("fitted", 3, 3)
    attempt = check(solution)["attempts"][-1]
    assert attempt["degree"] == attempt["resolution"] == 3


@pytest.mark.parametrize("key", ["solver.degree", "solver.resolution"])
@pytest.mark.parametrize("section", ["grid", "rows"])
def test_a_sweeps_columns_are_as_it_wrote_them(key, section):
    values = {key: [2], "solver.method": ["chebyshev"]}
    swept = values if section == "grid" else [{name: value for name, (value,) in values.items()}]
    (row,) = sweep({"name": "earlier", "scenario": "deterministic", section: swept}, jobs=1)
    assert (row[key], row["solver.method"], row["status"]) == (2, "chebyshev", "ok")

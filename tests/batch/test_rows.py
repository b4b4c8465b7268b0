"""A sweep over the rows of a table."""

import pytest
from support import saved, write

from stochdice_cli import InputError, plot, sweep


@pytest.mark.parametrize("kind", ["plain", "german", "workbook"])
def test_a_sweep_runs_each_row_of_a_table(kind):
    rows = [
        ["name", "parameters.time_preference (%)", "Parameters.Consumption_Elasticity"],
        ["a", 1.5, ""],
        ["b", 0.1, 1.01],
    ]
    table = sweep({"rows": saved(rows, kind), "grid": {"parameters.climate_sensitivity": [3.1, 4]}}, jobs=1)
    assert table["name"].tolist() == ["a", "b"] * 2
    assert table["parameters.time_preference"].tolist() == [0.015, 0.001] * 2
    assert table["parameters.consumption_elasticity"].tolist() == [1.45, 1.01] * 2
    assert table["social_cost_of_carbon_2020"][0] == pytest.approx(36.718, abs=1e-3)
    assert sweep("outputs/sweep/definition.yaml", out="again", jobs=1)[3] == table[3]
    assert plot(table).axes


def test_a_bad_cell_among_rows_names_its_row():
    with pytest.raises(InputError, match=r"t\.csv, row 3: parameters\.time_preference: 15 is out of range"):
        sweep({"rows": saved([["parameters.time_preference"], [0.01], [15]])})


def test_the_earlier_spellings_are_refused_with_their_new_names():
    for swept in ({"rows": str(write("t.csv", "solver.degree\n3"))}, {"grid": {"solver.degree": [3]}}):
        with pytest.raises(InputError, match=r"now called solver\.resolution"):
            sweep({"scenario": "A1"} | swept)
    with pytest.raises(InputError, match="now called fitted"):
        sweep({"scenario": "A1", "grid": {"solver.method": ["lsmc", "chebyshev"]}})


def test_remarks_are_left_out_of_rows_and_a_total_is_refused():
    rows = [["expert", "parameters.time_preference"], ["a", 0.01], ["b", 0.02]]
    with pytest.warns(RuntimeWarning, match="'expert' is no key"):
        assert len(sweep({"rows": saved(rows)}, jobs=1)) == 2
    with pytest.raises(InputError, match=r"row 4.*summary"):
        sweep({"rows": saved([*rows, ["Total", 0.03]])})

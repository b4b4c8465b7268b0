"""Where paths go wrong, the message names the formula, the control or the state."""

import numpy as np
import pytest
from support import may_warn, with_formulas

from stochdice_cli import InputError, SolveError, simulate, solve

RISKS = [{}, {"extends": "A1"}, {"tipping": {"hazard": 0.0035, "damage": 0.1}}]


@pytest.mark.parametrize("name", ["felt_share", "net_output", "gross_output", "next_capital", "next_productivity"])
@pytest.mark.parametrize("formula", ["0", "-1", "0 * temperature_atmosphere"])
def test_a_formula_that_leaves_nothing_to_consume_is_named(name, formula):
    with pytest.raises((InputError, SolveError), match=f"custom.equations.{name}") as failure:
        solve(with_formulas(**{name: formula}))
    assert "backstop" not in str(failure.value)


@pytest.mark.parametrize("risk", RISKS[:2])
@pytest.mark.parametrize("function", ["log", "sqrt"])
def test_a_formula_that_ends_at_some_warming_is_named(function, risk):
    scenario = with_formulas(risk, climate_damage=f"usual + 0.01 * {function}(3 - temperature_atmosphere)")
    with pytest.raises(SolveError, match=rf"custom.equations.climate_damage: `usual \+ 0.01 \* {function}") as failure:
        solve(scenario)
    assert "negative emissions" not in str(failure.value)


def test_wide_bounds_on_a_control_change_nothing():
    equations = {"emissions": "usual - removal", "abatement_fraction": "usual + 1e-4 * removal^2"}
    wide, narrow = (
        simulate(solve(with_formulas({"custom.controls.removal": [0, most]}, **equations))) for most in (1e6, 100)
    )
    np.testing.assert_allclose(wide.paths["removal"], narrow.paths["removal"], rtol=1e-6)


def test_a_control_that_empties_the_atmosphere_is_named():
    scenario = with_formulas({"custom.controls.removal": [500, 1e6]}, emissions="usual - removal")
    with pytest.raises(SolveError, match=r"custom.equations.emissions.*custom.controls.removal") as failure:
        solve(scenario)
    assert "late_mitigation_limit" not in str(failure.value)


@may_warn("no effect")
@pytest.mark.parametrize("risk", RISKS[1:])
@pytest.mark.parametrize("factor", [3, 100, -100])
def test_a_state_that_overflows_is_named(factor, risk):
    with pytest.raises(SolveError, match=r"^stock runs away.*custom.equations.next_stock"):
        solve(with_formulas(risk | {"custom.states.stock": 1}, next_stock=f"{factor} * stock"))

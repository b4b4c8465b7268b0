"""mypy checks the equations against the records' declared fields. This checks those against the real records."""

from typing import get_type_hints

import numpy as np
import pytest

from stochdice_cli import load_scenario
from stochdice_cli.model.catalogue import MODELS
from stochdice_cli.model.periods import Controls
from stochdice_cli.model.problem import Problem
from stochdice_cli.model.records import Constants, Disturbances, PeriodTrends, Stocks
from stochdice_cli.scenario.risks import NOISES


def _fields(record):
    return {*get_type_hints(record), *(name for name in dir(record) if isinstance(getattr(record, name), property))}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("mitigation", "absent"), [({"mitigation": "0 * capital + 0.5"}, {"given_price"}), ({"carbon_price": 10}, set())]
)
def test_the_records_have_every_field_that_their_types_declare(model, mitigation, absent):
    rules = mitigation | {"savings": "0 * capital + 0.2"}
    scenario = load_scenario(
        {"calibration": model, "policy": rules, "noise": {"productivity": 0.01, "productivity_bound": 3}}
    )
    problem = Problem.under_policy(scenario, Controls(*np.full((2, scenario.horizon), 0.2)))
    climate = get_type_hints(scenario.parameters.respond)
    assert _fields(Constants) | _fields(climate["p"]) <= set(problem.p.dtype.names)
    assert (_fields(PeriodTrends) - absent) | _fields(climate["period"]) <= set(problem.periods.dtype.names)
    assert _fields(Stocks) | _fields(climate["state"]) <= set(problem.structure.state)
    assert _fields(Disturbances) == set(NOISES)
    assert all(_fields(climate[record]) for record in ("p", "period", "state"))

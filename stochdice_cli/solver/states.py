"""Small things that all kernels need."""

from stochdice_cli.model.state import Array, State
from stochdice_cli.solver.jit import helper


@helper
def state_at(states: Array, i: int) -> State:
    """One column of (coordinate, state)."""
    return State(states[0, i], states[1, i], states[2, i], states[3, i], states[4, i], states[5, i], states[6, i])


@helper
def clip(value: float, low: float, high: float) -> float:
    return high if value > high else value if value >= low else low

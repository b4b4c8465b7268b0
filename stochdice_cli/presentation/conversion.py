"""A simulation in other money. Its paths are converted only as they are read."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

from stochdice_cli.arrays import Array
from stochdice_cli.model.money import Money
from stochdice_cli.model.variables import AsWritten, Variable
from stochdice_cli.notices import warn
from stochdice_cli.results import PathsOnDisk, Simulation, part_of

Shown = TypeVar("Shown", bound=Simulation)


def in_money(simulation: Shown, money: Money) -> Shown:
    """Converts a simulation from the calibration's own money to another."""
    if not money:
        return simulation
    warn_of_own_units(simulation.variables)
    shown = replace(simulation, money=money)
    factors = {name: shown.factor(name) for name in shown.statistics}
    return replace(
        shown,
        statistics={
            name: {key: factors[name] * values for key, values in found.items()}
            for name, found in shown.statistics.items()
        },
        welfare=shown.welfare * factors["capital"],
        paths=_Converted(shown.paths, factors),
        worlds=shown.worlds and dict(_Converted(shown.worlds, factors)),
    )


def warn_of_own_units(variables: Mapping[str, Variable]) -> None:
    for name, variable in variables.items():
        unit = variable.unit_template
        if isinstance(unit, AsWritten) and any(word in unit.lower() for word in ("usd", "$", "dollar")):
            warn(f"{name} has a unit of the scenario's own, {unit}, and is not converted.")


class _Converted(PathsOnDisk):
    def __init__(self, paths: Mapping[str, Array], factors: Mapping[str, float]) -> None:
        self._paths, self._factors = paths, factors

    def __getitem__(self, name: str) -> Array:
        return self.part(name, slice(None), slice(None))

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)

    def part(self, name: str, paths: slice, periods: slice) -> Array:
        values = part_of(self._paths, name, paths, periods)
        return values if self._factors[name] == 1 else self._factors[name] * values

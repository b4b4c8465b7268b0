"""What the rest of the package needs of a method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import ClassVar, NamedTuple

from stochdice_cli.arrays import Array
from stochdice_cli.paths.planner import Planner
from stochdice_cli.results import Archive
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.scenario.section import Conflict

# A label, the steps done, and the steps in all.
Progress = Callable[[str, int, int], None]
INTERPRETER_BYTES = 300e6
USE_DEFAULT = "Set solver.method to fitted."


def no_progress(label: str, done: int, total: int) -> None:
    """Does nothing. It is the progress of a caller that shows none."""


class Resources(NamedTuple):
    """What a solve may use. `archive` keeps the solved periods of the next pass, and may hold some already.

    It takes the pass's signature: a few numbers that tell it from any other.
    """

    jobs: int = 1
    progress: Progress = no_progress
    archive: Callable[[Array], Archive] = lambda signature: {}
    as_reference: bool = False  # the solution serves to check another, so it takes other nodes, or a tree
    forewarn: Callable[..., None] = lambda *warnings: None  # takes those that are known before the main work


class Size(NamedTuple):
    nodes: int  # in all periods and regimes
    stored_bytes: int
    working_bytes: int

    def process_bytes(self, *, periods_in_memory: bool = True) -> int:
        return int(INTERPRETER_BYTES + self.working_bytes + periods_in_memory * self.stored_bytes)


class Method(ABC):
    """What is known of a `solver.method` before any solve. `choose.py` picks the kind of solution."""

    keys: ClassVar[tuple[str, ...]] = ()  # those of the section `solver` that it reads
    smaller: ClassVar[str] = ""  # how to make a solve that is too large fit
    refines: ClassVar[bool] = False
    decides_anywhere: ClassVar[bool] = True  # or only along one path

    def refusals(self, scenario: Scenario) -> Iterator[Conflict]:
        """Names what this method cannot do in a scenario."""
        if scenario.needs_direct_method and self.decides_anywhere and not scenario.risks:
            yield Conflict(("solver.method",), f"{scenario.solver.method} takes no limits or worlds. Remove this key.")
        if scenario.priced_limits and not self.refines:
            yield Conflict(("solver.method",), f"{scenario.solver.method} takes no limits under risk. Remove this key.")
        if scenario.solver.tolerance and not self.refines:
            problem = f"method {scenario.solver.method} has no resolution to raise. {USE_DEFAULT}"
            yield Conflict(("solver.tolerance",), problem)

    def caveat(self, scenario: Scenario) -> str:
        """Says what is to be known of the error, where the method states none."""
        return ""

    @abstractmethod
    def size(self, scenario: Scenario) -> Size:
        """Estimates the size of a solve, before any work starts."""


def when(scenario: Scenario, counts: Mapping[int, int]) -> str:
    """Says in words in which periods something happened."""
    first, most = min(counts), max(sorted(counts), key=counts.__getitem__)
    start = f"in {scenario.date(first)}"
    return start if len(counts) == 1 else f"in {len(counts)} periods, first {start} and most in {scenario.year(most)}"


def unconverged(planner: Planner, counts: Mapping[int, int], what: str) -> list[str]:
    if not counts:
        return []
    where = f"{sum(counts.values()):,} {what} {when(planner.problem.scenario, counts)}"
    return [f"The search did not converge at {where}. {planner.advice.unstable}".strip() + " Run `dice check`."]

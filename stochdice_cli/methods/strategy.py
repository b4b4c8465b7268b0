"""What a solution holds in order to decide. Each kind of solution has one such class, which reads and writes itself."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

from stochdice_cli.model.problem import Problem
from stochdice_cli.paths.planner import Planner
from stochdice_cli.results import Solution, SolutionKind


class Strategy(ABC):
    kind: ClassVar[SolutionKind]

    @classmethod
    @abstractmethod
    def read(cls, solution: Solution, problem: Problem) -> Self:
        """Takes what `written_into` has put into a solution."""

    @abstractmethod
    def written_into(self, solution: Solution) -> Solution:
        """Gives the solution with this kind and these arrays."""

    @abstractmethod
    def planner(self, jobs: int) -> Planner:
        """Gives the one planner whom every command follows, and whose error is stated."""

    @staticmethod
    @abstractmethod
    def describe(solution: Solution) -> str:
        """Gives a few words for the line that reports a solve."""

    @staticmethod
    def finer(solution: Solution) -> str:
        """Says what to change if the method itself is the cause of an error."""
        return "Every history was solved exactly, so the finer solution is the one to doubt."

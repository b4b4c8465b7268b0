"""Marks the plain functions that compiled kernels may call."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])
# Functions that the compiler has not been told of yet, and whether to inline each.
unregistered: list[tuple[Callable[..., Any], bool]] = []


def helper(function: Function) -> Function:
    """Lets kernels call a function, at no cost. It stays plain Python for everyone else."""
    unregistered.append((function, True))
    return function


def subroutine(function: Function) -> Function:
    """A helper that is too large to inline."""
    unregistered.append((function, False))
    return function

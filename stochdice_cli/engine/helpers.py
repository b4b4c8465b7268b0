"""Marks the plain functions that compiled kernels may call."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])
# Those that the compiler has not been told of yet.
unregistered: list[Callable[..., Any]] = []


def helper(function: Function) -> Function:
    """Lets kernels call a function. It stays plain Python for everyone else."""
    unregistered.append(function)
    return function

"""Marks the functions that are compiled. The compiler itself is imported only when one of them is first called."""

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
# Functions that the compiler has not been told of yet, and whether to inline each.
_unregistered: list[tuple[Callable[..., Any], bool]] = []
_preparing = threading.Lock()


def helper(function: Function) -> Function:
    """Let kernels call a function, at no cost. It stays plain Python for everyone else."""
    _unregistered.append((function, True))
    return function


def subroutine(function: Function) -> Function:
    """A helper that is too large to inline."""
    _unregistered.append((function, False))
    return function


def kernel(function: Function) -> Function:
    """Compile a function on first use. It releases the GIL, and its machine code is kept on disk if possible."""
    compiled: Callable[..., Any] | None = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            from stochdice_cli.engine import compiler

            with _preparing:
                while _unregistered:
                    compiler.register(*_unregistered.pop())
                compiled = compiled or compiler.compiled(function)
        return compiled(*arguments)

    return cast(Function, call)


@helper
def clip(value: float, low: float, high: float) -> float:
    return high if value > high else value if value >= low else low

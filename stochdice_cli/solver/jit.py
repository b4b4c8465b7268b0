"""How the kernels are compiled and cached."""

import inspect
import logging
import pickle
import platform
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from stochdice_cli.machine import cache_folder
from stochdice_cli.model import climate, economy, preferences, risks, transition
from stochdice_cli.solver.identity import code_digest, digest

Function = TypeVar("Function", bound=Callable[..., Any])
_log = logging.getLogger(__name__)
_CACHE_FAILURES = (OSError, EOFError, pickle.UnpicklingError)
_OPTIONS = {
    "error_model": "numpy",
    # Not all of fast maths: the kernels find infeasible choices by their NaNs.
    "fastmath": {"contract", "arcp", "reassoc", "nsz"},
    # The kernels allocate nothing, and counting references to their arrays would cost more than the arithmetic.
    "_nrt": False,
}


def helper(function: Function) -> Function:
    """Let kernels call a function, at no cost. It stays plain Python for everyone else."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function on first use. It releases the GIL, and its machine code is kept on disk if possible."""
    if numba.config.DISABLE_JIT:
        return function
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if folder := _kernel_cache():
        # numba reads this setting once, here; other users of numba keep their own folder.
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        try:
            return compiled(*arguments)
        except _CACHE_FAILURES:
            # The kernels touch no files, so the cache is damaged or its disk is full.
            if not compiled.signatures:
                compiled = numba.njit(nogil=True, **_OPTIONS)(function)
            return compiled(*arguments)

    return cast(Function, call)


@cache
def _kernel_cache() -> Path | None:
    # numba notices changes only in a kernel's own file, so the folder's name covers all the sources.
    processor = numba.core.codegen.get_host_cpu_features()
    return cache_folder(f"kernels-{digest(code_digest(), numba.__version__, platform.machine(), processor)}")


@cache
def _announce_compiling() -> None:
    kept = "Later runs reuse the result." if _kernel_cache() else "Set NUMBA_CACHE_DIR to a writable folder to keep it."
    _log.info(f"Compiling the solver for this machine, which takes some seconds. {kept}")


class _CompileListener(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("stochdice_cli."):
            _announce_compiling()

    def on_end(self, ended: Any) -> None:
        """Only the start matters."""


event.register("numba:compile", _CompileListener())
for _module in (climate, economy, preferences, risks, transition):
    for _, _equation in inspect.getmembers(_module, inspect.isfunction):
        if _equation.__module__ == _module.__name__:
            helper(_equation)

"""How numba compiles the kernels, and where it keeps them."""

import pickle
import platform
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, event

from stochdice_cli.engine import vectors  # noqa: F401 (it registers its type)
from stochdice_cli.engine.helpers import unregistered
from stochdice_cli.engine.identity import code_digest, digest
from stochdice_cli.engine.linking import define_helper
from stochdice_cli.machine import cache_folder
from stochdice_cli.notices import inform

_CACHE_FAILURES = (OSError, EOFError, pickle.UnpicklingError)
_OPTIONS = {
    "error_model": "numpy",
    # Not all of fast maths: the kernels find infeasible choices by their NaNs, and rely on the order of their sums.
    "fastmath": {"contract", "arcp", "nsz"},
    # The kernels allocate nothing, and counting references to their arrays would cost more than the arithmetic.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def _register_helpers() -> None:
    """Makes the helpers known to numba. Only compiling needs that: code from the cache has them in it."""
    while unregistered:
        define_helper(unregistered.pop(), _OPTIONS)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    if not (folder := _kernel_cache()):
        return dispatcher  # type: ignore[no-any-return]
    # numba reads this setting once, here, so its other users keep their own.
    usual = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{_Locator.__name__}"
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = usual
    # Before it loads cached code, numba prepares to compile. Skipping that saves 0.11 s, an eighth of `dice solve B`
    # (benchmarks/plumbing.py).
    dispatcher._cache.load_overload = dispatcher._cache._load_overload

    def call(*arguments: Any) -> Any:
        nonlocal dispatcher
        try:
            return dispatcher(*arguments)
        except _CACHE_FAILURES:  # the kernels themselves touch no files
            inform(f"The compiled code in {folder} is damaged, or its disk is full. Delete that folder.")
            dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
            return dispatcher(*arguments)

    return call


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    """Tells numba that a kernel is as fresh as all the numerical code.

    By itself it would miss a change to a helper in another file, and compile again for a comment in the kernel's own.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module = function.__module__

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(_kernel_cache())

    def get_source_stamp(self) -> str:
        return code_digest()

    def get_disambiguator(self) -> str:
        return digest(self._module)


@cache
def _kernel_cache() -> Path | None:
    """Each version and kind of processor has its own, so that several can share a home folder."""
    machine = platform.python_version(), platform.machine(), numba.core.codegen.get_host_cpu_features()
    return cache_folder(f"kernels-{digest(code_digest(), numba.__version__, *machine)}")


@cache
def _announce_compiling() -> None:
    kept = "Later runs reuse the result." if _kernel_cache() else "Set NUMBA_CACHE_DIR to a writable folder to keep it."
    inform(f"Compiling the solver for this machine, which takes some seconds. {kept}")


class _CompileListener(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        # It hears of all that numba compiles in this process, some of which has no module.
        if str(getattr(started.data["dispatcher"].py_func, "__module__", "")).startswith("stochdice_cli."):
            _announce_compiling()
        _register_helpers()

    def on_end(self, ended: Any) -> None:
        """Does nothing, since only the start of compiling is announced."""


event.register("numba:compile", _CompileListener())

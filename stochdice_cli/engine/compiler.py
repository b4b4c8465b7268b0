"""How numba compiles the kernels, and where it keeps them."""

import pickle
import platform
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numba
from numba.core import event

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
    # numba reads this setting once, here; other users of numba keep their own folder.
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = usual
    # Before it loads cached code, numba prepares to compile, which takes half a second that we need not spend.
    if hasattr(stored := getattr(dispatcher, "_cache", None), "_load_overload"):
        stored.load_overload = stored._load_overload  # type: ignore[union-attr]
    seal, versions = _Seal(Path(dispatcher.stats.cache_path), function.__qualname__), 0
    seal.discard_unless_intact()

    def call(*arguments: Any) -> Any:
        nonlocal dispatcher, versions
        try:
            result = dispatcher(*arguments)
        except _CACHE_FAILURES:
            # The kernels touch no files, so the cache's disk is full or failing.
            if not dispatcher.signatures:
                dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
            return dispatcher(*arguments)
        if len(dispatcher.overloads) > versions:
            versions = len(dispatcher.overloads)
            if dispatcher.stats.cache_misses:
                seal.renew()
        return result

    return call


class _Seal(NamedTuple):
    """A checksum over a kernel's files. numba would run damaged code, and never mends a damaged index."""

    folder: Path
    kernel: str

    def discard_unless_intact(self) -> None:
        with suppress(OSError):
            if self._file.read_bytes() == self._checksum():
                return
        for file in self._sealed():
            with suppress(OSError):
                file.unlink()

    def renew(self) -> None:
        with suppress(OSError):
            self._file.write_bytes(self._checksum())

    @property
    def _file(self) -> Path:
        return self.folder / f"{self.kernel}.seal"

    def _sealed(self) -> list[Path]:
        return sorted(self.folder.glob(f"*.{self.kernel}-*.nb[ic]"))

    def _checksum(self) -> bytes:
        return digest(*(file.read_bytes() for file in self._sealed())).encode()


@cache
def _kernel_cache() -> Path | None:
    # numba notices changes only in a kernel's own file, so the folder's name covers all the sources.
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

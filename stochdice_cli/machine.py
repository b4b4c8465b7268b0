"""What this process may use of its machine: processors, memory and a folder for caches."""

import errno
import os
import shlex
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from numbers import Integral
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from stochdice_cli.errors import InputError

# Bytes that the interpreter and its libraries take anyway. Asking the system would slow the quickest solves.
_ALWAYS_THERE = 350e6
CONTROL_GROUPS, OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_blas_lock, _blas_limits = threading.Lock(), list[Any]()


def usable_cpus(wanted: int | None = None) -> int:
    """Cuts the number of processors that is wanted to what CPU affinity, control groups and Slurm allow."""
    if wanted is not None and (isinstance(wanted, bool) or not isinstance(wanted, Integral) or wanted < 0):
        raise InputError(f"jobs takes a whole number from 1, not {wanted!r}.")
    import joblib  # it loads NumPy, which `dice --help` must not wait for

    limits = joblib.cpu_count(), wanted, _number_in("SLURM_CPUS_PER_TASK")
    return int(min(filter(None, limits)))


def usable_memory() -> int:
    """Gives the machine's memory in bytes, or less where a control group or Slurm sets a limit."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for group in _control_groups():
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    by_cpu = _number_in("SLURM_MEM_PER_CPU") * (_number_in("SLURM_CPUS_ON_NODE") or 1)
    if megabytes := _number_in("SLURM_MEM_PER_NODE") or by_cpu:
        limits.append(megabytes * 2**20)
    return int(min(limits))


def _control_groups() -> list[Path]:
    """The folders of this process's groups and of all above them, in both of Linux's layouts. Each can set a limit."""
    folders = [CONTROL_GROUPS, CONTROL_GROUPS / "memory"]
    with suppress(OSError, ValueError):
        for line in OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                own = Path(path.lstrip("/"))
                folders += [CONTROL_GROUPS / controllers / group for group in (own, *own.parents)]
    return list(dict.fromkeys(folders))


def _numbers(file: Path) -> list[int]:
    """Reads the numbers in a control group's file. There are none if it is missing, or says that there is no limit."""
    try:
        words = file.read_text().split()
    except OSError:
        return []
    return list(map(int, words)) if all(map(str.isdecimal, words)) else []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Holds BLAS to one thread, because we run our own.

    BLAS would add one for every processor of the node, and on a busy node they only wait. The setting is the whole
    process's, so the last of several callers to leave restores it.
    """
    with _blas_lock:
        _blas_limits.append(_blas().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            _blas_limits.pop().restore_original_limits()


@cache
def _blas() -> Any:
    """Finds NumPy's BLAS, which does the fits. The search takes as long as the quickest solve, so it is done once."""
    import numpy  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def require_memory(needed: int, work: str, remedy: str) -> None:
    if needed > _ALWAYS_THERE and needed > (usable := usable_memory()):
        raise InputError(f"{work} needs {size_text(needed)} of memory, and there is {size_text(usable)}. {remedy}")


def size_text(size: float) -> str:
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= factor:
            return f"{size / factor:,.1f} {unit}"
    return f"{size / 1e3:.1f} kB"


def cache_folder(name: str) -> Path | None:
    """Gives a folder that outlives this process, or None if it cannot be written."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    folder = (Path(chosen) / "dice" if chosen else user_cache_path("dice", appauthor=False)) / name
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else None


def _number_in(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0


def as_typed(*words: object) -> str:
    """Quotes words for this system's shell. Windows's does not know single quotes."""
    texts = list(map(str, words))
    return subprocess.list2cmdline(texts) if sys.platform == "win32" else shlex.join(texts)


def is_closed_pipe(error: OSError) -> bool:
    """Whether a write failed because its reader has left. Windows calls that an invalid argument."""
    return isinstance(error, BrokenPipeError) or error.errno == errno.EINVAL


def file_system_name(text: str) -> str:
    """Spells a name so that the file system takes it. Where the locale cannot, as in C, it gets the bytes of UTF-8."""
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        return os.fsdecode(text.encode(errors="replace"))
    return text

"""What this process may use of its machine: processors, memory and a folder for caches."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

from stochdice_cli.errors import InputError


def usable_cpus(wanted: int | None = None) -> int:
    """The number asked for, cut to what CPU affinity, the container and Slurm allow."""
    import joblib

    allowed = min(int(joblib.cpu_count()), _slurm_number("SLURM_CPUS_PER_TASK") or 1 << 30)
    return max(1, min(wanted or allowed, allowed))


def usable_memory() -> int:
    """Bytes of memory: the machine's, or less where a container or Slurm sets a limit."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for file in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    by_cpu = _slurm_number("SLURM_MEM_PER_CPU") * (_slurm_number("SLURM_CPUS_ON_NODE") or 1)
    if megabytes := _slurm_number("SLURM_MEM_PER_NODE") or by_cpu:
        limits.append(megabytes * 2**20)
    return int(min(limits))


def require_memory(needed: int, work: str, remedy: str) -> None:
    if needed > (usable := usable_memory()):
        raise InputError(f"{work} needs {size_text(needed)} of memory, and there is {size_text(usable)}. {remedy}")


def size_text(size: float) -> str:
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= factor:
            return f"{size / factor:,.1f} {unit}"
    return f"{size / 1e3:.1f} kB"


def cache_folder(name: str) -> Path | None:
    """A writable folder that outlives this process, or None where there is no such place."""
    roots = [Path(os.environ[key]) / "dice" for key in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME") if os.environ.get(key)]
    with suppress(RuntimeError):
        if Path.home().is_dir():
            roots.append(Path.home() / ".cache" / "dice")
    with suppress(OSError):
        roots.append(_private_temporary_folder())
    for root in roots:
        with suppress(OSError):
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
            return root / name
    return None


def _private_temporary_folder() -> Path:
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir()) / f"dice-cache-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    # Cached code is executed, so it must not come from a folder that another user made.
    if folder.lstat().st_uid != user:
        raise PermissionError(folder)
    return folder


def _slurm_number(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0

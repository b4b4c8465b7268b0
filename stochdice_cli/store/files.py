"""Writing that a kill or a full disk cannot leave half done, and locks that die with their process."""

import errno
import os
import re
import shutil
import socket
import time
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

from stochdice_cli.errors import DiceError, InputError
from stochdice_cli.machine import file_system_name, is_closed_pipe, size_text
from stochdice_cli.notices import warn

OUTPUTS = Path("outputs")
# Gives the context in which a finished file takes its name.
MakingRoom = Callable[[], AbstractContextManager[object]]
_UNFINISHED = ".unfinished"
_SECONDS_TO_WRITE = 5  # in which another command that only writes its figures is done
_LONGEST_PAUSE = 86_400  # seconds in which a writer on another machine may leave its file untouched


def folder_name(name: str) -> str:
    """A user's name as one harmless path component."""
    safe = re.sub(r'[\x00-\x1f/\\:*?"<>|]|^[.~]+|[. ]+$', "_", name)
    safe = re.sub(r"(?i)^(con|prn|aux|nul|com\d|lpt\d)(?= *(\.|$))", r"\1_", safe)  # Windows keeps these for devices
    return file_system_name(safe.encode(errors="surrogateescape")[:200].decode(errors="ignore")) or "_"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explains a failure to write at `path`."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            cause = "the disk is full, or a quota is used up. Free some space, or choose another place"
        elif error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY) and _is_held(path):
            cause = "it is open in another program, or is write-protected. Close it there, and try again"
        elif error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
            cause = "the folder is read-only. Change its permissions, or choose another place"
        elif error.errno in (errno.EEXIST, errno.ENOTDIR, errno.EISDIR, errno.ENAMETOOLONG):
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place with --out.") from None
        else:
            cause = error.strerror or str(error)
        raise DiceError(f"Cannot write {path}: {cause}. Earlier results are untouched.") from None


def _is_held(path: Path) -> bool:
    """Whether a refusal must be the file's own. Windows lets nobody replace a file that a spreadsheet has open."""
    return os.path.isfile(path) and os.access(path.parent, os.W_OK)  # noqa: PTH113 (pathlib's raises for odd names)


@contextmanager
def replacing(path: Path, making_room: MakingRoom = nullcontext) -> Iterator[Path]:
    """Gives a path to write beside `path`, and moves it into place once it is complete and on disk."""
    temporary = unfinished_name(path.parent)
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield temporary
            with temporary.open("rb+") as stream:
                os.fsync(stream.fileno())
            with making_room():
                temporary.replace(path)
            sync_folder(path.parent)
    finally:
        with suppress(OSError):
            temporary.unlink()


def unfinished_name(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex}-{_host()}-{os.getpid()}{_UNFINISHED}"


def sync_folder(folder: Path) -> None:
    """Writes a folder to disk. Only then is a new name in it safe from a power cut."""
    with suppress(OSError):  # Windows and some network file systems cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def is_stream(path: Path) -> bool:
    """Says whether a path is a pipe, a device, or a name such as /dev/stdout for a file that is already open."""
    already_open = re.match(r"/dev/(fd/|std)|/proc/", str(path.absolute()))
    return bool(already_open) or (os.path.exists(path) and not (path.is_file() or path.is_dir()))  # noqa: PTH110


def write_through(path: Path, parts: Iterable[bytes]) -> None:
    """Writes where a user's name leads: into a pipe, or to the target of a link."""
    if is_stream(path):
        with writing(path):
            try:
                with path.open("ab") as stream:
                    stream.writelines(parts)
            except OSError as error:
                if not is_closed_pipe(error):
                    raise
        return
    target = Path(os.path.realpath(path)) if os.path.islink(path) else path  # noqa: PTH114
    with replacing(target) as temporary, temporary.open("wb") as stream:
        stream.writelines(parts)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="surrogateescape", newline="")


def remove_unfinished(folder: Path) -> None:
    """Clears away what killed writers left. An export needs no lock, so its writer may still be at work."""
    for file in folder.glob(f".*{_UNFINISHED}"):
        with suppress(FileNotFoundError):
            if _is_abandoned(file):
                shutil.rmtree(file) if file.is_dir() else file.unlink()


def _is_abandoned(file: Path) -> bool:
    import psutil

    if not (writer := re.fullmatch(r"\.\w+-(\w+)-(\d+)", file.name.removesuffix(_UNFINISHED))):
        return True
    if writer[1] != _host():
        return time.time() - file.stat().st_mtime > _LONGEST_PAUSE
    try:
        return bool(psutil.Process(int(writer[2])).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


def _host() -> str:
    return f"{zlib.crc32(os.fsencode(socket.gethostname())):x}"


def require_disk(folder: Path, needed: int, work: str, remedy: str) -> None:
    existing = next(place for place in (folder, *folder.absolute().parents) if os.path.exists(place))  # noqa: PTH110
    if needed > (free := shutil.disk_usage(existing).free):
        raise InputError(
            f"{work} needs {size_text(needed)} of disk space in {folder}, and {size_text(free)} is free. "
            f"Free some space, or use another folder. {remedy}".strip()
        )


@contextmanager
def locked(folder: Path, name: str = ".lock", patience: float = 0) -> Iterator[None]:
    """Keeps other commands out of a folder. The system drops the lock however this process ends."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / name, timeout=patience, fallback_to_soft=False)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / name).open("a").close()
        try:
            lock.acquire()
        except Timeout:
            raise DiceError(f"Another dice command is at work in {folder}. Wait for it to end.") from None
        except (OSError, NotImplementedError):
            # The file can be written, so it is the lock that failed. Each file system has its own code for that.
            warn(f"The file system of {folder} has no locks. Run one command at a time there.")
    try:
        yield
    finally:
        lock.release()


def unchanged(folder: Path, *files: Path) -> AbstractContextManager[None]:
    """Gives a lock on a folder that can be entered only if its results are still those of the time of the call.

    Call it before working something out from the files, and enter it to write that into their folder. The folder is
    locked only for the writing, so several commands can work on it at once.
    """
    stamps = list(map(_stamp, files))

    @contextmanager
    def guard() -> Iterator[None]:
        with locked(folder, patience=_SECONDS_TO_WRITE):
            if list(map(_stamp, files)) != stamps:
                raise DiceError(f"The results in {folder} were replaced in the meantime, so no figure was written.")
            yield

    return guard()


def _stamp(file: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        return file.stat().st_ino, file.stat().st_mtime_ns
    return None

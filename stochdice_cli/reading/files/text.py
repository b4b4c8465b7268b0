"""Turns the bytes of users' files into text, however an editor saved them."""

import re
from pathlib import Path

from charset_normalizer import CharsetMatch, from_bytes

from stochdice_cli.errors import InputError
from stochdice_cli.notices import warn

MAX_FILE_BYTES = 1_000_000
_WINDOWS = "cp1252"
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", _WINDOWS]


def encoding_of(content: bytes) -> str:
    """Names the encoding. The library's own ranking is for prose, and garbles short files of keys and numbers."""
    matches = from_bytes(content, cp_isolation=_ENCODINGS, threshold=100, preemptive_behaviour=False)
    return max(matches, key=_plain_share).encoding if matches else _WINDOWS


def _plain_share(match: CharsetMatch) -> float:
    text = str(match)
    return len(text.replace("\0", "").encode("ascii", "ignore")) / max(len(text), 1)


def read_text(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            content = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}. Check its permissions.") from None
    encoding = encoding_of(content[:MAX_FILE_BYTES])
    text = re.sub("\r\n?|[\x85\u2028\u2029]", "\n", content.decode(encoding, "replace")).rstrip("\x1a")
    if control := re.search("[\x00-\x08\x0b\x0c\x0e-\x1f]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{file}, line {line}: this is a binary file or holds a control character ({control[0]!r}). "
            "Name a YAML file saved as plain text."
        )
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{file}: larger than the limit of {MAX_FILE_BYTES:,} bytes. Is it the right file?")
    if encoding == _WINDOWS and not re.sub(r"(^|\s)#.*", "", text).isascii():
        warn(f"{file} is not UTF-8, so it was read as Windows-1252. If its text looks wrong, save it as UTF-8.")
    # Word processors and web pages leave these behind, and nobody can see them.
    return re.sub("[\u200b\ufeff]", "", re.sub("[\u00a0\u202f]", " ", text))

"""Turns the bytes of users' files into text, however an editor saved them."""

import codecs
import re
from pathlib import Path

from stochdice_cli.errors import InputError
from stochdice_cli.notices import warn

MAX_FILE_BYTES = 1_000_000
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(file: Path, sort: str = "YAML") -> str:
    try:
        with file.open("rb") as stream:
            content = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}. Check its permissions.") from None
    text, guessed = _decode(content[:MAX_FILE_BYTES])
    text = re.sub("\r\n?|[\x85\u2028\u2029]", "\n", text).rstrip("\x1a")
    if control := re.search("[\x00-\x08\x0b\x0c\x0e-\x1f]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{file}, line {line}: this is a binary file or holds a control character ({control[0]!r}). "
            f"Name a {sort} file saved as plain text."
        )
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{file}: larger than the limit of {MAX_FILE_BYTES:,} bytes. Is it the right file?")
    if guessed and sort == "YAML" and not re.sub(r"(^|\s)#.*", "", text).isascii():
        warn(f"{file} is not UTF-8, so it was read as Windows-1252. If its text looks wrong, save it as UTF-8.")
    # Word processors and web pages leave these behind, and nobody can see them.
    return re.sub("[\u200b\ufeff]", "", re.sub("[\u00a0\u202f]", " ", text))


def encoding_of(start: bytes) -> str:
    """Tells the encoding from a file's first bytes. UTF-8 stands for anything that is no wider."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return encoding
    return "utf-8"


def _decode(content: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    encoding = encoding_of(content)
    try:
        return content.decode(encoding, errors="strict" if encoding == "utf-8" else "replace"), False
    except UnicodeDecodeError:
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"), True

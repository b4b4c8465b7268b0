"""Digests that tell whether compiled code or a stored result still belongs to today's code."""

import hashlib
from functools import cache
from pathlib import Path

from stochdice_cli.version import __version__

_NUMERICAL_PARTS = ("scenario", "engine", "model", "paths", "methods", "simulation", "accuracy")


def digest(*parts: bytes | str) -> str:
    content = b"\0".join(part.encode() if isinstance(part, str) else part for part in parts)
    return hashlib.sha256(content).hexdigest()[:20]


@cache
def code_digest() -> str:
    """Digests all the code that a result depends on, which is also all that a kernel can import."""
    package = Path(__file__).parents[1]
    files = [file for part in _NUMERICAL_PARTS for file in sorted((package / part).rglob("*.py"))]
    return digest(__version__, *(file.read_bytes() for file in (*files, package / "results.py")))

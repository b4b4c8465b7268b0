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
    """Of all the code that a result depends on."""
    return digest(__version__, *_sources().values())


def kernel_digest() -> str:
    """Of the engine, and of every file that marks a function for the compiler."""
    marking = (source for file, source in _sources().items() if file.parent.name == "engine" or b"engine.jit" in source)
    return digest(__version__, *marking)


@cache
def _sources() -> dict[Path, bytes]:
    package = Path(__file__).parents[1]
    return {file: file.read_bytes() for part in _NUMERICAL_PARTS for file in sorted((package / part).rglob("*.py"))}

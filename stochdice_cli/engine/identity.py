"""Digests that tell whether compiled code or a stored result still belongs to today's code."""

import hashlib
import re
from functools import cache
from pathlib import Path

from stochdice_cli.version import __version__

_NUMERICAL_PARTS = ("scenario", "engine", "model", "paths", "methods", "simulation", "accuracy")

_CODE = re.compile(
    r"""
    \#.*                                        # a comment
    | (?:(?<=\n)|(?<=\ \ )) "{3}(?s:.*?)"{3}    # a docstring, which starts its line
    | ( "{3}(?s:.*?)"{3}                        # any other text in three quotes
      | (?: [^"'\#]++ | "(?!"")(?:[^"\\]++|\\.)*+" | '(?:[^'\\]++|\\.)*+' )++ )
    """,
    re.VERBOSE,
)


def digest(*parts: bytes | str) -> str:
    content = b"\0".join(part.encode() if isinstance(part, str) else part for part in parts)
    return hashlib.sha256(content).hexdigest()[:20]


@cache
def code_digest() -> str:
    """Digests all the code that a result depends on, which is also all that a kernel can import."""
    package = Path(__file__).parents[1]
    files = [file for part in _NUMERICAL_PARTS for file in sorted((package / part).rglob("*.py"))]
    return digest(
        __version__, *(bare_code(file.read_text(encoding="utf-8")) for file in (*files, package / "results.py"))
    )


def bare_code(source: str) -> str:
    """Leaves out comments, docstrings and blank lines.

    Parsing the package with `ast` would add 0.18 s, a fifth of `dice solve B` (benchmarks/plumbing.py).
    """
    lines = "".join(_CODE.findall(f"\n{source}")).splitlines()
    return "\n".join(filter(None, map(str.rstrip, lines)))

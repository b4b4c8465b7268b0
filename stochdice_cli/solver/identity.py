"""Digests that tell whether compiled code or a stored result still belongs to today's code and scenario."""

import hashlib
import json
from functools import cache
from pathlib import Path

from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.version import __version__


def digest(*parts: bytes | str) -> str:
    content = b"\0".join(part.encode() if isinstance(part, str) else part for part in parts)
    return hashlib.sha256(content).hexdigest()[:20]


@cache
def code_digest() -> str:
    package = Path(__file__).parents[1]
    files = [package / "scenario" / "parameters.py", *package.glob("model/*.py"), *package.glob("solver/**/*.py")]
    return digest(__version__, *(file.read_bytes() for file in sorted(files)))


def fingerprint(scenario: Scenario) -> str:
    """Equal fingerprints mean equal results. The calibration counts by its values, not by where its file was."""
    settings = {key: value for key, value in scenario.settings().items() if key != "calibration"}
    return digest(code_digest(), json.dumps(settings))

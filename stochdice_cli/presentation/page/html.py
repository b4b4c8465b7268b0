"""Fills the template of the report. Jinja escapes every text, and figures come as images, which can run nothing."""

import base64
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from stochdice_cli.presentation.formats.display import INDENT, Display, Group, is_figure, one_line, typeset_units


class RunOnPage(NamedTuple):
    label: str
    description: str
    paragraphs: Sequence[str]
    findings: Sequence[str]  # its welfare, and how it kept to its limits
    errors: Sequence[str]
    warnings: Sequence[str]
    file_name: str
    scenario_text: str  # empty if it is too large for a page
    made_with: Sequence[str]


class Page(NamedTuple):
    runs: Sequence[RunOnPage]
    changes: Display
    headlines: Display
    figures: Mapping[str, bytes]  # as SVG, by name
    warnings: Sequence[str]  # about the runs together
    commands: Sequence[str]
    version: str


def html(page: Page) -> str:
    templates = Environment(
        loader=PackageLoader(__package__, ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"address": _address, "visible": one_line, "typeset": typeset_units}
    templates.tests |= {
        "group": lambda cell: isinstance(cell, Group),
        "indented": lambda cell: cell.startswith(INDENT),
        "figure": is_figure,
    }
    return templates.get_template("report.html").render(page._asdict())


def _address(content: str | bytes, media_type: str) -> str:
    data = content.encode() if isinstance(content, str) else content
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"

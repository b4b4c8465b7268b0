"""The look that all figures share, and turning one into a file's bytes. No display is involved."""

import io
import logging
import textwrap
import warnings
from collections.abc import Callable, Collection, Sequence
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
GREY_BAND = "#C8C8C8"
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "grid.color": "#EBEBEB",
    "lines.linewidth": 1.4,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.w_pad": 0.08,
    "figure.constrained_layout.h_pad": 0.06,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "text.parse_math": False,  # users' names are text, dollar signs and all
    "text.usetex": False,
}
_log = logging.getLogger(__name__)


def render(draw: Callable[[], Figure], file_format: str) -> bytes:
    content = io.BytesIO()
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        draw().savefig(content, format=file_format)
    if any("missing from" in str(warning.message) for warning in caught):
        _log.warning("The figures' font lacks some characters of a name. Set font.family in your matplotlibrc.")
    return content.getvalue()


def axis_label(label: str, unit_template: str, dollar_years: Collection[int]) -> str:
    dollars = " or ".join(map(str, sorted(set(dollar_years))))
    unit = (
        unit_template.replace("USD", f"{dollars} USD").replace("degC", "°C").replace("t C", "tC").replace("CO2", "CO₂")
    )
    label, unit = label.replace("CO2", "CO₂"), unit.replace("m2", "m²").replace("1/yr", "per year")
    return label if unit == "1" else f"{label}\n({unit})"


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(text, width, max_lines=3, placeholder="…", break_on_hyphens=False) or text


def add_legend(figure: Figure, entries: Sequence[tuple[Artist, str]], columns: int) -> None:
    legend = figure.legend(
        [handle for handle, _ in entries], ["x"] * len(entries), loc="outside lower center", ncols=columns
    )
    # Set afterwards, because matplotlib drops labels that start with an underscore.
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(label)

"""Turns drawings into the bytes of files, on several processors where that is cheap."""

import io
import multiprocessing
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection

from stochdice_cli.notices import warn
from stochdice_cli.presentation.figures.style import FILE_DPI, Drawing, StyledFigure, styled


def render(draw: Drawing, file_format: str) -> bytes:
    content, options = io.BytesIO(), {"pil_kwargs": {"compress_level": 2}} if file_format == "png" else {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figure = _laid_out(styled(draw))
        figure.set_layout_engine(None)  # or saving would draw it twice
        figure.savefig(content, format=file_format, **options)
    # matplotlib gives these two warnings no types of their own.
    messages = " ".join(str(warning.message) for warning in caught)
    if "missing from" in messages:
        warn("The figures' font lacks some characters of a name. Set font.family in your matplotlibrc.")
    if "collapsed to zero" in messages:
        warn("The labels do not fit in a figure. Give a larger --size, or fewer variables.")
    return content.getvalue()


def _laid_out(figure: StyledFigure) -> StyledFigure:
    figure.set_dpi(FILE_DPI)  # so that saving finds all texts measured already
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    return figure


def render_all(drawings: Sequence[Drawing], file_format: str, jobs: int) -> Iterator[bytes]:
    """Yields each drawing's bytes in order.

    Helpers are forked, so they inherit the data and matplotlib. joblib's fresh processes would add 0.76 s to
    `dice plot A2`, and its forked ones 0.09 s, which is 11% of `dice solve B` (benchmarks/plumbing.py).
    """
    shares = min(jobs, len(drawings)) if sys.platform == "linux" else 1
    pipes = [_helper(drawings[share::shares], file_format) for share in range(1, shares)]
    for index, draw in enumerate(drawings):
        content = None
        if share := index % shares:
            with suppress(EOFError, OSError):  # what a helper could not draw is drawn here
                content = pipes[share - 1].recv_bytes()
        yield content or render(draw, file_format)


def _helper(drawings: Sequence[Drawing], file_format: str) -> Connection:
    reading, writing = multiprocessing.Pipe(duplex=False)

    def work() -> None:
        try:
            # It keeps none of its parent's files, so a lock ends with the parent, and then so does the pipe.
            os.closerange(0, writing.fileno())
            os.closerange(writing.fileno() + 1, 4096)
            for draw in drawings:
                writing.send_bytes(render(draw, file_format))
        finally:
            os._exit(0)

    with writing, suppress(OSError, AssertionError), warnings.catch_warnings(action="ignore"):
        multiprocessing.get_context("fork").Process(target=work, daemon=True).start()
    return reading

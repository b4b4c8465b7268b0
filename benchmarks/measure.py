"""Times a command, and watches the memory of all its processes."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def measure(*command: object, with_children: bool = False, **environment: str) -> Measurement:
    """Runs it from a small process, because a child's peak memory starts from its parent's."""
    watcher = [sys.executable, __file__, "children" if with_children else "alone", *map(str, command)]
    return Measurement(*json.loads(subprocess.check_output(watcher, env=os.environ | environment)))


def _watch(command: list[str], with_children: bool) -> Measurement:
    """Peak memory is the kernel's figure for one process, or else the sampled sum over its children too."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=output, stderr=errors)
        while not (ended := os.wait4(process.pid, os.WNOHANG if with_children else 0))[0]:
            with suppress(psutil.Error):
                peak = max(peak, sum(one.memory_info().rss for one in (process, *process.children(recursive=True))))
            time.sleep(0.1)
        seconds, (_, status, usage) = time.perf_counter() - started, ended
        output.seek(0)
        errors.seek(0)
        if status:
            sys.exit(errors.read())
        return Measurement(seconds, max(peak, 1024 * usage.ru_maxrss) / 1e6, output.read())


def print_table(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(f"\n### {title}\n\n{_table(header, rows)}", end="", flush=True)


def rewrite_table(page: Path, header: list[str], rows: list[list[str]]) -> None:
    """Replaces the table that has this header."""
    old = re.escape(_table(header, [])) + r"(\|.*\n)*"
    text, found = re.subn(old, lambda _: _table(header, rows), page.read_text(encoding="utf-8"))
    assert found == 1, f"{page} needs one table with the header {header}"
    page.write_text(text, encoding="utf-8")
    print_table(page.name, header, rows)


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "".join("| " + " | ".join(row) + " |\n" for row in (header, ["---"] * len(header), *rows))


if __name__ == "__main__":
    print(json.dumps(_watch(sys.argv[2:], sys.argv[1] == "children")))

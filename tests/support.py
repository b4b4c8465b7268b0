"""What the tests share: running the command, solving each scenario once, and the places of the fixtures."""

import json
import re
import shutil
import subprocess
import sys
import time
import warnings
from functools import cache
from pathlib import Path
from tempfile import NamedTemporaryFile

import openpyxl
import pytest

from stochdice_cli import load_scenario, solve

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
DICE = Path(sys.executable).with_name("dice")
TIMEOUT_SECONDS = 150  # of one command
# Solves in a blink, for tests that are not about the numbers.
QUICK = ("--set", "solver.resolution=2")


def may_warn(*phrases):
    """Marks a test that may give warnings with these words in them. Any other `RuntimeWarning` fails it."""
    return pytest.mark.filterwarnings(*(f"ignore:.*{re.escape(phrase)}:RuntimeWarning" for phrase in phrases))


coarse = may_warn("larger than usual", "left the solved region")  # for solves that are rough on purpose


def dice(*arguments, status=0, fresh=False, cwd=".", **options):
    """Runs the command. It starts from nothing if it is `fresh`, or has options such as an environment of its own."""
    command = list(map(str, (DICE, *arguments)))
    if fresh or options:
        done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_SECONDS, cwd=cwd, **options)
    else:
        done = _forked(command, Path(cwd).absolute())
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def _forked(command, folder):
    server = _command_server()
    with NamedTemporaryFile("w+") as stdout, NamedTemporaryFile("w+") as stderr:
        print(
            json.dumps([command, str(folder), stdout.name, stderr.name, TIMEOUT_SECONDS]), file=server.stdin, flush=True
        )
        return subprocess.CompletedProcess(command, int(server.stdout.readline()), stdout.read(), stderr.read())


@cache
def _command_server():
    """It ends with its standard input, and so with this process."""
    program = [sys.executable, "-P", Path(__file__).with_name("command_server.py")]
    return subprocess.Popen(program, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=ROOT)


def compile_latex(document):
    """Fails unless pdflatex sets the document with all its characters, and within its margins."""
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    Path("document.tex").write_text(document, encoding="ascii")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "document.tex"]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=TIMEOUT_SECONDS)
    assert done.returncode == 0, done.stdout[-1500:]
    log = Path("document.log").read_text(errors="replace")
    assert re.findall(r"Overfull.*|.*too large.*|Missing character.*", log) == []


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def solved(name, *overrides):
    """Solves each scenario once, and gives its warnings each time, so that the order of the tests does not matter."""
    solution, given = _solved(name, overrides)
    for warning in given:
        warnings.warn(warning.message, stacklevel=2)
    return solution


@cache
def _solved(name, overrides):
    with warnings.catch_warnings(record=True, action="always") as given:
        return solve(load_scenario(name, overrides=overrides)), given


def path_of(key, link, **settings):
    """The levels by year that a key gets from a table."""
    found = load_scenario({key: link, **settings}).settings()
    for part in key.split("."):
        found = found[part]
    return found


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return Path(name)


def with_formulas(settings=(), /, **equations):
    return load_scenario({**dict(settings), **{f"custom.equations.{name}": text for name, text in equations.items()}})


def saved(rows, kind="plain"):
    if kind == "workbook":
        book = openpyxl.Workbook()
        book.active.append(["Read this first: version 2018"])
        sheet = book.create_sheet("data")
        for row in rows:
            sheet.append(row)
        book.save("t.xlsx")
        return "t.xlsx"
    separator, mark, encoding = {"plain": ",.u", "german": (";", ",", "cp1252"), "unicode": ("\t", ".", "utf-16")}[kind]
    lines = (
        separator.join(str(cell).replace(".", mark) if isinstance(cell, float) else str(cell) for cell in row)
        for row in rows
    )
    return str(write("t.csv", "\r\n".join(lines).encode("utf-8-sig" if encoding == "u" else encoding)))

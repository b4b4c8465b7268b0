import gc
import json
import os
import re
import subprocess
import sys
import time
import warnings
from functools import cache
from pathlib import Path
from tempfile import NamedTemporaryFile

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from stochdice_cli import load_scenario, solve
from stochdice_cli.batch.warmup import warm_up
from stochdice_cli.cli.app import GARBAGE_THRESHOLD

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the programs that tests start
ROOT = Path(__file__).parents[1]
DICE = Path(sys.executable).with_name("dice")
TIMEOUT_SECONDS = 150  # of one command
# Solves in a blink, for tests that are not about the numbers.
QUICK = ("--set", "solver.resolution=2")


def may_warn(*phrases):
    """Marks a test that may give warnings with these words in them. Any other `RuntimeWarning` fails it."""
    return pytest.mark.filterwarnings(*(f"ignore:.*{re.escape(phrase)}:RuntimeWarning" for phrase in phrases))


coarse = may_warn("larger than usual", "left the solved region")  # for solves that are rough on purpose


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Compiles the kernels before the workers start, which would otherwise each do so."""
    if not hasattr(session.config, "workerinput"):
        warm_up(["fitted", "grid"], ["linear", "cubic"])


@pytest.fixture(scope="session", autouse=True)
def like_the_command():
    gc.set_threshold(GARBAGE_THRESHOLD)
    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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


@pytest.fixture
def start():
    """Starts processes in the background, and ends any that a test leaves."""
    started = []

    def start(*command):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(list(map(str, command)), **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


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

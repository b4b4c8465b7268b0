import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from stochdice_cli import load_scenario, solve
from stochdice_cli.batch.warmup import warm_up

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the programs that tests start
ROOT = Path(__file__).parents[1]
DICE = Path(sys.executable).with_name("dice")
# Solves in a blink, for tests that are not about the numbers.
QUICK = ("--set", "solver.resolution=2")


@pytest.fixture(scope="session", autouse=True)
def compiled():
    warm_up(["fitted", "grid"])
    with threadpool_limits(1, "blas"):  # as the command has it, and the tests share the processors
        yield


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def dice(*arguments, status=0, **options):
    done = subprocess.run([DICE, *map(str, arguments)], capture_output=True, text=True, timeout=150, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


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


@cache
def solved(name, *overrides):
    return solve(load_scenario(name, overrides=overrides))


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return Path(name)

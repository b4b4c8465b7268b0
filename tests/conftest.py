"""What holds for every test."""

import gc
import os
import subprocess

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from stochdice_cli.batch.warmup import warm_up
from stochdice_cli.cli.app import GARBAGE_THRESHOLD

pytest.register_assert_rewrite("support", "oracles")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the programs that tests start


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

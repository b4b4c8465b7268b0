"""The library is a guest in somebody's Python: it works wherever it is called, and leaves the rest as it was."""

import subprocess
import sys

import pytest
from support import write
from threadpoolctl import threadpool_info, threadpool_limits

from stochdice_cli import SolveError, load_scenario, solve
from stochdice_cli.jobs import running

SWEEP = "{'grid': {'parameters.time_preference': [0.01, 0.02]}}"
PROGRAMS = {
    "a jitclass": """
        dice.solve(dice.load_scenario('B', overrides=['solver.resolution=2']))
        from numba import float64
        from numba.experimental import jitclass
        @jitclass([('x', float64)])
        class Box:
            def __init__(self, x):
                self.x = x
        print(int(Box(2.0).x))
    """,
    "a thread that is not joined": """
        def late():
            threading.main_thread().join()
            print(dice.solve(dice.load_scenario('B', overrides=['solver.resolution=2']), jobs=2).resolution)
        threading.Thread(target=late).start()
    """,
    "a sweep on such a thread": f"""
        def late():
            threading.main_thread().join()
            print(len(dice.sweep({SWEEP}, jobs=2)))
        threading.Thread(target=late).start()
    """,
    "joblib's multiprocessing": f"""
        with joblib.parallel_config('multiprocessing'):
            print(len(dice.sweep({SWEEP}, jobs=2)))
    """,
    "a worker of a pool": f"""
        def work():
            return len(dice.sweep({SWEEP}, jobs=2))
        with multiprocessing.get_context('fork').Pool(1) as pool:
            print(pool.apply(work))
    """,
    "a forked child of a parent that has had threads": """
        def work():
            dice.solve(dice.load_scenario('B'), jobs=2)
            return sum(thread.name.startswith(('dice', 'Main')) for thread in threading.enumerate())
        assert work() == 2
        with multiprocessing.get_context('fork').Pool(1) as pool:
            print(pool.apply(work))
    """,
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_it_works_beside(name):
    program = "import joblib, multiprocessing, threading, stochdice_cli as dice\nif __name__ == '__main__':"
    file = write("program.py", program + PROGRAMS[name])
    done = subprocess.run([sys.executable, file], capture_output=True, text=True, timeout=150)
    assert (done.stdout, done.stderr.count("Traceback")) == ("2\n", 0), done.stderr


def test_blas_has_one_thread_during_a_call_and_its_own_after(monkeypatch):
    def threads():
        return {one["num_threads"] for one in threadpool_info() if "numpy" in one["filepath"]}

    def failing(*_):
        raise SolveError(f"with {threads()}")

    monkeypatch.setattr(running, "solve", failing)
    with threadpool_limits(3, "blas"):
        with pytest.raises(SolveError, match=r"with \{1}"):
            solve(load_scenario("B"))
        assert threads() == {3}

"""Python gives what the commands give."""

import logging
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import matplotlib
import pytest
from support import dice, solved, write
from threadpoolctl import threadpool_info, threadpool_limits

from stochdice_cli import (
    InputError,
    compare,
    export,
    inventory,
    load_scenario,
    open_run,
    plot,
    save_run,
    simulate,
    solve,
)


def test_python_leaves_its_process_alone(monkeypatch):
    write("mine.yaml", "extends: B\nsolver: {resolution: 3}\nsimulation: {paths: 20}")
    dice("solve", "mine.yaml")
    for owner, name in ((os, "chdir"), (logging, "disable"), (matplotlib, "rc_context")):
        monkeypatch.setattr(owner, name, lambda *_: pytest.fail("a setting of the whole process was touched"))

    def settings():
        return dict(matplotlib.rcParams), [pool["num_threads"] for pool in threadpool_info()]

    def work(number):
        simulation = simulate(solve(open_run("mine").scenario))
        plot(simulation, variables="capital").savefig(f"{number}.pdf")

    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = settings()
        list(pool.map(work, range(2)))
        assert settings() == before
    monkeypatch.undo()


def test_python_saves_exports_and_lists_as_the_commands_do():
    run = save_run(load_scenario("A1"), paths=5)
    assert "up to date" in dice("solve", "A1").stdout
    export(run, "iamc.csv", format="iamc")
    assert Path("iamc.csv").read_text() == dice("export", "A1", "--format", "iamc").stdout
    assert inventory()[-1] == {"kind": "run", "name": "A1", "description": "simulated, 5 paths"}


def test_figures_and_comparisons_repeat_their_runs_warnings():
    sound = simulate(solved("deterministic"), paths=1)
    doubtful = replace(sound, warnings=("Results may be off by 5%.",))
    with pytest.warns(RuntimeWarning, match="b: Results may be off") as caught:
        compare({"a": sound, "b": doubtful})
    with pytest.warns(RuntimeWarning, match="policy.carbon_price is cut") as from_solve:
        solve(load_scenario({"policy.carbon_price": 5000}))
    assert caught[0].filename == from_solve[0].filename == __file__
    with pytest.warns(RuntimeWarning, match="Results may be off"):
        plot(doubtful)


def test_wrong_arguments_get_our_own_error():
    for call in (
        lambda: simulate("outputs/A2"),
        lambda: simulate(solved("A2"), jobs="two"),
        lambda: load_scenario(7),
        lambda: load_scenario("B", config={"solver": {}}),
        lambda: load_scenario("B", overrides=[("name", "x")]),
    ):
        with pytest.raises(InputError):
            call()

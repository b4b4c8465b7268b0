"""Flags, pipes and terminals."""

import errno
import json
import os
import pty
import subprocess
from pathlib import Path

from support import DICE, dice, write

from stochdice_cli import (
    machine,
    scc,
)
from stochdice_cli.store.run import Run


def test_run_goes_on_after_a_failure_and_figures_go_where_they_are_meant_to():
    write("bad.yaml", "limits: {temperature_atmosphere: 1}")
    done = dice("run", "bad.yaml", "deterministic", status=1)
    assert "Error: bad: limits." in done.stderr
    usual = Path("outputs/deterministic/figures/emissions.png")
    before = usual.read_bytes()
    dice("plot", "--variable", "emissions", "--to", 2100)
    assert usual.read_bytes() == before
    assert usual.with_name("emissions-alone-to-2100.png").exists()
    for out in ("fig.eps", "all.pdf"):
        dice("plot", "--out", out, status=2)
        assert not Path(out).exists()


def test_no_repeated_flag_is_dropped():
    dice("solve", "baseline")
    rates = json.loads(dice("scc", "--year", 2020, "--year", 2050, "--rate", "3%", "--json").stdout)["rates"]
    assert [one["year"] for one in rates] == [2020, 2050]
    assert [one["mean"] for one in rates] == scc("baseline", [2020, 2050], [0.03])["mean"].tolist()
    assert "--paths takes one value" in dice("simulate", "--paths", 5, "--paths=6", status=2).stderr


DIRECT = "solver: {method: direct}\n"


def test_work_goes_on_when_nobody_reads_its_output(start):
    running = start(DICE, "solve", write("d.yaml", DIRECT))
    running.stdout.close()
    running.stderr.close()
    assert running.wait(120) == 0
    assert Run(Path("outputs/d")).solved


def test_hints_and_pipes_work_on_windows(monkeypatch):
    monkeypatch.setattr(machine.sys, "platform", "win32")
    assert machine.as_typed("dice", "simulate", r"my runs\A1", r"runs\B") == r'dice simulate "my runs\A1" runs\B'
    assert machine.is_closed_pipe(OSError(errno.EINVAL, "Invalid argument"))
    assert not machine.is_closed_pipe(OSError(errno.ENOSPC, "No space left on device"))


def test_a_narrow_terminal_breaks_no_number():
    dice("solve", "deterministic", "--set", "solver.method=direct")
    wide, (reader, terminal) = dice("simulate").stdout, pty.openpty()
    subprocess.run([DICE, "simulate"], stdout=terminal, env=os.environ | {"COLUMNS": "40"}, check=True)
    narrow = os.read(reader, 100_000).decode()
    numbers = [word for word in wide.split() if word[0].isdigit() and word[-1].isdigit()]
    assert all(narrow.count(number) >= numbers.count(number) for number in numbers)
    assert max(len(line) for line in narrow.splitlines() if "2150" in line) <= 40

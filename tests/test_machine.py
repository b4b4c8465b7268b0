"""The processors and the memory that a process may use."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import write

from stochdice_cli import machine


@pytest.mark.skipif(not shutil.which("taskset"), reason="needs taskset")
def test_cpu_affinity_is_honoured():
    cpu = str(min(os.sched_getaffinity(0)))
    code = "from stochdice_cli.machine import usable_cpus; print(usable_cpus(8))"
    assert subprocess.check_output(["taskset", "-c", cpu, sys.executable, "-c", code], text=True) == "1\n"


@pytest.mark.parametrize(
    ("line", "limits"),
    [
        ("0::/slurm/job/step", {"slurm/job/memory.max": 10**8, "slurm/job/step/memory.max": "max"}),
        ("7:memory:/slurm/job", {"memory/slurm/job/memory.limit_in_bytes": 10**8}),
    ],
)
def test_limits_on_a_nested_control_group_are_seen(line, limits, monkeypatch):
    for file, limit in limits.items():
        write(f"groups/{file}", f"{limit}\n")
    monkeypatch.setattr(machine, "OWN_GROUPS", write("own", line))
    monkeypatch.setattr(machine, "CONTROL_GROUPS", Path("groups"))
    assert machine.usable_memory() == 10**8

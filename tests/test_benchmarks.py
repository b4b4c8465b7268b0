"""No test runs the benchmarks, so this shows at least that the names which they import still exist."""

import runpy
import sys
from unittest.mock import Mock

import pytest
from support import ROOT


@pytest.mark.parametrize("file", sorted(ROOT.glob("benchmarks/*.py")), ids=lambda file: file.stem)
def test_a_benchmark_can_be_imported(file, monkeypatch):
    monkeypatch.syspath_prepend(file.parent)
    monkeypatch.setitem(sys.modules, "casadi", Mock())  # only the extra `bench` installs it
    runpy.run_path(file)

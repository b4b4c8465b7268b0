"""Runs each `dice` command in a process of its own, forked from one that has the libraries and the kernels loaded.

Loading them takes longer than most commands do. A request is one line of JSON, and its answer is the exit status.
"""

import gc
import json
import os
import signal
import sys
from importlib import import_module
from pkgutil import walk_packages

import stochdice_cli
from stochdice_cli import load_scenario, simulate, solve
from stochdice_cli.cli.app import main
from stochdice_cli.cli.drawing import load_fonts


def load():
    for module in walk_packages(stochdice_cli.__path__, "stochdice_cli."):
        if module.name != "stochdice_cli.batch.cluster":  # dask is slow to load, and few commands need it
            import_module(module.name)
    simulate(solve(load_scenario("A1"), jobs=1), paths=2, jobs=1)  # on one thread, since a fork keeps no others
    load_fonts()
    gc.freeze()


def become_command(arguments, folder, stdout, stderr, timeout):
    os.chdir(folder)
    for stream, file in enumerate([os.devnull, stdout, stderr]):
        os.dup2(opened := os.open(file, os.O_RDWR), stream)
        os.close(opened)
    signal.alarm(timeout)
    sys.argv = arguments
    sys.exit(main())


if __name__ == "__main__":
    load()
    for request in sys.stdin:
        if not (child := os.fork()):
            become_command(*json.loads(request))
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)

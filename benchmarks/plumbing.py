"""Times the libraries that some of our own plumbing stands in for. Ours stays only if it saves a tenth of a solve."""

import ast
import sys
import tempfile
from contextlib import chdir
from importlib import import_module

from measure import measure, print_table

ROUNDS = 7
SOLVE = "solve", "B", "--force"
inherited = []  # the drawings, since they cannot be pickled


def with_scipys_samples():
    import_module("scipy.stats")


def with_numbas_loader():
    cache = import_module("numba.core.caching").Cache
    load = cache._load_overload

    def prepared_and_loaded(self, signature, context):
        context.refresh()
        return load(self, signature, context)

    cache._load_overload = prepared_and_loaded


def with_parsed_code():
    identity = import_module("stochdice_cli.engine.identity")
    bare_code = identity.bare_code
    identity.bare_code = lambda source: ast.dump(ast.parse(source)) and bare_code(source)


def with_joblibs_figures():
    drawing = import_module("stochdice_cli.cli.drawing")
    joblib = import_module("joblib")

    def render_all(drawings, file_format, jobs):
        return joblib.Parallel(jobs)(joblib.delayed(drawing.render)(draw, file_format) for draw in drawings)

    drawing.render_all = render_all


def render_inherited(index, file_format):
    return import_module("stochdice_cli.cli.drawing").render(inherited[index], file_format)


def with_joblibs_forks():
    joblib = import_module("joblib")

    def render_all(drawings, file_format, jobs):
        inherited[:] = drawings
        calls = (joblib.delayed(render_inherited)(index, file_format) for index in range(len(drawings)))
        return joblib.Parallel(jobs, "multiprocessing", batch_size=1)(calls)

    import_module("stochdice_cli.cli.drawing").render_all = render_all


def without_a_second_process():
    helper = import_module("stochdice_cli.cli.second_process").SecondProcess
    start = helper.__init__
    helper.__init__ = lambda self, prepare, jobs: start(self, prepare, 1)


def as_it_is():
    """Changes nothing."""


TRIALS = {
    "`scipy.stats` for samples": (with_scipys_samples, ("solve", "nordhaus-hedge", "--force")),
    "numba's own loading of its cache": (with_numbas_loader, SOLVE),
    "`ast` for the digest of the code": (with_parsed_code, SOLVE),
    "joblib's processes for figures": (with_joblibs_figures, ("plot", "A2")),
    "joblib's forks for figures": (with_joblibs_forks, ("plot", "A2")),
    "No process that prepares to draw": (without_a_second_process, ("run", "A2", "--force")),
}


def seconds(change, arguments):
    return measure(sys.executable, __file__, change.__name__, *arguments).seconds


def main():
    seconds(as_it_is, ("run", "A2"))
    solve = min(seconds(as_it_is, SOLVE) for _ in range(ROUNDS))
    rows = []
    for label, (change, arguments) in TRIALS.items():
        rounds = [(seconds(as_it_is, arguments), seconds(change, arguments)) for _ in range(ROUNDS)]
        ours, theirs = map(min, *rounds)
        rows.append(
            [label, f"dice {' '.join(arguments[:2])}", f"{theirs - ours:.2f} s", f"{(theirs - ours) / solve:.0%}"]
        )
    print_table(f"`dice solve B` takes {solve:.2f} s", ["With", "In", "It would add", "Of that solve"], rows)


def run_changed(change):
    """Changes the command only once it has set up its process, as that makes imports quicker."""
    app = import_module("stochdice_cli.cli.app")
    prepare = app._prepare_process
    app._prepare_process = lambda: (prepare(), globals()[change]())
    app.main()


if __name__ == "__main__":
    if sys.argv[1:]:
        run_changed(sys.argv.pop(1))
    else:
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            main()

"""What makes a kernel compile again or a run outdated, and the parts of numba that this rests on."""

import ast
import io
import os
import pkgutil
import shutil
import subprocess
import sys
import tokenize

import numba
import pytest
from support import QUICK, ROOT, dice

from stochdice_cli.engine.identity import bare_code


def test_the_kernels_key_covers_every_file_that_they_can_import(tmp_path):
    package = shutil.copytree(ROOT / "stochdice_cli", tmp_path / "stochdice_cli")
    code = "from stochdice_cli.engine.identity import code_digest; print(code_digest())"
    keys = set()
    for file in ("paths/planner.py", "model/definition.py", "methods/bellman/objective.py"):
        (package / file).write_text((package / file).read_text() + "EDITED = 1\n")
        keys.add(subprocess.check_output([sys.executable, "-E", "-c", code]))
    assert len(keys) == 3


def test_comments_and_line_ends_outdate_no_run_and_compile_nothing(tmp_path):
    dice("solve", "A1", *QUICK, fresh=True)
    package = shutil.copytree(ROOT / "stochdice_cli", tmp_path / "copy" / "stochdice_cli")
    for folder in ("scenarios", "configs"):
        shutil.copytree(ROOT / folder, package.with_name(folder))
    for file in package.rglob("*.py"):
        text = "# A remark.\n\n" + file.read_text().replace('"""Gives', '"""Returns').replace(
            "\nimport numpy as np\n", "\nimport numpy as np  # it's needed\n"
        )
        file.write_text(text, newline="\r\n")
    copy = os.environ | {"PYTHONPATH": str(package.parent)}
    code = "import stochdice_cli; print(stochdice_cli.__file__)"
    assert str(package) in subprocess.check_output([sys.executable, "-c", code], env=copy, text=True)
    assert "is up to date" in dice("solve", "A1", *QUICK, env=copy).stdout
    assert "Compiling" not in dice("solve", "A1", *QUICK, "--force", env=copy).stderr


def test_the_bare_code_of_every_file_is_what_python_parses_of_it():
    def words(text):
        """Lines that are left without a body are no Python, so their tokens are compared."""
        tokens = tokenize.generate_tokens(io.StringIO(text).readline)
        return [token.string.split() for token in tokens if token.string.strip()]

    for file in (ROOT / "stochdice_cli").rglob("*.py"):
        source = file.read_text()
        tree = ast.parse(source)
        bodies = (node for node in ast.walk(tree) if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef))
        docstrings = {node.body[0].lineno for node in bodies if ast.get_docstring(node) is not None}
        right = [
            token.string.split()
            for token in tokenize.generate_tokens(io.StringIO(source).readline)
            if token.string.strip() and token.type != tokenize.COMMENT and token.start[0] not in docstrings
        ]
        assert words(bare_code(source)) == right, file


@pytest.mark.parametrize(
    "part",
    [
        "numba.core.caching:Cache._load_overload",
        "numba.core.caching:Cache.load_overload",
        "numba.core.dispatcher:Dispatcher.enable_caching",
        "numba.core.cpu:CPUTargetOptions._nrt",
        "numba.core.cpu:CPUTargetOptions.forceinline",
        "numba.core.codegen:get_host_cpu_features",
        "numba.core.event:Listener",
        "numba.core.cgutils:get_or_insert_function",
        "numba.core.caching:_CacheLocator",
        "numba:config.CACHE_LOCATOR_CLASSES",
    ],
)
def test_numba_still_has_the_private_parts_that_the_engine_uses(part):
    assert pkgutil.resolve_name(part) is not None


def test_numbas_dispatcher_still_keeps_its_cache_where_the_engine_looks():
    dispatcher = numba.njit(cache=True)(lambda: 0)
    assert hasattr(dispatcher._cache, "_load_overload")
    assert dispatcher.stats.cache_path

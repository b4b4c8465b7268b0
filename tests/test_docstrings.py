"""The examples in docstrings run, and the public functions have all that a reader needs."""

import doctest
import inspect
from importlib import import_module

import pytest
from support import ROOT

import stochdice_cli

PUBLIC = {name: getattr(stochdice_cli, name) for name in stochdice_cli.__all__}
EXAMPLES = [
    found
    for file in sorted(ROOT.glob("stochdice_cli/**/*.py"))
    if ">>> " in file.read_text(encoding="utf-8")
    for found in doctest.DocTestFinder().find(
        import_module(".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"))
    )
    if found.examples
]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_gives_what_it_shows(example):
    example.globs |= PUBLIC
    report = []
    assert not doctest.DocTestRunner(verbose=False).run(example, out=report.append).failed, "".join(report)


@pytest.mark.parametrize("name", [name for name, found in PUBLIC.items() if inspect.isfunction(found)])
def test_a_public_function_says_what_it_takes_gives_and_raises(name):
    text, signature = inspect.getdoc(PUBLIC[name]), inspect.signature(PUBLIC[name])
    lines = text.partition("Args:\n")[2].partition("\n\n")[0].splitlines()
    described = {key for line in lines if line[4] != " " for key in line.strip().partition(":")[0].split(", ")}
    assert described == set(signature.parameters)
    assert "Returns:" in text or signature.return_annotation is None
    assert "Raises:" in text or not signature.parameters
    assert any(example.name.endswith(f".{name}") for example in EXAMPLES)

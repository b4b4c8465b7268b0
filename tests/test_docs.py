"""The manual's examples run, and its generated parts are current."""

import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import jsonschema
import pytest
import yaml
from support import ROOT, compile_latex, dice, may_warn, write

from stochdice_cli import load_scenario
from stochdice_cli.batch.calibrating.goal import load_goal
from stochdice_cli.batch.sweep_file import load_sweep

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@may_warn("States that are not given")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_works_as_written(page, capsys):
    shutil.copytree(ROOT / "scenarios", "scenarios")
    text, printed = page.read_text(encoding="utf-8"), ""
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "csv":
            write(code.splitlines()[0].removeprefix("# "), code)
        elif language == "yaml":
            file = write(code.splitlines()[0].removeprefix("# "), code)
            if "vary" in yaml.safe_load(code):
                load_goal(str(file))
            elif yaml.safe_load(code).keys() & {"grid", "sample", "rows"}:
                load_sweep(str(file))
            else:
                load_scenario({"calibration": str(file)} if "extends: dice" in code else file)
        elif language == "sh":
            for line in re.findall(r"^dice (.*)", code.replace("\\\n", ""), re.MULTILINE):
                printed += dice(*shlex.split(line)).stdout
        elif language == "python":
            program = compile(code, page.name, "exec")
            if not code.startswith("# Needs") and page.name != "architecture.md":  # which has a test of its own
                exec(program, {})
    if page.name == "example.md":
        figures = re.findall(r"(?<=\| )[\d.]+(?= \|)", text)
        assert len(figures) == 10
        for output in (printed, capsys.readouterr().out):
            numbers = [float(number) for number in re.findall(r"\d+\.\d+", output)]
            for figure in figures:
                assert figure in [f"{number:.{len(figure.partition('.')[2])}f}" for number in numbers]
        assert "Market rates" in Path("report.html").read_text(encoding="utf-8")
        compile_latex(re.search(r"```latex\n(.*?)```", text, re.DOTALL)[1])
    if page.name == "risk.md":
        rows = re.findall(r"^\| (\w[\w ]+) \| (-?[\d.]+) \|(?: ([\d.]+) \|)?$", text, re.MULTILINE)
        assert len(rows) == 8
        for label, figure, error in rows:
            (found,) = re.findall(rf"^(?:\+ )?{label} +(-?[\d.]+)", printed, re.MULTILINE)
            assert float(found) == pytest.approx(float(figure), abs=0.02 + 2 * float(error or 0))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\((?!https)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings], file


def test_the_examples_in_the_help_name_what_is_bundled():
    source = "".join(file.read_text(encoding="utf-8") for file in ROOT.glob("stochdice_cli/cli/*.py"))
    named = {name for names in re.findall(r"^ +dice \w+((?: \w\S*)+)", source, re.MULTILINE) for name in names.split()}
    bundled = {file.stem for folder in ("scenarios", "configs") for file in (ROOT / folder).iterdir()}
    assert len(named) > 10
    assert [
        name for name in named - bundled if not (ROOT / name).exists() and not re.match("mine|outputs/", name)
    ] == []


def test_the_generated_pages_are_current():
    for name, generate in runpy.run_path(ROOT / "docs/generate.py")["PAGES"].items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == generate(), "run `make docs`"


def test_the_json_schema_accepts_our_files_and_refuses_mistakes():
    schema = json.loads((ROOT / "docs/scenario.schema.json").read_text(encoding="utf-8"))
    texts = [file.read_text(encoding="utf-8") for file in (*ROOT.glob("scenarios/*"), *ROOT.glob("configs/dice*"))]
    for text in [*texts, load_scenario("B", config="paper").to_yaml(), "shock: {output_loss: 5%}\nnoise:"]:
        jsonschema.validate(json.loads(json.dumps(yaml.safe_load(text))), schema)
    for mistake in ({"shock": {"output_loss": 10}}, {"shocks": {}}, {"solver": {"method": "spline"}}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(mistake, schema)

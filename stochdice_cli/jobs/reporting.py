"""Gathers all that the page of `dice report` says."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import yaml

from stochdice_cli.errors import InputError
from stochdice_cli.jobs import showing
from stochdice_cli.machine import as_typed
from stochdice_cli.model.money import Money
from stochdice_cli.notices import muted
from stochdice_cli.presentation import headlines
from stochdice_cli.presentation.choices import FigureOptions
from stochdice_cli.presentation.conversion import in_money
from stochdice_cli.presentation.figures.rendering import render_all
from stochdice_cli.presentation.formats.display import Display, dollars_note
from stochdice_cli.presentation.labels import run_labels
from stochdice_cli.presentation.page.changes import changes
from stochdice_cli.presentation.page.html import Page, RunOnPage, html
from stochdice_cli.presentation.page.words import scenario_in_words
from stochdice_cli.presentation.tables.comparison import unlike_losses, unshared_draws
from stochdice_cli.presentation.tables.overview import overview
from stochdice_cli.reading.files.document import MAX_VALUES
from stochdice_cli.reading.load import load_scenario
from stochdice_cli.results import Simulation
from stochdice_cli.scenario.bundled import bundled
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.store import provenance, upgrade
from stochdice_cli.store.files import folder_name, is_stream
from stochdice_cli.version import __version__

_VALUES_BESIDE_WORLDS = 2000  # a generous count of a scenario's other keys
_STEPS = {"solve": "Solved", "simulate": "Simulated"}


def refuse_destination(out: Path) -> None:
    if out.suffix.lower() not in (".html", ".htm") and not is_stream(out):
        raise InputError(f"{out}: the report is one HTML page. Give it a name that ends in .html.")


def report_page(
    runs: Sequence[Simulation], folders: Sequence[Path | None], labels: Sequence[object], money: Money, jobs: int
) -> str:
    """`folders` has each run's folder, if it is stored."""
    names = run_labels(runs, labels)
    shown_money = showing.common_money(money, runs)
    shown = [in_money(run, shown_money) for run in runs]
    scenarios = {name: run.scenario for name, run in zip(names, runs, strict=True)}
    with muted():
        calibrations = {name: _calibration_of(scenario) for name, scenario in scenarios.items()}
    stems = _file_stems([run.scenario.name for run in runs])
    drawings = showing.run_drawings(runs, names, FigureOptions(overlay=len(runs) > 1, money=shown_money), None)
    levels = {name: drawing for name, drawing in drawings.items() if "-difference" not in name}
    page = Page(
        runs=list(map(_on_page, names, shown, calibrations.values(), stems, folders)),
        changes=changes(scenarios, calibrations),
        headlines=showing.compare(runs, names, (), (), shown_money).displays()[0] if runs[1:] else _overview(shown[0]),
        figures=dict(zip(levels, render_all(list(levels.values()), "svg", jobs), strict=True)),
        warnings=[*unshared_draws(shown), *unlike_losses(shown)],
        commands=list(_commands(runs, stems, names if labels else (), money)),
        version=__version__,
    )
    return html(page)


def _calibration_of(scenario: Scenario) -> Scenario:
    """Gives the bundled calibration on its own. A user's file counts as changes to that of its model."""
    file = bundled("configs")[scenario.bundled_calibration]
    description = yaml.safe_load(file.read_bytes())["description"]
    return load_scenario({"calibration": str(file), "description": description})


def _file_stems(names: Sequence[str]) -> list[str]:
    """Gives names that need no quotes in any shell."""
    stems = [folder_name(re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-") or "run") for name in names]
    is_distinct = len({stem.casefold() for stem in stems}) == len(stems)
    return stems if is_distinct else [f"{stem}-{number}" for number, stem in enumerate(stems, 1)]


def _overview(run: Simulation) -> Display:
    notes = [headlines.sampling_line(run).partition(". ")[0] + "."] * run.has_sampling_error
    dollars = dollars_note(run.money, [run.scenario.parameters.dollar_year])
    return Display("", overview(run), notes, text_columns=2, dollars=dollars)


def _on_page(label: str, run: Simulation, calibration: Scenario, stem: str, folder: Path | None) -> RunOnPage:
    scenario = run.scenario
    return RunOnPage(
        label=label,
        description=scenario.description,
        paragraphs=scenario_in_words(scenario, calibration.description),
        findings=[headlines.welfare_line(run), *headlines.limit_lines(run)],
        errors=list(_errors(run)),
        warnings=[*run.warnings, *upgrade.simulation_warnings(run, Path(folder.name if folder else stem))],
        file_name=f"{stem}.yaml",
        scenario_text=scenario.with_paths(run.path_count, run.seed).to_yaml() if _fits_a_file(scenario) else "",
        made_with=list(_made_with(folder)),
    )


def _fits_a_file(scenario: Scenario) -> bool:
    """Says whether a scenario, with all of its worlds written out, is within what a scenario file may hold."""
    count = _VALUES_BESIDE_WORLDS
    for world in scenario.uncertainty.worlds or ():
        years = sum(len(table.unpacked()) for table in world.tables.values())
        count += 2 * (4 + len(world.parameters) + len(world.custom) + len(world.trends) + years)
        if count > MAX_VALUES:
            return False
    return True


def _errors(run: Simulation) -> Iterator[str]:
    if run.estimated_error is None:
        yield f"The method, {run.scenario.solver.method}, states no error."
    else:
        yield f"The solver's estimated error is {headlines.stated_errors(run)}."
    if run.is_sampled:
        yield f"Statistics are over {run.path_count:,} paths, with seed {run.seed}."
    elif run.worlds:
        yield f"Statistics are over all {run.scenario.world_count:,} worlds."
    if not run.has_sampling_error:
        yield "There is no sampling error."


def _made_with(folder: Path | None) -> Iterator[str]:
    """Yields the versions behind a run. Its recorded commands stay out, since they name its maker's own folders."""
    if folder is None:
        yield f"Reported from Python with {_listed(provenance.versions())}."
        return
    steps = [step for step in provenance.recorded(folder) if isinstance(step.get("versions"), dict)]
    by_versions: dict[str, list[str]] = {}
    for step in steps:
        when = f"{_STEPS.get(str(step['step']), 'Run')} on {str(step.get('date'))[:10]}"
        by_versions.setdefault(_listed(step["versions"]), []).append(when)
    for versions, made in by_versions.items():
        yield f"{' and '.join(made).capitalize()}, with {versions}."
    if not steps:
        yield "The versions that made it were not recorded."


def _listed(versions: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions.items())


def _commands(runs: Sequence[Simulation], stems: Sequence[str], labels: Sequence[str], money: Money) -> Iterator[str]:
    folders = [f"outputs/{stem}" for stem in stems]
    for run, stem, folder in zip(runs, stems, folders, strict=True):
        yield as_typed("dice", "run", f"{stem}.yaml", "--paths", run.path_count, "--seed", run.seed, "--out", folder)
    flags = [f"--label={label}" for label in labels]
    flags += ["--dollars", str(money.dollars)] * bool(money.dollars) + ["--per-carbon"] * money.per_carbon
    yield as_typed("dice", "report", *folders, *flags, "--out", "report.html")

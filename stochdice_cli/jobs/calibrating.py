"""The work of `dice calibrate`, from its file to the calibrated scenario."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from stochdice_cli.batch.calibrating.goal import load_goal
from stochdice_cli.batch.calibrating.search import Search
from stochdice_cli.batch.calibrating.trials import Trials
from stochdice_cli.batch.calibrating.verdict import verdict
from stochdice_cli.methods.base import Resources
from stochdice_cli.model.money import OWN_MONEY, Money
from stochdice_cli.notices import muted, warn
from stochdice_cli.presentation.tables.csv_files import table_csv
from stochdice_cli.presentation.tables.table import Table
from stochdice_cli.presentation.tables.targets import targets_table
from stochdice_cli.scenario.schema import Scenario
from stochdice_cli.store.calibration_folder import CalibrationFolder
from stochdice_cli.store.files import locked, writing
from stochdice_cli.store.finding import folder_for
from stochdice_cli.store.provenance import Step


class Calibrated(NamedTuple):
    values: dict[str, float]
    scenario: Scenario
    table: Table
    warnings: list[str]
    trials: int
    solves: int  # the trials that were not stored yet


class CalibrationJob:
    """Making one validates the file, and writes nothing."""

    def __init__(self, source: str | Mapping[str, Any], out: Path | None, money: Money) -> None:
        self._goal = load_goal(source)
        self._money = money
        with muted():
            money.year(self._goal.middle_scenario.parameters.dollar_year)  # refuses dollars that it cannot convert
        self.folder = CalibrationFolder(folder_for(self._goal.name, out))
        self.folder.refuse_other_contents()

    def run(self, resources: Resources, scheduler: str | None, *, owns_process: bool = False) -> Calibrated:
        goal = self._goal
        folder = self.folder
        step = Step("calibrate")
        trials = Trials(goal, folder.trials, resources, scheduler, owns_process)
        with locked(folder.folder):
            with writing(folder.folder):
                folder.trials.folder.mkdir(exist_ok=True)
            search = Search(trials)
            found = search.run()
            keys, results, warnings = verdict(trials, search, found)
            scenario = goal.scenario(found.trial.point)
            texts = {
                folder.scenario_file: scenario.to_yaml(),
                folder.targets_file: table_csv(targets_table(goal.name, scenario, keys, results, OWN_MONEY)),
                folder.trials_file: table_csv(_trials_table(trials)),
            }
            folder.save(texts)
            if trials.solves:
                step.record(folder.folder, resources.jobs, adds_to_earlier=True)
        warn(*warnings)
        table = targets_table(goal.name, scenario, keys, results, self._money)
        values = {key.key: key.value for key in keys}
        return Calibrated(values, scenario, table, warnings, len(trials.made), trials.solves)


def _trials_table(trials: Trials) -> Table:
    goal = trials.goal
    return Table(
        {"trial": number}
        | dict(zip(goal.bounds, trial.point, strict=True))
        | dict(zip(goal.columns, trial.results.tolist(), strict=True))
        | {"reason": trial.outcome.reason, "warnings": trial.outcome.warnings}
        for number, trial in enumerate(trials.made.values(), 1)
    )

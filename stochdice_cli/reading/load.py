"""From a file, a config and flags to one validated scenario."""

import os
from collections.abc import Iterable, Iterator, Mapping, Set
from functools import partial, reduce
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from stochdice_cli.errors import InputError
from stochdice_cli.model.catalogue import MODELS, validated
from stochdice_cli.reading.checks.allowance import ALLOWANCE, unsuited_allowance, without_doubled_risk
from stochdice_cli.reading.checks.conflicts import find_conflicts
from stochdice_cli.reading.checks.per_period import keys_per_period, period_words
from stochdice_cli.reading.checks.relabelling import relabelled
from stochdice_cli.reading.files.document import Entry, entry_from
from stochdice_cli.reading.files.mistakes import Mistakes, Place
from stochdice_cli.reading.files.names import find_file
from stochdice_cli.reading.keys import lacking_parameter
from stochdice_cli.reading.layers import Layer, extended_layer, file_layer, flag_layer, flatten, linked_file, stack
from stochdice_cli.reading.model_terms import FRAME_KEYS, in_model_terms
from stochdice_cli.reading.named import with_named_keys_read
from stochdice_cli.reading.samples.worlds import keys_of_worlds, lost_worlds, with_worlds
from stochdice_cli.scenario.bundled import bundled, bundled_folder
from stochdice_cli.scenario.custom import Truth
from stochdice_cli.scenario.schema import DEFAULT_CALIBRATION, DEFAULT_MODEL, NAME, Scenario
from stochdice_cli.scenario.section import Conflict
from stochdice_cli.scenario.values import Choice


def load_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    config: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | Iterable[str] = (),
) -> Scenario:
    """Read and validate a scenario.

    Args:
        source: A YAML file, the name of a bundled scenario, or a mapping with a file's keys.
        config: A file of keys to lay over it, or a bundled one such as "paper".
        overrides: Keys that are set last, as `{"shock.output_loss": 0.2}` or as the texts that `--set` takes.

    Returns:
        A frozen scenario, whose attributes are the sections and keys of the file.

    Raises:
        InputError: With every mistake that was found, each with its place and its fix.

    >>> load_scenario("A2", overrides=["shock.output_loss=20%"]).shock.output_loss
    0.2
    """
    return load_from(Path(), source, config, overrides)


def load_from(start: Path, source: object, config: object, overrides: object) -> Scenario:
    """Loads a scenario as `load_scenario` does, with relative names counted from the folder `start`."""
    mistakes = Mistakes()
    if isinstance(source, Mapping):
        layer = extended_layer(entry_from(source, Place("scenario")).value, "scenario", mistakes)
    else:
        layer = named_layer(find_file(file_name(source, "source"), "scenario", start), mistakes)
    if config is not None:
        file = find_file(file_name(config, "config"), "config", start)
        layer = stack(layer, file_layer(file, "config", mistakes))
    if isinstance(overrides, Mapping):
        layer = stack(layer, flatten(entry_from(overrides, Place("overrides")).value, mistakes))
    else:
        for setting in _settings(overrides):
            layer = stack(layer, flag_layer(setting, start, mistakes))
    scenario = Builder(mistakes).build(layer)
    if scenario is None or mistakes:
        raise mistakes.error()
    return scenario


def with_truth(scenario: Scenario, truth: object) -> Scenario:
    """The scenario with another section `truth`, which is given as a dict."""
    mistakes, place = Mistakes(), Place("simulate")
    layer = stack({}, flatten(entry_from({"truth": truth}, place).value, mistakes))
    layer = in_model_terms(layer, lambda: scenario, mistakes)
    layer = with_named_keys_read(layer, scenario.model, MODELS[scenario.model], mistakes)
    mistakes.raise_if_any()
    changed = scenario.model_copy(update={"truth": Truth.model_validate(_nested(layer).get("truth", {}))})
    for keys, problem in find_conflicts(changed):
        mistakes.add(place, next((key for key in keys if key in layer), "truth"), problem)
    mistakes.raise_if_any()
    return changed


def file_name(given: object, argument: str) -> str:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{argument} takes the name of a file, not a value of type {type(given).__name__}.")
    return os.fsdecode(given)


def _settings(overrides: object) -> list[str]:
    texts = [overrides] if isinstance(overrides, str) or not isinstance(overrides, Iterable) else list(overrides)
    if overrides is not None and not all(isinstance(text, str) for text in texts):
        raise InputError('overrides takes {"shock.output_loss": 0.1}, or texts such as "shock.output_loss=0.1".')
    return [] if overrides is None else list(map(str, texts))


def named_layer(file: Path, mistakes: Mistakes) -> Layer:
    layer = file_layer(file, "scenario", mistakes)
    if "name" not in layer or layer["name"].value in (None, ""):
        layer["name"] = Entry(file.stem[: NAME.longest], Place(str(file)))
    return layer


class Builder:
    """Validates layers on top of their calibrations, each of which it reads once."""

    def __init__(self, mistakes: Mistakes, calibrations: dict[tuple[str, Path], Layer | None] | None = None) -> None:
        self.mistakes, self._calibrations = mistakes, calibrations or {}

    def build(self, layer: Layer) -> Scenario | None:
        """The scenario, with defaults for any mistaken keys; None where even that cannot be had."""
        calibration = self._calibration(layer.get("calibration"))
        # Without its calibration, the rest of the scenario can still be checked against the default one.
        base = calibration or self._calibration(None) or {}
        if "model" in layer:
            problem = "only a calibration names its model. To choose one here, write `calibration: NAME`."
            self.mistakes.add(layer["model"].place, "model", problem)
        for key, entry in layer.items():
            if entry.place.objection:
                self.mistakes.add(entry.place, key, entry.place.objection)
        read_apart = {"calibration", "model", *keys_of_worlds(layer)}
        plain = {key: entry for key, entry in layer.items() if key not in read_apart}
        model, before = base["model"].value if "model" in base else DEFAULT_MODEL, len(self.mistakes)
        plain = in_model_terms(plain, partial(self._frame, base, layer), self.mistakes)
        given, plain = len(plain), with_named_keys_read(plain, model, MODELS[model], self.mistakes)
        is_whole = len(self.mistakes) == before and (given == len(plain) or not self.mistakes)
        is_whole &= not self.mistakes.has_stand_ins
        resolution = plain.get("solver.resolution")
        if resolution and plain.get("solver.tolerance", (None,))[0] is None:
            plain.setdefault("solver.refine", Entry(False, resolution.place))
        scenario, wrong = self._validate(base | plain, base)
        if wrong:
            scenario, _ = self._validate(base | {key: plain[key] for key in plain.keys() - wrong}, base)
        if scenario is None:
            return None
        if "simulation.last_year" not in layer:
            scenario = _with_usual_last_year(scenario, may_end_sooner="parameters.periods" not in layer)
        scenario = _with_fitting_method(with_worlds(scenario, layer, self.mistakes))
        # A value that could not be read has left its default, which may conflict with keys that are right.
        wrong |= lost_worlds(scenario, layer)
        if not (calibration and is_whole):
            return scenario
        self._note(find_conflicts(scenario), layer, base, wrong)
        if self.mistakes:
            return scenario
        self._note(self._other_step(scenario.period_years, layer), layer, base)
        self._note(relabelled(scenario, base | layer), layer, base)
        if ALLOWANCE not in layer:
            scenario = without_doubled_risk(scenario)
            self._note(unsuited_allowance(scenario), layer, base)
        return scenario

    def _frame(self, base: Layer, layer: Layer) -> Scenario | None:
        """Gives the scenario with only the keys that set its years and its dollars."""
        frame = base | {key: layer[key] for key in FRAME_KEYS if key in layer}
        return Builder(Mistakes())._validate(frame, base)[0]

    def _note(self, conflicts: Iterable[Conflict], layer: Layer, base: Layer, wrong: Set[str] = frozenset()) -> None:
        """Notes each conflict at the first of its keys that the user wrote."""
        for keys, problem in conflicts:
            if wrong.isdisjoint(keys):
                key = next((key for source in (layer, base) for key in keys if key in source), "calibration")
                self.mistakes.add((base | layer)[key].place, key, problem)

    def _other_step(self, step: int, layer: Layer) -> Iterator[Conflict]:
        """Finds the values that count per period, and come from a file whose periods have another length."""
        for key, entry in layer.items():
            keys = list(dict.fromkeys(keys_per_period(key, entry)))
            if not (keys and entry.place.written_for):
                continue
            name, folder = entry.place.written_for
            own = Builder(Mistakes(), self._calibrations)._calibration(Entry(name, Place(name, folder=folder)))
            own_step = MODELS[own["model"].value if "model" in own else DEFAULT_MODEL].period_years if own else step
            if own_step != step:
                subject = "it" if keys == [key] else " and ".join(keys)
                yield Conflict(
                    (key,),
                    f"{subject} counts per period, and was written for {name}, whose period is "
                    f"{period_words(own_step)}. Here it is {period_words(step)}. Give it anew with --set, or in a "
                    "file that names this calibration.",
                )

    def _validate(self, layer: Layer, calibration: Layer) -> tuple[Scenario | None, set[str]]:
        tree: dict[str, Any] = {"parameters": {}} | _nested(layer)
        if not tree.get("name"):
            tree.pop("name", None)
        try:
            return validated(tree), set()
        except ValidationError as invalid:
            errors = {".".join(map(str, error["loc"])): error for error in invalid.errors()}
        model = tree.get("model", DEFAULT_MODEL)
        for key in errors.keys() & layer.keys():
            foreign = errors[key]["type"] == "extra_forbidden"
            problem = lacking_parameter(key.partition(".")[2], model) if foreign else str(errors[key]["ctx"]["error"])
            self.mistakes.add(layer[key].place, key, problem)
        if missing := [key.removeprefix("parameters.") for key in errors if key not in layer]:
            self.mistakes.add(
                calibration["calibration"].place,
                "parameters",
                f"the calibration lacks {', '.join(missing)}. Add them, or add `extends: {model}`.",
            )
        return None, set(errors)

    def _calibration(self, link: Entry | None) -> Layer | None:
        if link is None or link.value is None:
            link = Entry(DEFAULT_CALIBRATION, Place("calibration", folder=bundled_folder("configs")))
        address = str(link.plain()), link.place.folder
        if address not in self._calibrations:
            file = linked_file("calibration", link, "calibration", self.mistakes)
            self._calibrations[address] = self._read_calibration(file) if file else None
        return self._calibrations[address]

    def _read_calibration(self, file: Path) -> Layer:
        layer = file_layer(file, "calibration", self.mistakes)
        for key, entry in layer.items():
            if not key.startswith("parameters.") and key not in ("name", "description", "model"):
                self.mistakes.add(entry.place, key, "a calibration holds only parameters. Move this to the scenario.")
        label = file.stem if file in bundled("configs").values() else str(file)
        parameters = {key: entry for key, entry in layer.items() if key.startswith("parameters.")}
        if "model" in layer:
            try:
                parameters["model"] = layer["model"]._replace(value=Choice(tuple(MODELS)).read(layer["model"].plain()))
            except ValueError as error:
                self.mistakes.add(layer["model"].place, "model", str(error))
        return parameters | {"calibration": Entry(label, Place(str(file)))}


def _nested(layer: Layer) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for key, entry in layer.items():
        *sections, name = key.split(".")
        reduce(lambda branch, section: branch.setdefault(section, {}), sections, tree)[name] = entry.plain()
    return tree


def _with_fitting_method(scenario: Scenario) -> Scenario:
    """Chooses the direct method for limits and worlds. No other takes them, and nobody should have to know that."""
    needs_direct = scenario.needs_direct_method and not scenario.risks
    return scenario.with_solver(method="direct") if needs_direct and scenario.solver.method == "fitted" else scenario


def _with_usual_last_year(scenario: Scenario, *, may_end_sooner: bool) -> Scenario:
    """Moves the default last year onto the scenario's own calendar."""
    last = max((scenario.simulation.last_year - scenario.year(0)) // scenario.period_years, 1)
    if may_end_sooner:
        last = min(last, scenario.parameters.periods - 1)
    simulation = scenario.simulation.model_copy(update={"last_year": scenario.year(last)})
    return scenario.model_copy(update={"simulation": simulation})

"""The command sweep."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stochdice_cli.cli import console, options
from stochdice_cli.errors import DiceError, InputError

if TYPE_CHECKING:
    from stochdice_cli.batch.runner import Runner


def sweep(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A sweep file, or a bundled one's name.", show_default=False)
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The sweep's folder, in place of outputs/NAME.")
    ] = None,
    jobs: options.Jobs = None,
    shard: Annotated[str | None, typer.Option(metavar="I/N", help="Run only part I of N, counting from 1.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler.")] = None,
    row: Annotated[int | None, typer.Option(metavar="N", help="Run only this row, and keep its full files.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Validate, and show the count and the disk use.")] = False,
) -> None:
    """Run many variations of a scenario. Run again, it does only what is missing.

    \b
    Examples:
      dice sweep shock-size --dry-run
      dice sweep configs/nordhaus-uncertainty.yaml
      dice sweep mine.yaml --shard 3/20
    """
    from stochdice_cli.batch.idle import idle_by_design, idle_by_results
    from stochdice_cli.batch.runner import Runner
    from stochdice_cli.batch.sweep_file import load_sweep
    from stochdice_cli.machine import size_text
    from stochdice_cli.store.files import locked, require_disk
    from stochdice_cli.store.finding import folder_for
    from stochdice_cli.store.source import Source
    from stochdice_cli.store.sweep_folder import SweepFolder

    loaded = load_sweep(file)
    folder = SweepFolder(folder_for(loaded.name, out))
    folder.refuse_other_contents()
    runner = Runner(loaded, folder, keep_files=loaded.keep_runs or row is not None)
    rows, lock = _chosen_rows(loaded.rows, shard, row)
    idle = idle_by_design(loaded)
    console.warn(idle.values())
    if not dry_run:
        runner.prepare_folder()
        Source(file).record(folder.folder)
    missing = [one for one in rows if one == row or not runner.is_done(one)]
    needed = runner.disk_bytes(missing)
    plan = f"{loaded.name}: {len(rows):,} runs, {len(rows) - len(missing):,} up to date and {len(missing):,} to do"
    if dry_run:
        console.result(f"{plan}. Expected disk use in {folder.folder}: {size_text(needed)}.")
        return
    require_disk(folder.folder, needed, "This sweep", "Or set keep_runs to no." if loaded.keep_runs else "")
    with locked(folder.folder, lock):
        console.say(f"{plan}.")
        with console.progress() as progress:
            runner.run(missing, options.chosen_jobs(jobs), scheduler, progress)
        if unfinished := runner.write_table():
            console.result(
                f"{unfinished:,} other runs have not finished. The last of them writes {folder.results_file}"
            )
        else:
            console.result(f"Wrote {folder.results_file}")
            results = [outcome.results if (outcome := runner.outcome(one)) else {} for one in loaded.rows]
            console.warn(text for key, text in idle_by_results(loaded, results).items() if key not in idle)
    _report(runner, rows)
    if row is not None:
        console.result(f"The files of row {row} are in {folder.run(row).folder}")


def _chosen_rows(rows: range, shard: str | None, row: int | None) -> tuple[range, str]:
    """The rows, and the name of the lock that guards them."""
    if row is not None:
        if shard or row not in rows:
            raise InputError(f"--row {row}: give a row from 1 to {len(rows)}, and no --shard.")
        return rows[row - 1 : row], f".lock-row-{row}"
    if shard is None:
        return rows, ".lock"
    parts = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", shard)
    if not parts or not 1 <= int(parts[1]) <= int(parts[2]):
        raise InputError(f"--shard {shard}: expected I/N with I from 1 to N, as in --shard 1/4.")
    index, count = map(int, parts.groups())
    return rows[index - 1 :: count], f".lock-{index}-of-{count}"


def _report(runner: "Runner", rows: range) -> None:
    warned, failed, first_failure = 0, 0, ""
    for row in rows:
        if outcome := runner.outcome(row):
            warned, failed = warned + bool(outcome.warnings), failed + bool(outcome.reason)
            first_failure = first_failure or (outcome.reason and f"Row {row}: {outcome.reason}")
    if warned:
        console.warn([f"{warned:,} of {len(rows):,} runs have warnings: see the last column of results.csv."])
    if failed:
        raise DiceError(f"{failed:,} of {len(rows):,} runs failed; results.csv gives each reason. {first_failure}")

"""Running sweeps: their restarts, and the same table from every way of running them."""

import csv
import os
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest
from support import DICE, coarse, dice, wait_until, write

from stochdice_cli import (
    DiceError,
    load_scenario,
    simulate,
    solve,
    sweep,
)
from stochdice_cli.batch import heartbeat
from stochdice_cli.batch.idle import idle_by_design, idle_by_results
from stochdice_cli.batch.sweep_file import load_sweep
from stochdice_cli.machine import usable_cpus
from stochdice_cli.store.files import locked

SWEEP = """name: s
scenario: A2
set: {solver.resolution: 2, parameters.periods: 45, simulation.paths: 20}
grid:
  shock.output_loss: [5%, 0.2]
sample:
  draws: DRAWS
  keys:
    parameters.climate_sensitivity: {distribution: uniform, low: 2, high: 4}
"""


def sweep_file(draws):
    return write("s.yaml", SWEEP.replace("DRAWS", str(draws)))


def table(folder="outputs/s"):
    with Path(folder, "results.csv").open() as stream:
        return list(csv.DictReader(stream))


def finished_rows(folder="outputs/s"):
    return len(list(Path(folder).glob(".rows/*.json")))


@pytest.fixture(scope="module")
def long_table(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    dice("sweep", write(folder / "s.yaml", SWEEP.replace("DRAWS", "12")), "--out", folder, "--jobs", 1)
    return (folder / "results.csv").read_bytes()


@coarse
def test_a_row_is_the_run_that_it_names():
    assert "4 to do" in dice("sweep", sweep_file(2), "--dry-run").stdout
    assert not Path("outputs").exists()
    dice("sweep", "s.yaml")
    row = table()[2]
    overrides = {key: row[key] for key in ("shock.output_loss", "parameters.climate_sensitivity")} | {
        "solver.resolution": 2,
        "parameters.periods": 45,
    }
    paths = simulate(solve(load_scenario("A2", overrides=overrides)), paths=20).paths
    assert [row["shock.output_loss"] for row in table()] == ["0.05", "0.05", "0.2", "0.2"]
    assert float(row["social_cost_of_carbon_2020"]) == pytest.approx(paths["social_cost_of_carbon"][:, 1].mean())
    assert float(row["peak_temperature"]) == pytest.approx(paths["temperature_atmosphere"].max(axis=1).mean())

    dice("sweep", "s.yaml", "--row", 3)
    assert row["parameters.climate_sensitivity"] in dice("show", "outputs/s/runs/3").stdout
    dice("plot", "s")
    assert {file.name for file in Path("outputs/s/figures").glob("*.png")} == {
        "sweep.png",
        "distribution.png",
        "fan.png",
    }
    assert "4 up to date and 0 to do" in dice("sweep", "s.yaml").stderr
    assert "4 up to date and 2 to do" in dice("sweep", sweep_file(3)).stderr
    assert not Path("outputs/s/figures").exists()


def test_a_failed_run_is_a_row_and_the_rest_go_on():
    grid = "{parameters.damage_coefficient: [0.9, 0.002], description: ['=1+1'], policy.savings: [{2020: 0.2}]}"
    write("s.yaml", f"set: {{solver.method: direct}}\nkeep_runs: yes\ngrid: {grid}")
    for _ in range(2):
        assert "1 of 2 runs failed" in dice("sweep", "s.yaml", status=1).stderr
    failed, fine = table()
    assert (failed["status"], fine["status"], fine["description"]) == ("failed", "ok", "'=1+1")
    assert "collapses in 2025" in failed["reason"]
    dice("plot", "s")
    dice("export", "outputs/s/runs/2")
    assert "holds a sweep" in dice("solve", "A1", "--out", "outputs/s", status=2).stderr
    assert "holds a single run" in dice("sweep", "s.yaml", "--out", "outputs/s/runs/2", status=2).stderr


def test_shards_at_once_leave_the_table_of_a_single_run(start, long_table):
    assert "1/4" in dice("sweep", sweep_file(12), "--shard", "0/3", status=2).stderr
    dice("sweep", "s.yaml", "--shard", "2/3")
    assert not Path("outputs/s/results.csv").exists()
    shards = [start(DICE, "sweep", "s.yaml", "--shard", f"{i}/3", "--jobs", 1) for i in (1, 3)]
    assert [shard.wait(120) for shard in shards] == [0, 0]
    assert Path("outputs/s/results.csv").read_bytes() == long_table


def workers_of(process):
    return [child for child in psutil.Process(process.pid).children() if "LokyProcess" in " ".join(child.cmdline())]


@pytest.mark.skipif(usable_cpus() < 2, reason="needs two processors")
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_sweep_leaves_no_workers_and_resumes_past_a_killed_one(start, long_table, stop):
    sweeping = start(DICE, "sweep", sweep_file(12), "--jobs", 2)
    wait_until(lambda: finished_rows() >= 3)
    workers = workers_of(sweeping)
    sweeping.send_signal(stop)
    assert sweeping.wait(30) != 0
    wait_until(lambda: not any(worker.is_running() and worker.status() != "zombie" for worker in workers), 30)

    before, sweeping = finished_rows(), start(DICE, "sweep", "s.yaml", "--jobs", 2)
    wait_until(lambda: finished_rows() >= before + 3)
    workers_of(sweeping)[0].kill()
    messages = sweeping.communicate(timeout=120)[1]
    assert f"{before} up to date" in messages
    assert "SIGKILL" in messages
    assert Path("outputs/s/results.csv").read_bytes() == long_table


def test_a_dask_cluster_survives_a_killed_worker(start, long_table):
    from distributed import LocalCluster

    # Workers run in a folder of their own, and have no use for ours.
    worker = "import os, sys; os.chdir(sys.argv.pop(1)); from distributed.cli.dask_worker import main; main()"
    Path("elsewhere").mkdir()
    with LocalCluster(n_workers=0, host="127.0.0.1", processes=True, dashboard_address="127.0.0.1:0") as cluster:
        address = cluster.scheduler_address
        sweeping = start(DICE, "sweep", sweep_file(12), "--scheduler", address)
        assert "Waiting for the first worker" in sweeping.stderr.readline() + sweeping.stderr.readline()
        flags = "--host", "127.0.0.1", "--nthreads", 1, "--no-nanny", "--no-dashboard"
        workers = [start(sys.executable, "-c", worker, "elsewhere", address, *flags) for _ in range(2)]
        wait_until(lambda: finished_rows() >= 5)
        workers[0].kill()
        assert finished_rows() < 24
        assert sweeping.wait(120) == 0
        assert Path("outputs/s/results.csv").read_bytes() == long_table

        dice("sweep", "s.yaml", "--row", 7, "--scheduler", address)
        dice("export", "outputs/s/runs/7")
        assert not list(Path("elsewhere").iterdir())
        sweeping = start(DICE, "sweep", "s.yaml", "--scheduler", address, "--out", "cut")
        wait_until(lambda: finished_rows("cut") >= 2)
        workers[1].kill()
        assert any("All workers of the cluster have gone" in line for line in sweeping.stderr)
    message = sweeping.communicate(timeout=120)[1]
    assert "Lost the scheduler" in message, message
    assert "Traceback" not in message, message
    assert sweeping.returncode == 1


def test_a_run_that_keeps_killing_its_workers_fails_alone():
    import dask
    from distributed import LocalCluster

    fatal = """
import os
from stochdice_cli.batch import task
def fatal(solution, run, usual=task.headline_results):
    return os._exit(1) if run.scenario.parameters.climate_sensitivity == 3 else usual(solution, run)
task.headline_results = fatal
"""
    write("s.yaml", "set: {solver.method: direct}\ngrid: {parameters.climate_sensitivity: [2, 3, 4]}")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "preload": [str(write("fatal.py", fatal))]}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
    ):
        dice("sweep", "s.yaml", "--scheduler", cluster.scheduler_address, status=1)
    assert [row["status"] for row in table()] == ["ok", "failed", "ok"]
    assert "died while running it" in table()[1]["reason"]
    assert "2 up to date and 1 to do" in dice("sweep", "s.yaml").stderr


DIRECT_SWEEP = "set: {solver.method: direct}\ngrid: {parameters.climate_sensitivity: [2, 3, 4]}"


def test_an_adaptive_cluster_grows_from_nothing_and_its_scheduler_needs_no_dice(start):
    program = """
import sys, time
from distributed import LocalCluster
sys.modules["stochdice_cli"] = None
with LocalCluster(n_workers=0, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
    cluster.adapt(minimum=0, maximum=1, interval="100ms")
    print(cluster.scheduler_address, flush=True)
    time.sleep(150)
"""
    address = start(sys.executable, "-c", program).stdout.readline().strip()
    dice("sweep", write("s.yaml", DIRECT_SWEEP), "--scheduler", address)
    assert [row["status"] for row in table()] == ["ok"] * 3


def test_a_worker_without_dice_is_named():
    from distributed import LocalCluster

    hiding = write("hide.py", "import sys\nsys.modules['stochdice_cli'] = None")
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None, preload=[str(hiding)]) as cluster:
        refused = dice("sweep", write("s.yaml", DIRECT_SWEEP), "--scheduler", cluster.scheduler_address, status=1)
    assert "cannot import dice" in refused.stderr


def test_a_sweep_runs_where_there_can_be_no_other_processes():
    dice("sweep", write("s.yaml", DIRECT_SWEEP), env=os.environ | {"JOBLIB_MULTIPROCESSING": "0"})
    assert [row["status"] for row in table()] == ["ok"] * 3


@pytest.mark.skipif(usable_cpus() < 2, reason="needs two processors")
def test_ctrl_c_while_the_workers_start_gives_no_traceback(start):
    sweeping = start("setsid", DICE, "sweep", sweep_file(12), "--jobs", 2)
    wait_until(lambda: workers_of(sweeping))
    time.sleep(0.1)
    os.killpg(sweeping.pid, signal.SIGINT)
    assert "Traceback" not in sweeping.communicate(timeout=60)[1]
    assert sweeping.returncode == 130


def test_a_long_silence_is_broken(monkeypatch, caplog):
    caplog.set_level("INFO")
    monkeypatch.setattr(heartbeat, "FIRST_SECONDS", 0.01)
    with heartbeat.heartbeat(lambda: "row 7"):
        wait_until(lambda: caplog.messages)
    assert "Waiting for row 7" in caplog.messages[0]


@pytest.mark.parametrize("lock", [".lock", ".lock-1-of-2"])
def test_a_changed_sweep_writes_nothing_into_the_folder_of_a_running_one(lock):
    def contents():
        return {
            file: file.read_bytes() for file in Path("out").rglob("*") if file.is_file() and ".lock" not in file.name
        }

    sweep({"grid": {"parameters.climate_sensitivity": [2, 3]}}, out="out", jobs=1)
    before = contents()
    with locked(Path("out"), lock), pytest.raises(DiceError, match="at work"):
        sweep({"grid": {"parameters.climate_sensitivity": [4]}}, out="out", jobs=1)
    assert contents() == before


def test_swept_keys_without_effect_are_found():
    sweep = load_sweep(str(write("s.yaml", "grid: {shock.output_loss: [0, 0.1], tipping.hazard: [0, 0.1, 0.2]}")))
    assert list(idle_by_design(sweep)) == ["shock.output_loss"]
    assert list(idle_by_results(sweep, [{"x": x} for x in (1, 1, 1, 2, 2, 2)])) == ["tipping.hazard"]
    assert list(idle_by_results(sweep, [{"x": x} for x in (1, 2, 3, 1, 2, 3)])) == ["shock.output_loss"]

"""One table from one process, several, or a cluster, whatever is killed on the way."""

import json
import os
import signal
import socket
import subprocess
import sys
import time

import pytest

import railopt
from railopt import InputError
from railopt.experiments.runner import Runner, Task

SWEEP = {"scenarios": 60, "lists": 30, "errors": "peak:450"}


def table(**more):
    return railopt.study("rescheduling", **SWEEP | more).rows()


@pytest.fixture(scope="module")
def expected():
    return table()


@pytest.fixture
def cluster():
    from distributed import LocalCluster

    shape = {"n_workers": 2, "threads_per_worker": 1}
    with LocalCluster(host="127.0.0.1", dashboard_address=None, **shape) as local:
        yield local


@pytest.mark.slow
def test_two_jobs_give_the_same_table_even_if_a_worker_is_killed(expected):
    import psutil

    assert table(jobs=2) == expected
    killed = []

    def kill_once(_):
        if not killed:
            children = psutil.Process().children()
            killed.append(next(c for c in children if "LokyProcess" in " ".join(c.cmdline())))
            killed[0].kill()

    assert table(jobs=2, progress=kill_once) == expected
    assert killed


@pytest.mark.slow
def test_a_cluster_gives_the_same_table_even_if_a_worker_is_killed(expected, cluster):
    assert table(scheduler=cluster.scheduler_address) == expected
    victims = [cluster.workers[0].pid]

    def kill_once(_):
        if victims:
            os.kill(victims.pop(), signal.SIGKILL)

    assert table(scheduler=cluster.scheduler_address, progress=kill_once) == expected
    assert not victims


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_table(expected, tmp_path, command):
    arguments = ["study", "rescheduling", "--json", "--out", str(tmp_path)]
    arguments += [part for key, value in SWEEP.items() for part in ("--set", f"{key}={value}")]
    with subprocess.Popen([sys.executable, "-m", "railopt", *arguments]) as sweep:
        while sweep.poll() is None and not list(tmp_path.glob("tasks/[!.]*.json")):
            time.sleep(0.01)
        sweep.kill()
    saved = {path: path.stat().st_mtime_ns for path in tmp_path.glob("tasks/[!.]*.json")}
    assert 0 < len(saved) < 6
    assert command(*arguments).json["decisions"] == expected["decisions"]
    assert saved == {path: path.stat().st_mtime_ns for path in saved}


def test_saved_tasks_are_reused_only_for_the_same_instance_and_settings(tmp_path):
    def compared(instance="ditto-single", **more):
        said = []
        found = railopt.compare(instance, "nlp", resume_in=tmp_path, progress=said.append, **more)
        return found[0], any("NLP" in message for message in said)

    (first, solved), (again, solved_again) = compared(), compared()
    assert (solved, solved_again) == (True, False)
    assert (again.objective, again.replay.ok) == (pytest.approx(first.objective), True)
    assert compared(step_m=200)[1]
    assert compared(railopt.load("ditto-single", time_s=900))[1]
    for path in tmp_path.iterdir():
        path.write_text(json.dumps([{"plan": 1}]))
    assert compared()[1]


def reciprocal(_, number):
    return 1 / number


def test_a_failed_task_is_reported_and_the_others_are_kept(tmp_path):
    runner = Runner(folder=tmp_path)
    tasks = [Task(f"number {number}", reciprocal, (number,)) for number in (2, 0, 4)]
    assert runner.run(tasks) == [0.5, None, 0.25]
    assert runner.failures == ["number 0 failed: ZeroDivisionError: division by zero"]
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.slow
def test_an_unreachable_scheduler_gets_a_clear_error():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match=f"scheduler {address}: no Dask scheduler answers"):
            railopt.compare("ditto-single", "nlp", scheduler=address)


@pytest.mark.slow
def test_a_scheduler_that_goes_away_gives_one_line_and_keeps_the_finished_tasks(cluster, tmp_path):
    from distributed import Client

    def close(_):
        with Client(cluster.scheduler_address) as client:
            client.shutdown()

    runner = Runner(scheduler=cluster.scheduler_address, folder=tmp_path, progress=close)
    with pytest.raises(InputError, match="it has gone away; the finished tasks are in"):
        runner.run(
            [
                Task("sleep", lambda _, seconds: time.sleep(seconds) or seconds, (seconds,))
                for seconds in (0.1, 4)
            ]
        )
    assert len(list(tmp_path.glob("*.json"))) == 1


@pytest.mark.slow
def test_workers_of_another_version_are_refused(cluster, monkeypatch):
    monkeypatch.setattr("railopt.experiments.cluster.version", lambda _: str(os.getpid()))
    with pytest.raises(InputError, match=r"the worker .* runs railopt \d+, and this is \d+"):
        railopt.compare("ditto-single", "nlp", scheduler=cluster.scheduler_address)

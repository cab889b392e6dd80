"""Dask clusters on this machine, whose workers and scheduler come and go."""

import importlib
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace

import jax
import pandas as pd
import pytest

import jwauc
from jwauc.simulate import Binormal, CustomAnalysis, CustomDesign, Outcome, ReaderStudy, load, sweep
from jwauc.simulate.sweeps import jobs, runner
from jwauc.simulate.sweeps.engine import cluster as clusters

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow
same_table = partial(pd.testing.assert_frame_equal, check_exact=True)
run = partial(
    sweep,
    CustomDesign(lambda key: tuple(jax.random.normal(key, (2, 3)))),
    "auc",
    CustomAnalysis(lambda draw, metric: Outcome(draw.x[0])),
    replicates=1000,
    chunk_size=10,
)


def local_cluster(**options):
    closed = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"processes": False, "threads_per_worker": 1, "protocol": "tcp://"} | options
    return distributed.LocalCluster(
        host="127.0.0.1", dashboard_address=None, scheduler_kwargs=closed, **options
    )


def after_a_task(monkeypatch, stop, action):
    absorb = runner._Run.absorb

    def absorbing(self, task, done):
        absorb(self, task, done)
        if task.stop[0] == stop:
            action()

    monkeypatch.setattr(runner._Run, "absorb", absorbing)


def test_an_analysis_in_plain_python_runs_on_a_cluster():
    plain = CustomAnalysis(lambda draw, metric: Outcome(float(draw.x[0])), numpy=True)
    with local_cluster(n_workers=1) as cluster:
        found = sweep(*run.args[:2], plain, replicates=100, client=cluster.scheduler_address)
    assert found.table.estimate[0] == pytest.approx(run(replicates=100).table.estimate[0])


def test_padding_follows_the_workers_and_true_values_stay_on_the_cpu(monkeypatch):
    class Seen(Exception):
        pass

    def rooms(grid, replicates, platform):
        raise Seen(platform, jax.config.jax_default_device)

    with local_cluster(n_workers=1) as cluster:
        # As on a machine with a GPU, which its worker shares.
        monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
        monkeypatch.setattr(jobs, "shared_sizes", rooms)
        with pytest.raises(Seen) as seen:
            run(client=cluster.scheduler_address)
    assert seen.value.args == ("gpu", jax.devices("cpu")[0])


def test_a_grid_of_built_in_designs_gives_the_same_folder_on_a_cluster(tmp_path):
    designs = [ReaderStudy(readers=1, diseased=6 + at % 2, mean=at / 50) for at in range(100)]
    grid = partial(sweep, designs, "auc", Binormal(), replicates=30, keep=True)
    with local_cluster(n_workers=1, threads_per_worker=2) as cluster:
        found = grid(client=cluster.scheduler_address, out=tmp_path)
    same_table(found.table, grid().table)
    same_table(found.replicates(), grid().replicates())


def test_a_cluster_with_no_worker_says_that_it_waits(monkeypatch, capsys):
    say = clusters.say
    with local_cluster(n_workers=0) as cluster:
        monkeypatch.setattr(clusters, "say", lambda line: (say(line), cluster.scale(1)))
        same_table(run(client=cluster.scheduler_address).table, run().table)
    assert capsys.readouterr().err.count("Waiting for a Dask worker") == 1


def test_so_does_one_that_loses_its_last_worker_with_results_unfetched(monkeypatch):
    said = []
    with local_cluster(n_workers=1) as cluster, cluster.get_client() as client:

        def lose():
            cluster.sync(cluster.workers[0].close)

        def replace_it(line):
            said.append(line)
            cluster.scale(2)

        after_a_task(monkeypatch, 100, lose)
        monkeypatch.setattr(clusters, "say", replace_it)
        table = run(client=client).table
    monkeypatch.undo()
    same_table(table, run().table)
    assert said[0].startswith("Waiting for a Dask worker")


def test_an_adaptive_cluster_grows(monkeypatch):
    run_task = clusters.run_task

    class Grown(Exception):
        pass

    def slowly(task):
        time.sleep(0.1)
        return run_task(task)._replace(seconds=0.1)

    def absorb(self, task, done):
        if len(cluster.scheduler.workers) == 2 and task.start[0] > 100:
            raise Grown

    monkeypatch.setattr(clusters, "run_task", slowly)
    monkeypatch.setattr(runner._Run, "absorb", absorb)
    with local_cluster(n_workers=1) as cluster:
        cluster.adapt(minimum=1, maximum=2)
        with pytest.raises(Grown):
            run(client=cluster.scheduler_address, replicates=6000)


@pytest.mark.parametrize("deaths", [clusters.ATTEMPTS - 1, clusters.ATTEMPTS])
def test_a_task_that_dask_gives_up_is_sent_again(deaths, monkeypatch, tmp_path):
    run_task, left = clusters.run_task, [deaths]

    def dying(task):
        if task.start[0] == 500 and left[0]:
            left[0] -= 1
            raise distributed.KilledWorker("task", SimpleNamespace(address="worker"), 3)
        return run_task(task)

    monkeypatch.setattr(clusters, "run_task", dying)
    with local_cluster(n_workers=1) as cluster:
        remotely = partial(run, client=cluster.scheduler_address, out=tmp_path)
        if deaths == clusters.ATTEMPTS:
            with pytest.raises(jwauc.InputError, match=r"keep dying.*resumes"):
                remotely()
        same_table(remotely().table, run().table)
    assert left == [0]


@contextmanager
def without_jwauc(tmp_path, *arguments):
    """A Dask process in which importing jwauc fails."""
    code = "import sys; sys.modules['jwauc'] = None; from dask.__main__ import main; main()"
    command = [sys.executable, "-c", code, *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", tmp_path / "at.json"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=tmp_path) as process:
        try:
            yield process
        finally:
            process.kill()


def test_only_the_workers_need_jwauc_and_a_lost_scheduler_is_named(tmp_path, monkeypatch):
    with (
        without_jwauc(tmp_path, "scheduler", "--port", "0") as scheduler,
        distributed.Client(scheduler_file=tmp_path / "at.json", set_as_default=False) as client,
    ):
        with without_jwauc(tmp_path, "worker", "--no-nanny"):
            with pytest.raises(jwauc.InputError, match="worker cannot import jwauc"):
                run(client=client)
            client.retire_workers(list(client.nthreads()))
        address = client.scheduler.address
        local = {"host": "127.0.0.1", "nthreads": 1, "dashboard_address": "127.0.0.1:0"}
        spec = {0: {"cls": distributed.Worker, "options": local}}
        worker = client.sync(distributed.deploy.spec.run_spec, spec, address)[0]
        after_a_task(monkeypatch, 100, lambda: (scheduler.kill(), scheduler.wait()))
        with pytest.raises(jwauc.InputError, match=r"scheduler has gone.*resumes"):
            run(client=address, out=tmp_path / "out")
        client.sync(worker.close)
    with pytest.warns(jwauc.StudyWarning, match="unfinished"):
        assert load(tmp_path / "out").table["replicates"][0] >= 100


MODULE = """
import os
import jax.numpy as jnp
import studies_helper

def design(key):
    return jnp.zeros(2) + studies_helper.SHIFT + float(os.getenv("STUDIES_SHIFT", 0)), jnp.zeros(2)
"""


def test_a_worker_that_is_used_again_runs_a_module_as_it_is_now(tmp_path, monkeypatch):
    (tmp_path / "studies.py").write_text(MODULE)
    (tmp_path / "studies_helper.py").write_text("SHIFT = 1.0")
    monkeypatch.syspath_prepend(tmp_path)
    studies = importlib.import_module("studies")
    with local_cluster(n_workers=1, processes=True) as cluster, cluster.get_client() as client:

        def estimate():
            analysis = CustomAnalysis(lambda draw, metric: Outcome(draw.x[0]))
            result = sweep(
                CustomDesign(studies.design), "auc", analysis, replicates=4, client=client
            )
            return result.table["estimate"][0]

        assert estimate() == 1
        studies.studies_helper.SHIFT = 2.0
        assert estimate() == 2
        monkeypatch.setitem(os.environ, "STUDIES_SHIFT", "1")
        with pytest.raises(jwauc.InputError, match="design is another program on a Dask worker"):
            estimate()

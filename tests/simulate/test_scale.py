"""Several devices, several processes, and processes that die."""

import os
import subprocess
import sys
import time
from functools import partial

import pandas as pd
import pytest

import jwauc
from jwauc.simulate import Binormal, ReaderStudy, load, sweep
from jwauc.simulate.sweeps import runner

pytestmark = pytest.mark.slow
# The cheapest analysis to compile, since each process compiles its own.
run = partial(sweep, ReaderStudy(readers=1, diseased=8), "auc", Binormal(), replicates=3000)
SCRIPT = """
import sys, time, jax
from dataclasses import replace
from jwauc.simulate import Binormal, ReaderStudy, sweep
from jwauc.simulate.sweeps.engine import compiling
from jwauc.simulate.sweeps import runner

def pause_midway(self, task, done, absorb=runner._Run.absorb):
    absorb(self, task, done)
    if task.stop[0] == 1500:
        self.keep(replace(task, start=task.start + 9000, stop=task.stop + 9000), done)
        print(jax.local_device_count(), compiling._slot.cache_info().currsize, flush=True)
        time.sleep(600)

runner._Run.absorb, runner.CHECKPOINT_SECONDS = pause_midway, 0
design = ReaderStudy(readers=1, diseased=8)
sweep(design, "auc", Binormal(), replicates=3000, chunk_size=100, keep=True, out=sys.argv[1])
"""


def test_a_sweep_on_two_devices_is_killed_and_resumed_on_one(tmp_path):
    flags = os.environ.get("XLA_FLAGS", "") + " --xla_force_host_platform_device_count=2"
    environment = os.environ | {"XLA_FLAGS": flags, "JAX_PLATFORMS": "cpu"}
    command = [sys.executable, "-c", SCRIPT, tmp_path]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            devices, programs = process.stdout.readline().split()
            with pytest.raises(jwauc.InputError, match="in use"):
                run(out=tmp_path, keep=True)
        finally:
            process.kill()
    assert (devices, programs) == ("2", "1")
    with pytest.warns(jwauc.StudyWarning, match="unfinished"):
        assert len(load(tmp_path).replicates()) == 1500
    resumed, fresh = run(out=tmp_path, keep=True), run(keep=True)
    pd.testing.assert_frame_equal(resumed.table, fresh.table, check_exact=True)
    pd.testing.assert_frame_equal(resumed.replicates(), fresh.replicates(), check_exact=True)


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_table(monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        victim, absorb = cluster.workers[0], runner._Run.absorb
        pid = victim.pid

        def kill_midway(self, task, done):
            absorb(self, task, done)
            if task.stop[0] == 500:
                victim.process.process._process.kill()

        with monkeypatch.context() as patch:
            patch.setattr(runner._Run, "absorb", kill_midway)
            remote = run(client=cluster.scheduler_address, chunk_size=100)
        while victim.pid == pid:
            time.sleep(0.01)
    pd.testing.assert_frame_equal(remote.table, run().table, check_exact=True)

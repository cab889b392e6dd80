"""What a folder costs while a sweep runs, and what is left of it after a kill."""

import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import jwauc
from jwauc.simulate import Compare, ReaderStudy, load, sweep
from jwauc.simulate.sweeps import jobs, runner
from jwauc.simulate.sweeps.file import read_sweep_file
from jwauc.simulate.sweeps.folder import store

STORED = Path(__file__).parent / "stored"
SMALL = read_sweep_file(STORED / "sweep-v1.toml")
GRID = [ReaderStudy(**SMALL["designs"][0].keywords() | {"mean": at / 500}) for at in range(500)]
same_table = partial(pd.testing.assert_frame_equal, check_exact=True)
run = partial(sweep, GRID, replicates=20, keep=True)
pytestmark = pytest.mark.filterwarnings("ignore:The sweep is unfinished")


@pytest.fixture
def killed(tmp_path, monkeypatch):
    """A copy of a folder as it stood after the fourth task, and the rows that were done by then."""
    absorb, seen = runner._Run.absorb, []

    def absorbing(self, task, done):
        absorb(self, task, done)
        seen.append(len(task.rows))
        if len(seen) == 4:
            shutil.copytree(
                tmp_path / "out", tmp_path / "copy", ignore=shutil.ignore_patterns(".*")
            )

    with monkeypatch.context() as patch:
        patch.setattr(runner, "CHECKPOINT_SECONDS", 0)
        patch.setattr(runner._Run, "absorb", absorbing)
        run(out=tmp_path / "out", chunk_size=2560)
    return tmp_path / "copy", sum(seen[:4])


@pytest.mark.slow
def test_checkpoints_hold_what_is_new_and_nothing_of_it_is_lost(killed):
    folder, rows = killed
    files = list(folder.glob("checkpoints/*"))
    assert len(files) == 4
    assert sum(file.stat().st_size for file in files) < 600 * rows
    assert (load(folder).table.replicates == 20).sum() == rows < len(GRID)
    assert len(load(folder).replicates()) == 20 * rows
    resumed, fresh = run(out=folder), run()
    same_table(resumed.table, fresh.table)
    same_table(resumed.replicates(), fresh.replicates())
    assert not resumed.warnings
    assert not (folder / "checkpoints").exists()
    assert len(list(folder.glob("replicates/*"))) < len(GRID) / 5


@pytest.mark.slow
@pytest.mark.parametrize("harm", [lambda data: data[:-9], lambda data: data[:-1] + b"\x07"])
def test_a_damaged_checkpoint_only_costs_its_work(harm, killed):
    folder, rows = killed
    file = folder / "checkpoints" / "000002.totals"
    file.write_bytes(harm(file.read_bytes()))
    assert 0 < (load(folder).table.replicates == 20).sum() < rows
    resumed, fresh = run(out=folder), run()
    same_table(resumed.table, fresh.table)
    same_table(resumed.replicates(), fresh.replicates())


@pytest.mark.slow
def test_another_sweep_s_checkpoints_are_passed_over(killed, tmp_path):
    table = run(out=tmp_path / "other", seed=1, replicates=3).table
    shutil.copytree(killed[0] / "checkpoints", tmp_path / "other" / "checkpoints")
    same_table(load(tmp_path / "other").table, table)


@pytest.mark.slow
def test_a_damaged_file_of_many_designs_is_redone(tmp_path):
    kept = run(out=tmp_path).replicates()
    sorted(tmp_path.glob("replicates/*"))[1].unlink()
    with pytest.warns(jwauc.StudyWarning, match="kept replicates were damaged"):
        same_table(run(out=tmp_path).replicates(), kept)


@pytest.mark.slow
def test_only_unfinished_designs_are_prepared(tmp_path, monkeypatch):
    table = sweep(GRID[:-2], replicates=20, out=tmp_path).table
    prepared, job = [], jobs.Preparation.job

    def preparing(self, rows, room):
        prepared.append(len(rows))
        return job(self, rows, room)

    monkeypatch.setattr(jobs.Preparation, "job", preparing)
    same_table(sweep(GRID[:-2], replicates=20, out=tmp_path).table, table)
    assert prepared == []
    sweep(GRID, replicates=20, out=tmp_path)
    assert prepared == [2]


def test_a_sweep_that_began_meanwhile_is_not_overwritten(tmp_path, monkeypatch):
    locked = store.Folder.locked

    def late(self):
        monkeypatch.undo()
        sweep(**SMALL | {"replicates": 50}, out=tmp_path)
        return locked(self)

    monkeypatch.setattr(store.Folder, "locked", late)
    with pytest.raises(jwauc.InputError, match="already holds 50"):
        sweep(**SMALL, out=tmp_path)


def test_a_stored_version_4_folder_opens_with_its_checkpoints_and_extends(tmp_path):
    folder = shutil.copytree(STORED / "killed-v4", tmp_path / "out")
    assert load(folder).table.replicates.tolist() == [100, 64]
    assert len(load(folder).replicates()) == 164
    extended = sweep(**SMALL | {"replicates": 120}, out=folder)
    # It goes on with the test that was then the default.
    fresh = sweep(**SMALL | {"replicates": 120, "analyses": Compare(method="wald", name="compare")})
    pd.testing.assert_frame_equal(extended.table, fresh.table, atol=1e-6)
    pd.testing.assert_frame_equal(extended.replicates(), fresh.replicates(), atol=1e-5)


@pytest.mark.parametrize("name", ["folder-v1", "custom-v1", "custom-v2", "grown-v3"])
def test_an_older_folder_gives_the_table_that_its_release_wrote(name):
    written = pd.read_parquet(STORED / name / "results.parquet").drop(
        columns="kept_row", errors="ignore"
    )
    found = load(STORED / name).table[written.columns]
    pd.testing.assert_frame_equal(found, written, rtol=1e-14, atol=0, check_dtype=False)

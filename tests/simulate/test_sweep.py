"""Sweeps in memory and in folders."""

import itertools
import json
import os
import shutil
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import filelock
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from fuzzing import mutations
from scipy import stats

import jwauc
from jwauc.common import atomic
from jwauc.simulate import (
    Compare,
    CustomAnalysis,
    CustomDesign,
    Draw,
    Marker,
    Outcome,
    ReaderStudy,
    load,
    replay,
    sweep,
)
from jwauc.simulate.sweeps import runner
from jwauc.simulate.sweeps.engine import compiling
from jwauc.simulate.sweeps.engine.program import Program
from jwauc.simulate.sweeps.engine.tiling import Load, batch_size
from jwauc.simulate.sweeps.file import read_sweep_file
from jwauc.simulate.sweeps.folder.store import Folder

STORED = Path(__file__).parent / "stored"
SMALL = read_sweep_file(STORED / "sweep-v1.toml")
same_table = partial(pd.testing.assert_frame_equal, check_exact=True)


def run(**changes):
    return sweep(**SMALL | changes)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def edit_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


@pytest.fixture
def folder(tmp_path):
    run(out=tmp_path / "out")
    return tmp_path / "out"


def test_replicates_match_a_naive_delong_test_on_the_replayed_draws():
    kept = run().replicates()
    for row, replicate in ((0, 0), (1, 0), (1, 39)):
        draw = replay(SMALL["designs"][row], replicate, seed=3)
        wins = np.asarray(draw.x)[:, :, None] > np.asarray(draw.y)[:, None, :]
        gap = wins[:2].mean(axis=0) - wins[2:].mean(axis=0)
        se = np.sqrt(gap.mean(axis=1).var(ddof=1) / 12 + gap.mean(axis=0).var(ddof=1) / 15)
        found = kept.set_index(["row", "replicate"]).loc[(row, replicate)]
        assert [found.estimate, found.se] == pytest.approx([gap.mean(), se], abs=1e-6)


def test_results_depend_on_neither_chunks_nor_other_rows():
    whole = run(replicates=700)
    pieces = run(replicates=700, chunk_size=97)
    same_table(pieces.table, whole.table)
    same_table(pieces.replicates(), whole.replicates())
    alone = run(replicates=700, designs=replace(SMALL["designs"][1], name="alone"))
    same_table(alone.table.iloc[:, 1:], whole.table.iloc[1:, 1:].reset_index(drop=True))
    assert not np.any(run(replicates=700, seed=4).table["bias"] == whole.table["bias"])


def test_changing_numbers_compiles_nothing(monkeypatch):
    run()
    monkeypatch.setattr(compiling, "_compile", None)
    design = replace(SMALL["designs"][0], mean=2, variance=(1, 3), distribution="lognormal")
    table = run(designs=design, analyses=Compare(confidence_level=0.5), replicates=1000).table
    assert table["true_value"][0] == pytest.approx(stats.norm.cdf([2**0.5, 2 / 6**0.5]) @ [1, -1])
    assert abs(table["bias"][0]) < 4 * table["bias_mcse"][0]
    assert abs(table["coverage"][0] - 0.5) < 4 * table["coverage_mcse"][0]


@pytest.mark.filterwarnings("ignore::jwauc.StudyWarning")
@pytest.mark.slow
def test_analyses_take_the_options_of_the_library():
    design, metric = SMALL["designs"][0], jwauc.AUC()
    options = {"readers": "random", "alternative": "greater", "margin": 0.05}
    result = run(designs=design, analyses=[Compare(**options), Marker(3)], replicates=200)
    estimate = replay(design, 5, seed=3).estimate(metric)
    kept, table = result.replicates().set_index(["row", "replicate"]), result.table
    test, interval = jwauc.compare(estimate, **options), jwauc.interval(estimate)
    assert kept.loc[(0, 5), "pvalue"] == pytest.approx(float(test.pvalue), abs=1e-4)
    assert kept.loc[(1, 5), "low"] == pytest.approx(float(interval.low[3]), abs=1e-5)
    assert table["method"].tolist() == [test.method, interval.method]
    assert table["true_value"][1] == pytest.approx(stats.norm.cdf(0.5**0.5))
    floored = np.count_nonzero(kept.loc[0, "status"] & jwauc.Status.FLOORED.value)
    assert table["status_floored"][0] == floored > 0


def shifted(key, shift, n):
    scores = jax.random.normal(key, (2, n))
    return Draw(scores[0] + shift, scores[1], sample_weight=(jnp.full(n, 2.0), None))


def z_test(draw, metric):
    mean, se = jnp.mean(draw.x * draw.sample_weight[0]) / 2, len(draw.x) ** -0.5
    pvalue = jnp.where(draw.y[0] > 2, jnp.nan, 2 * jax.scipy.stats.norm.sf(abs(mean) / se))
    return Outcome(mean, se, mean - se, mean + se, pvalue)


def custom(function=z_test, **options):
    design = CustomDesign(shifted, {"shift": 0.5, "n": 16}, lambda metric, ties, shift, n: shift)
    with pytest.warns(jwauc.StudyWarning, match="degenerate"):
        return sweep(design, "auc", CustomAnalysis(function, np.sum), **options)


@pytest.mark.slow
def test_a_custom_sweep_finds_the_theory_of_a_z_test(tmp_path):
    options = {"precision": "float64", "keep": True, "out": tmp_path, "replicates": 20_000}
    result = custom(**options)
    row, lost = result.table.iloc[0], stats.norm.sf(2)
    power = (stats.norm.sf(1.96 - 2) + stats.norm.cdf(-1.96 - 2)) * (1 - lost)
    expected = {"bias": 0, "rmse": 0.25, "rejection": power, "coverage": 1 - 2 * stats.norm.sf(1)}
    for name, value in expected.items():
        assert abs(row[name] - value) < 4 * row[f"{name}_mcse"], name
    assert row["degenerate"] / 20_000 == pytest.approx(lost, abs=0.004)
    assert (row["shift"], row["n"]) == (0.5, 16)
    assert result.replicates()["estimate"].dtype == np.float64

    def edited(draw, metric):
        return replace(z_test(draw, metric), se=1.0)

    edited.__name__, before = "z_test", contents(tmp_path)
    design = CustomDesign(shifted, {"shift": 0.5, "n": 16}, lambda metric, ties, shift, n: shift)
    with pytest.raises(jwauc.InputError, match="do not come out again"):
        sweep(design, "auc", CustomAnalysis(edited, np.sum), **options)
    assert contents(tmp_path) == before


def test_the_memory_budget_narrows_the_batch():
    design = CustomDesign(shifted, {"shift": 0.5, "n": 16})
    program = Program.of([design], [jwauc.AUC()], [[CustomAnalysis(z_test)]])
    found = compiling.ready_for(program, Load(32, 1, program.design_bytes), 0.05)
    usages = [each.memory_analysis() for each in (found.outcomes, found.sums)]
    assert found.layout.width < batch_size(32, "cpu")
    assert sum(u.temp_size_in_bytes + u.output_size_in_bytes for u in usages) <= 0.05 * 2**20


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"analyses": Marker(9)}, r"analysis marker\(marker=9\): marker=9 is out of range"),
        ({"analyses": Compare([1, 2, 3])}, "one for each of 2 pairs"),
        ({"analyses": [Compare(), Compare()]}, "appears 2 times"),
        ({"designs": ReaderStudy}, "designs must be such as"),
        ({"metrics": "pauc:0.5,0.2"}, "Cannot use the metric"),
        ({"replicates": 0}, "replicates must be 1 or more"),
        ({"precision": "double"}, "precision must be"),
    ],
)
def test_mistakes_are_named_before_the_folder_is_made(changes, message, tmp_path):
    with pytest.raises(jwauc.InputError, match=message):
        run(**changes, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_more_replicates_extend_a_folder(folder):
    extended, fresh = run(out=folder, replicates=300), run(replicates=300)
    for result in (extended, load(folder)):
        same_table(result.table, fresh.table)
        same_table(result.replicates(), fresh.replicates())
    assert pd.read_parquet(folder / "results.parquet")["bias"].equals(fresh.table["bias"])


def test_a_stored_version_1_folder_opens_and_extends(tmp_path):
    folder = shutil.copytree(STORED / "folder-v1", tmp_path / "out")
    assert len(load(folder).replicates()) == 80
    method = load(folder).table["method"][0]
    extended = run(out=folder, replicates=100)
    fresh = run(replicates=100, analyses=Compare(method=method))
    outcomes = (result.replicates().loc[:, :"status"] for result in (extended, fresh))
    pd.testing.assert_frame_equal(*outcomes, atol=1e-5)
    np.testing.assert_allclose(extended.table["rmse"], fresh.table["rmse"], rtol=1e-5)


def test_an_extension_keeps_the_recorded_method(tmp_path):
    fresh = run(analyses=Compare(method="small-sample"), replicates=90)
    run(analyses=Compare(method="small-sample"), out=tmp_path)
    # As if a release whose default was that test had begun the folder.
    manifest = Folder(tmp_path).read()
    del manifest.sweep.analyses[0]["method"]
    Folder(tmp_path).write_manifest(manifest)
    same_table(
        run(out=tmp_path, replicates=90).table.loc[:, "method":], fresh.table.loc[:, "method":]
    )


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_an_interrupted_sweep_resumes(fault, tmp_path, monkeypatch):
    fsync, strikes = os.fsync, itertools.count()

    def failing(descriptor):
        # Several threads write, so the fault waits for a checkpoint, and not for so many calls.
        saved = Folder(tmp_path).read()
        # A disk stays full, and an interrupt comes once.
        if saved and saved.done.any() and (isinstance(fault, OSError) or next(strikes) == 0):
            raise fault
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", failing)
        patch.setattr(runner, "CHECKPOINT_SECONDS", 0)
        with pytest.raises((KeyboardInterrupt, jwauc.InputError)):
            run(out=tmp_path, chunk_size=9)
    with pytest.warns(jwauc.StudyWarning, match="unfinished"):
        assert 0 < len(load(tmp_path).replicates()) < 80
    resumed, fresh = run(out=tmp_path, chunk_size=25), run()
    same_table(resumed.table, fresh.table)
    same_table(resumed.replicates(), fresh.replicates())


def test_a_sweep_stopped_at_its_start_says_so_and_resumes(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("jwauc.simulate.sweeps.folder.kept.write_sealed", interrupt)
        with pytest.raises(KeyboardInterrupt):
            run(out=tmp_path)
    with pytest.warns(jwauc.StudyWarning, match="unfinished"):
        stopped = load(tmp_path)
    with pytest.raises(jwauc.InputError, match="before it finished any"):
        stopped.replicates()
    same_table(run(out=tmp_path).replicates(), run().replicates())


@pytest.mark.parametrize(
    ("changes", "edits", "message"),
    [
        ({"seed": 4}, {}, "differs in its seed"),
        ({"metrics": "sens:0.1", "keep": False}, {}, "differs in its keep and metrics"),
        ({"replicates": 10}, {}, "already holds 40 replicates"),
        ({"replicates": 50}, {"sampler_version": 0}, "sampler version 0"),
        ({}, {"version": 5}, "format version 5"),
        ({}, {"format": "other"}, "not a sweep's"),
        ({}, {"forms": [{"level": "high"}]}, "is incomplete"),
    ],
)
def test_another_sweep_s_folder_is_left_untouched(changes, edits, message, folder):
    edit_manifest(folder, lambda manifest: manifest.update(edits))
    before = contents(folder)
    with pytest.raises(jwauc.InputError, match=message):
        run(out=folder, **changes)
    assert contents(folder) == before


def test_a_folder_in_use_or_with_other_files_is_refused(folder):
    with filelock.FileLock(folder / ".lock"):
        before = contents(folder)
        with pytest.raises(jwauc.InputError, match="in use"):
            run(out=folder, replicates=50)
        assert contents(folder) == before
    with pytest.raises(jwauc.InputError, match="holds files but no sweep"):
        run(out=folder.parent)


def with_another_estimate(file):
    table = pq.read_table(file)
    pq.write_table(table.set_column(2, "estimate", table["se"]), file)


def from_another_seed(file):
    run(out=file.parents[1] / "other", chunk_size=16, seed=4)
    shutil.copy(file.parents[1] / "other" / "replicates" / file.name, file)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (Path.unlink, "64 of 80"),
        (lambda file: file.write_bytes(file.read_bytes()[:300]), "is damaged"),
        (lambda file: shutil.copy(file.with_stem("00001-0000000000"), file), "is damaged"),
        (with_another_estimate, "is damaged"),
        (from_another_seed, "is damaged"),
    ],
)
def test_damaged_replicates_are_reported_and_redone(damage, message, tmp_path):
    fresh = run(out=tmp_path, chunk_size=16)
    table, kept = fresh.table, fresh.replicates()
    damage(tmp_path / "replicates" / "00001-0000000016.parquet")
    (tmp_path / "results.parquet").write_bytes(b"")
    (tmp_path / "replicates" / "00007-0000000000.parquet").write_bytes(b"")
    with pytest.raises(jwauc.InputError, match=message):
        load(tmp_path).replicates()
    with pytest.warns(jwauc.StudyWarning, match="16 kept replicates"):
        mended = run(out=tmp_path)
    same_table(mended.table, table)
    same_table(load(tmp_path).replicates(), kept)
    assert pd.read_parquet(tmp_path / "results.parquet")["bias"].equals(table["bias"])


@pytest.mark.filterwarnings("ignore::jwauc.StudyWarning")
@pytest.mark.parametrize("name", ["folder-v1", "custom-v2", "grown-v3", "killed-v4"])
def test_any_damaged_manifest_is_read_or_refused(name, tmp_path):
    shutil.copy(STORED / name / "manifest.json", tmp_path)
    table, refused = load(tmp_path).table, 0
    for content in mutations((STORED / name / "manifest.json").read_bytes(), 200, seed=1):
        (tmp_path / "manifest.json").write_bytes(content)
        try:
            found = load(tmp_path).table
        except jwauc.InputError:
            refused += 1
        else:
            # Format 2's checksum does not cover the settings of metrics and analyses.
            kept = slice("method" if name == "custom-v2" else None, None)
            assert name == "folder-v1" or found.loc[:, kept].equals(table.loc[:, kept])
    assert 100 < refused < 200


def test_an_interrupt_outside_a_notebook_carries_what_was_finished(monkeypatch):
    absorb = runner._Run.absorb

    def absorbing(self, task, done):
        if task.start[0]:
            raise KeyboardInterrupt
        absorb(self, task, done)

    whole = run().replicates()
    monkeypatch.setattr(runner._Run, "absorb", absorbing)
    with pytest.raises(KeyboardInterrupt) as raised:
        run(chunk_size=9)
    assert raised.value.result.warning_codes == ["sweep_unfinished"]
    same_table(raised.value.result.replicates(), whole[:9])


def test_a_lock_left_by_a_crash_is_named(folder, monkeypatch):
    monkeypatch.setattr(filelock, "FileLock", filelock.SoftFileLock)
    (folder / ".lock").write_text("1\nanother-host\n")
    with pytest.raises(jwauc.InputError, match=r"holds .*\.lock.* delete it"):
        run(out=folder, replicates=50)
    (folder / ".lock").unlink()
    assert run(out=folder, replicates=50).table["replicates"].tolist() == [50, 50]


def test_a_file_that_is_denied_for_a_moment_is_tried_again(folder, monkeypatch):
    os_replace = os.replace

    def denying(times):
        # Several threads write at once, so each file has its own count.
        attempts = Counter()

        def attempt(draft, target):
            attempts[draft] += 1
            if attempts[draft] <= times:
                raise PermissionError(13, "Access is denied")
            os_replace(draft, target)

        return attempt

    monkeypatch.setattr(atomic, "_PAUSES", (0, 0, 0))
    monkeypatch.setattr(os, "replace", denying(3))
    same_table(run(out=folder, replicates=50).table, run(replicates=50).table)
    monkeypatch.setattr(os, "replace", denying(4))
    with pytest.raises(jwauc.InputError, match="has the file open"):
        run(out=folder, replicates=60)


def test_the_progress_bar_shows_the_time_left(capsys):
    run(progress=True)
    shown = capsys.readouterr().err
    assert shown.index("Listing 2 designs") < shown.index("Preparing") < shown.index("left")

"""A folder that gains designs, metrics and analyses."""

import shutil
from collections import Counter
from pathlib import Path

import jax
import jax.numpy as jnp
import pandas as pd
import pytest

import jwauc
from jwauc.simulate import Compare, CustomDesign, Marker, ReaderStudy, RoeMetz, load, sweep
from jwauc.simulate.sweeps import runner
from jwauc.simulate.sweeps.file import read_sweep_file

STORED = Path(__file__).parent / "stored"
SMALL = read_sweep_file(STORED / "sweep-v1.toml")
GROWN = {
    "designs": [ReaderStudy(readers=1, diseased=10, mean=0.5), *SMALL["designs"]],
    "analyses": [Marker(), *(SMALL["analyses"] or [Compare()])],
}


@pytest.fixture
def worked(monkeypatch):
    """The outcomes that are worked out and added to the totals."""
    counts, absorb = Counter(), runner._Run.absorb

    def counting(self, task, done):
        counts["outcomes"] += task.rows.shape[1] * task.spans.replicates
        absorb(self, task, done)

    monkeypatch.setattr(runner._Run, "absorb", counting)
    return counts


def alike(one, other):
    pd.testing.assert_frame_equal(one.table, other.table, atol=1e-5)
    pd.testing.assert_frame_equal(one.replicates(), other.replicates(), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["folder-v1", "grown-v3"])
def test_a_stored_folder_gains_rows_in_any_order_and_redoes_none(name, tmp_path, worked):
    folder = shutil.copytree(STORED / name, tmp_path / "out")
    before = load(folder).table
    held = before.replicates.sum()
    files = {path: path.read_bytes() for path in folder.glob("replicates/*")}
    asked = SMALL | GROWN | {"metrics": ["pauc:0,0.5", "auc"], "replicates": 50}
    grown = sweep(**asked, out=folder)
    assert worked["outcomes"] == grown.table.replicates.sum() - held
    assert all(path.read_bytes() == content for path, content in files.items())
    # The stored rows go on with the methods that were then the defaults.
    fresh = sweep(**asked).table
    new = grown.table.method == fresh.method
    pd.testing.assert_frame_equal(grown.table[new], fresh[new], atol=1e-5)
    assert set(grown.table.method[~new]) == set(before.method)
    pd.testing.assert_frame_equal(
        grown.table.loc[:, "estimate":"rmse"], fresh.loc[:, "estimate":"rmse"], atol=1e-5
    )
    alike(grown, load(folder))
    stored, each = (
        pd.read_parquet(folder / "results.parquet"),
        pd.read_parquet(folder / "replicates"),
    )
    means = each.groupby("row").estimate.mean()
    assert means[stored.kept_row].to_numpy() == pytest.approx(grown.table.estimate, abs=1e-6)


def test_a_grown_folder_opens_and_cannot_lose_rows(tmp_path):
    folder = shutil.copytree(STORED / "grown-v3", tmp_path / "out")
    result = load(folder)
    assert result.table.analysis.tolist() == ["marker", "compare"] * 3
    means = result.replicates().groupby("row").estimate.mean()
    assert means.to_numpy() == pytest.approx(result.table.estimate, abs=1e-6)
    with pytest.raises(jwauc.InputError, match="differs in its designs and analyses"):
        sweep(**SMALL, out=folder)


def test_a_folder_of_a_withdrawn_test_opens_whole_and_is_not_extended(tmp_path):
    folder = shutil.copytree(STORED / "calibrated-v3", tmp_path / "out")
    result = load(folder)
    assert result.table.method.tolist() == ["wald", "calibrated"]
    assert "method=calibrated" in str(result)
    means = result.replicates().groupby("row").estimate.mean()
    assert means.to_numpy() == pytest.approx(result.table.estimate, abs=1e-6)

    stored = (folder / "manifest.json").read_bytes()
    design = ReaderStudy(diseased=12, readers=2)
    with pytest.raises(jwauc.InputError, match=r"test 'calibrated'.*load still opens.*new folder"):
        sweep(design, analyses=[Compare(), Compare("optimal")], replicates=9, keep=True, out=folder)
    with pytest.raises(jwauc.InputError, match=r"small-sample.*not 'calibrated'"):
        Compare("optimal", method="calibrated")
    assert (folder / "manifest.json").read_bytes() == stored


def followed(key, later):
    scores, time = jax.random.normal(key, (2, 2, 30))
    return scores + later[:, None], jwauc.FollowUp(jnp.exp(time[0]), jnp.ones(30), [0.7, 1.5])


def test_a_stored_metric_gets_its_present_spelling():
    table = load(STORED / "fixed-v4").table
    assert (table.metric[0], table.fpr[0]) == ("sens:fpr=0.6", 0.6)
    assert set(table.analysis_readers) == {"fixed"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jwauc.StudyWarning")
@pytest.mark.parametrize("readers", [None, "fixed"])
def test_a_folder_extends_with_the_readers_draws_and_rows_that_it_began_with(readers, tmp_path):
    folder = shutil.copytree(STORED / "fixed-v4", tmp_path / "out")
    designs = [
        RoeMetz(readers=2, diseased=12),
        CustomDesign(followed, {"later": jnp.array([0.0, 1.0])}, name="followed"),
    ]
    asked = "sens:fpr=0.6", [Compare(readers=readers), Marker(1, readers=readers)]
    before, after = load(folder).table, sweep(designs, *asked, replicates=40, out=folder).table
    assert after.method.tolist() == before.method.tolist()
    fixed = [Compare(readers="fixed", method="wald"), Marker(1, readers="fixed", method="adjusted")]
    fresh = sweep(designs[0], asked[0], fixed, replicates=40).table
    columns = ["analysis_readers", "estimate", "model_se", "coverage"]
    pd.testing.assert_frame_equal(after[columns][:2], fresh[columns], atol=1e-6)

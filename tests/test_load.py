"""What keeps memory in proportion: few programs, and large jobs done in parts or refused."""

import gc
from functools import lru_cache

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jwauc
from jwauc.core import matrices
from jwauc.core.tracing import compiling
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.prepared import curves

pytestmark = pytest.mark.filterwarnings("ignore::jwauc.errors.StudyWarning")


def programs():
    gc.collect()  # Under JAX 0.12, a dropped program may wait in a cycle of references.
    return len(jax.local_devices()[0].client.live_executables())


def test_only_the_programs_used_last_are_kept(monkeypatch):
    traced = []

    def doubled(values):
        traced.append(len(values))
        return 2 * values

    monkeypatch.setattr(compiling, "_programs", lru_cache(2)(compiling._program_for))
    function = compiling.compiled(doubled)
    before = programs()
    for size in (1, 2, 1, 3, 1, 4, 1, 2):
        function(np.ones(size))
    assert traced == [1, 2, 3, 4, 2]
    assert programs() <= before + 2


@pytest.mark.slow
def test_the_array_functions_leave_no_other_programs_behind(rng):
    def left_after(markers, subjects):
        scores = jax.device_put(rng.normal(size=(markers, subjects)).astype(np.float32))
        labels = jax.device_put(np.arange(subjects) % 2)
        result = jwauc.evaluate(scores, labels, axis=1)
        jwauc.compare(result), jwauc.interval(result), result.se
        jwauc.contrast(jwauc.Estimate(np.ones(markers), np.eye(markers)), np.ones(markers))
        jwauc.wauc(scores, jwauc.FollowUp(np.arange(subjects), labels, [3, 4]))
        jax.block_until_ready(jwauc.smooth_loss(scores, labels, axis=1))
        compiling._programs.cache_clear()
        compiling._steps.cache_clear()
        return programs()

    assert left_after(2, 37) >= left_after(14, 41)


def cohort(subjects=60):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, subjects))
    time = np.minimum(rng.integers(1, 9, subjects), 6)
    return {"a": a, "b": b, "follow_up": time, "event": (time < 6) & (rng.random(subjects) < 0.7)}


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["auc", "sensitivity@0.05"])
def test_curves_fitted_in_blocks_are_those_fitted_together(metric, monkeypatch):
    table = cohort() | {"b": np.where(np.arange(60) == 0, 0, 0.1)}
    study = jwauc.Study(table, score=["a", "b"], horizon=[2, 3, 4, 5])
    together = study.estimate(metric)
    monkeypatch.setattr(engine, "_ENTRIES_AT_ONCE", 3 * 512)
    apart = study.estimate(metric)
    assert apart.warning_codes == together.warning_codes
    assert_allclose(apart.cov, together.cov, rtol=1e-12, atol=1e-18)
    for found, expected in zip(
        *(jax.tree.leaves(it.fitted) for it in (apart, together)), strict=True
    ):
        assert_allclose(found, expected, rtol=1e-12, atol=1e-18)


@pytest.mark.parametrize("columns", [8, 11])
def test_a_sum_over_columns_takes_each_once(columns, monkeypatch, rng):
    monkeypatch.setattr(matrices, "_AT_ONCE", 4 * 40)
    rows = rng.integers(9, size=(40, columns)).astype(np.float32)
    found = jax.jit(lambda v: matrices.over_columns(matrices.gram, v))(rows)
    assert np.array_equal(found, rows @ rows.T)


def test_a_study_that_closed_at_the_horizon():
    table = {"score": [9, 5, 2, 3, 1, 4, 0], "follow_up": [1, 2, 3, 6, 6, 6, 6]}
    study = jwauc.Study(table | {"event": [1, 0, 1, 0, 0, 0, 0]}, horizon=6)
    # The second case stands for 6/5 cases, and outranks two of the four controls.
    assert_allclose(study.estimate().value, (1 + 1.2 * 2 / 4) / 2.2)


@pytest.mark.parametrize(
    ("subjects", "options", "said"),
    [
        (30_000, {"horizon": np.linspace(1, 5, 1000)}, "scores times horizons.*of horizon="),
        (60, {"horizon": np.linspace(1, 5, 1001)}, "at the horizons[^_]*of horizon=.$"),
        (110_000, {"horizon": 3, "by": "site"}, "curves times subjects.*by="),
    ],
)
def test_too_large_a_job_is_refused_before_any_is_done(subjects, options, said, monkeypatch):
    monkeypatch.delattr(curves, "_ranked")
    table = cohort(subjects) | {"site": np.arange(subjects) % 1000}
    with pytest.raises(jwauc.InputError, match=said):
        jwauc.Study(table, score=["a", "b"], **options).estimate()

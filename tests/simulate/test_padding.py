"""Sizes that share a program: the same draws and outcomes, from fewer compilations."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

import jwauc
from jwauc.simulate import (
    Binormal,
    Compare,
    CustomAnalysis,
    LogisticScore,
    Longitudinal,
    Marker,
    Outcome,
    ReaderStudy,
    RoeMetz,
    replay,
    sweep,
)
from jwauc.simulate.sweeps import padding
from jwauc.simulate.sweeps.engine.program import Program, in_precision, replicate
from jwauc.simulate.sweeps.grid import SweepGrid

PLAIN = ReaderStudy(diseased=7, healthy=9, correlation=0.3)
MIXED = ReaderStudy(
    diseased=5, mixed=4, healthy=6, units=(1, 3, 2), cluster_correlation=0.4, missing=0.2
)
DESIGNS = {
    "plain": PLAIN,
    "mixed": MIXED,
    "only mixed": replace(MIXED, diseased=0, mixed=9, healthy=0, missing=0.0, random_units=True),
    "ratings": RoeMetz(diseased=8, readers=3, categories=5, units=2),
    "pooled": Longitudinal(diseased=6, units=(2, 1), correlation=0.3, autocorrelation=0.5),
    "by time": Longitudinal(diseased=6, by_time=True, distribution="lognormal", missing=0.1),
}


def roomy(design):
    diseased, mixed, healthy = design.subject_counts
    return diseased + 3, mixed and mixed + 2, healthy + 5


def observed(scores, mask):
    """Each marker's scores, as a list of the subjects that have any."""
    scores = np.atleast_3d(np.asarray(scores))
    seen = np.broadcast_to(True if mask is None else np.atleast_3d(mask), scores.shape)
    return np.where(seen, scores, np.nan)[:, seen.any(axis=(0, 2))]


@pytest.mark.parametrize(
    "name", ["mixed", *(pytest.param(n, marks=pytest.mark.slow) for n in DESIGNS if n != "mixed")]
)
def test_padding_leaves_every_draw_as_it_is(name):
    design = DESIGNS[name]
    exact = replay(design, 3)
    padded = Program.of([design], room=roomy(design)).at(0).draw(3)
    assert padded.x.shape[1] > exact.x.shape[1]
    for group in "xy":
        one, other = (
            observed(getattr(draw, group), getattr(draw, f"{group}_mask"))
            for draw in (exact, padded)
        )
        np.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "metric", "analyses"),
    [
        ("plain", jwauc.AUC(), [Compare("optimal"), Compare(covariance="unbiased"), Marker()]),
        ("plain", jwauc.PartialAUC(0, 0.4), [Binormal(), Compare(covariance="jackknife")]),
        ("mixed", jwauc.AUC(), [Compare("optimal"), Compare(covariance="jackknife")]),
        ("ratings", jwauc.Sensitivity(0.3), [Compare(readers="random"), Marker()]),
        ("pooled", jwauc.BetaAUC(2, 3), [Compare(), LogisticScore()]),
        ("by time", jwauc.AUC(), [Binormal(box_cox=True), Compare(ties="strict")]),
    ],
)
def test_padding_changes_an_outcome_by_rounding_alone(name, metric, analyses):
    design = DESIGNS[name]
    with in_precision("float64"):
        rooms = None, roomy(design)
        programs = (
            Program.of([design], [metric], [analyses], precision="float64", room=r) for r in rooms
        )
        exact, padded = (replicate(program.at(0), np.uint32(3))[1] for program in programs)
    assert jax.tree.structure(exact) == jax.tree.structure(padded)
    assert all(np.isfinite(outcome.estimate) for outcome in exact)
    np.testing.assert_allclose(jax.tree.leaves(padded), jax.tree.leaves(exact), atol=1e-7)


def plan(designs, replicates, analysis=None, platform="cpu"):
    grid = SweepGrid(
        designs,
        "auc",
        analysis or Compare(),
        seed=0,
        precision="float32",
        keep=False,
        progress=False,
    )
    return padding.shared_sizes(grid, replicates, platform)


def test_sizes_share_a_program_until_padding_costs_more_than_compiling():
    curve = [ReaderStudy(diseased=n, auc=a) for n in range(20, 201, 20) for a in (0.7, 0.8)]
    assert plan(curve, 2000) == [(200, 0, 200)] * 20
    assert plan(curve, 10_000_000) == [None] * 20
    assert plan(curve, 1_000_000, platform="gpu") == [(200, 0, 200)] * 20
    rooms = plan(curve, 50_000)
    assert 1 < len(set(rooms)) < 10
    assert all(room is None or room[0] >= d.diseased for d, room in zip(curve, rooms, strict=True))


def test_a_room_holds_both_classes_of_every_design_and_no_other_kind():
    designs = [ReaderStudy(diseased=n, healthy=100 - n) for n in (10, 40)]
    others = [ReaderStudy(diseased=10, readers=2), ReaderStudy(diseased=10, mixed=5)]
    assert plan(designs + others, 100) == [(40, 0, 90), (40, 0, 90), None, None]


@pytest.mark.parametrize(
    "analysis", [Compare(covariance="bootstrap"), CustomAnalysis(lambda d, _: Outcome(d.x.sum()))]
)
def test_what_would_see_the_padding_gets_none(analysis):
    assert plan([ReaderStudy(diseased=n) for n in (10, 12)], 10, analysis) == [None, None]


@pytest.mark.slow
def test_a_padded_sweep_compiles_once_and_extends_into_exact_shapes(
    programs, tmp_path, monkeypatch
):
    designs = [replace(PLAIN, diseased=n) for n in (5, 11)]
    sweep(designs, replicates=40, out=tmp_path / "out", keep=True)
    assert len(programs) == 1

    monkeypatch.setattr(padding, "_A_PROGRAM", {"default": 1})
    extended = sweep(designs, replicates=80, out=tmp_path / "out", keep=True)
    assert len(programs) == 3
    exact = sweep(designs, replicates=80, keep=True)
    pd.testing.assert_frame_equal(extended.table, exact.table, atol=1e-6)
    pd.testing.assert_frame_equal(extended.replicates(), exact.replicates(), atol=1e-5)

"""Roe-Metz split plots and class variances, and the analyses that take readers as random."""

import os
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jwauc
from jwauc.simulate import Compare, Draw, Marker, ReaderStudy, RoeMetz, replay, sweep
from jwauc.simulate.draw import Panel
from jwauc.simulate.sweeps.engine.program import Program

EFFECTS = "reader", "modality_reader", "case", "modality_case", "reader_case", "error"


@pytest.fixture
def fda():
    if "JWAUC_REFERENCE" not in os.environ:
        pytest.skip("JWAUC_REFERENCE is not set")
    table = pd.read_csv(Path(os.environ["JWAUC_REFERENCE"], "expected", "roe_metz_fda.csv"))
    settings = table.loc[:, "readers":"healthy_error_variance"].to_dict("records")
    return table.assign(design=[RoeMetz(**each) for each in settings])


def test_true_aucs_are_the_fda_s(fda):
    rows = fda[::7]
    np.testing.assert_allclose([d.true_value()[0] for d in rows.design], rows.auc, atol=1e-5)


@pytest.mark.slow
def test_simulated_variances_are_the_fda_s(fda):
    rows = fda.query("readers == 6 and groups == 3 and diseased == 48")[::3]
    assert rows.error_variance.nunique() == 2
    analyses = Marker(readers="random"), Compare(readers="random")
    table = sweep(rows.design, "auc", analyses, replicates=4000).table
    expected = np.sqrt(rows[["variance_of_auc", "variance_of_difference"]]).to_numpy().ravel()
    assert np.all(abs(table.empirical_se - expected) < 3.5 * table.empirical_se_mcse)
    assert np.all(abs(table.bias) < 3.5 * table.bias_mcse)


@pytest.mark.slow
def test_each_class_has_its_own_six_variances():
    variances = np.array([[0.1, 0.2, 0.3, 0.05, 0.4, 0.15], [0.3, 0.0, 0.1, 0.5, 0.0, 0.6]])
    names = [f"{side}{effect}_variance" for side in ("", "healthy_") for effect in EFFECTS]
    design = RoeMetz(
        readers=2, diseased=2, auc=0.8, **dict(zip(names, variances.ravel(), strict=True))
    )
    draws = jax.vmap(design.draw)(jax.random.split(jax.random.key(0), 40_000))
    modality, reader, case = (v[:, None] == v[None] for v in np.indices((2, 2, 2)).reshape(3, -1))
    same = reader, modality & reader, case, modality & case, reader & case, np.eye(8)
    for scores, own in zip((draws.x, draws.y), variances, strict=True):
        found = np.cov(np.reshape(scores, (-1, 8)).T)
        np.testing.assert_allclose(found, np.tensordot(own, same, 1), atol=0.04)
    assert np.mean(draws.x > draws.y) == pytest.approx(0.8, abs=0.005)
    np.testing.assert_allclose(design.true_value(), 0.8, atol=1e-6)


@pytest.mark.slow
def test_a_group_reads_its_own_cases_with_or_without_padding():
    design = RoeMetz(readers=4, groups=2, diseased=2, mixed=2, healthy=4)
    draw = replay(design, 0)
    diseased, healthy = [1, 0, 1, 0, 0, 0, 0, 0], [0, 0, 0, 1, 0, 0, 1, 1]
    np.testing.assert_array_equal(np.array(draw.x_mask)[[0, 1, 4, 5]], [diseased] * 4)
    np.testing.assert_array_equal(np.array(draw.y_mask)[[2, 3, 6, 7]], [healthy] * 4)
    padded = Program.of([design], room=(4, 4, 6)).at(0).draw(0)
    for name in "xy":
        one, other = (
            np.array(getattr(d, name))[np.array(getattr(d, f"{name}_mask"))] for d in (draw, padded)
        )
        np.testing.assert_allclose(one, other, atol=1e-6)


def test_groups_must_be_equal():
    with pytest.raises(jwauc.InputError, match="readers=5 cannot fall into 2 equal groups"):
        RoeMetz(groups=2)


def test_unequal_arms_of_independent_readers_give_welch_s_test():
    values = np.array([0.81, 0.86, 0.78, 0.9, 0.7, 0.77, 0.74])
    given = jwauc.Estimate(values, np.eye(7) * 1e-3)
    found = jwauc.compare(given, first=[0, 1, 2, 3], second=[4, 5, 6], readers="random")
    welch = stats.ttest_ind(values[:4], values[4:], equal_var=False)
    np.testing.assert_allclose(
        [found.statistic, found.df, found.pvalue],
        [welch.statistic, welch.df, welch.pvalue],
        rtol=1e-6,
    )
    with pytest.raises(ValueError, match="each once"):
        jwauc.compare(given, first=[0, 1, 2], second=[2, 3], readers="random")


@pytest.mark.slow
def test_analyses_of_random_readers_are_those_of_anova():
    design = RoeMetz(readers=3, diseased=12, auc=(0.8, 0.7))
    draw = replay(design, 0)
    means = jwauc.anova(draw.estimate()).means
    uneven = jwauc.anova(draw.estimate(), [[0, 1, 2], [3, 4, -1]]).differences
    analyses = (
        Marker(1, readers="random"),
        Compare(readers="random", first=[0, 1, 2], second=[3, 4]),
    )
    result = sweep(design, "auc", analyses, replicates=1, keep=True)
    expected = [
        [means.value[1], means.se[1], means.low[1]],
        [uneven.difference[0], uneven.se[0], uneven.low[0]],
    ]
    np.testing.assert_allclose(result.replicates()[["estimate", "se", "low"]], expected, atol=1e-5)
    np.testing.assert_allclose(result.table.true_value, [0.7, 0.1], atol=1e-6)
    with pytest.raises(jwauc.InputError, match="List them"):
        Marker(readers="random")(Draw(draw.x, draw.y))


@pytest.mark.parametrize(
    ("analysis", "readers"),
    [
        (Compare(), "random"),
        (Compare(first=0, second=[4, 5]), "random"),
        (Compare(readers="fixed"), "fixed"),
        (Compare("optimal"), "fixed"),
        (Compare(method="wald"), "fixed"),
        (Compare(first=0, second=3), "fixed"),
        (Marker(1), "random"),
        (Marker([1]), "fixed"),
    ],
)
def test_readers_are_random_where_the_design_draws_them_and_the_test_allows(analysis, readers):
    drawn, kept = (
        Panel.of(jax.eval_shape(kind(readers=3).draw, jax.random.key(0)))
        for kind in (RoeMetz, ReaderStudy)
    )
    assert (analysis.readers_in(drawn), analysis.readers_in(kept)) == (readers, "fixed")


def test_a_reader_under_two_modalities_is_not_two_random_readers():
    with pytest.raises(jwauc.InputError, match="one reader under two modalities"):
        Compare().readers_in(Panel(markers=6, readers=2, random_readers=True))


def test_a_draw_of_your_own_says_whether_its_readers_are_new():
    with pytest.raises(jwauc.InputError, match="random_readers=True or False"):
        Compare()(Draw(np.ones((4, 3)), np.zeros((4, 3)), readers=2))


@pytest.mark.slow
def test_the_default_test_keeps_its_size_where_readers_vary():
    design = RoeMetz(diseased=100, mean=1.5, reader_variance=0.03, modality_reader_variance=0.03)
    table = sweep(design, "auc", [Compare(), Compare("optimal")], replicates=4000).table
    assert table.analysis_readers.tolist() == ["random", "fixed"]
    assert table.rejection[0] == pytest.approx(0.05, abs=0.012)

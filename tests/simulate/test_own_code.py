"""Parameters, arrays, plain NumPy and plain generators in a sweep."""

from dataclasses import replace
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jwauc
from jwauc.simulate import (
    Compare,
    CustomAnalysis,
    CustomDesign,
    Draw,
    Marker,
    Outcome,
    ReaderStudy,
    replay,
    sweep,
)
from jwauc.simulate.designs.fusing import fused


def correlated(key, root, n):
    scores = root @ jax.random.normal(key, (2, 2 * n))
    return scores[:, :n] + 1, scores[:, n:]


def scaled_mean(draw, metric, scale, marker):
    return Outcome(scale * jnp.mean(draw.x[marker]))


def mann_whitney(draw, metric, side="two-sided"):
    test = stats.mannwhitneyu(draw.x[0], draw.y[0], alternative=side)
    return Outcome(test.statistic / draw.x.shape[1] ** 2, pvalue=test.pvalue)


DESIGN = CustomDesign(correlated, {"root": np.eye(2), "n": 6})


@pytest.mark.slow
@pytest.mark.parametrize("wide", [False, True])
def test_a_fused_generator_gives_jax_s_own_numbers(wide):
    def generator(key):
        a, b, c = jax.random.split(key, 3)
        rows = jax.vmap(lambda k: jax.random.normal(k, (3,)))(jax.random.split(a, 2))
        counts = jax.random.randint(jax.random.fold_in(b, 7), (2, 3), 0, 1000)
        return Draw(rows, jax.nn.relu(counts - 9.0), jax.random.bits(c, (2, 3), np.uint8) > 99)

    with jax.enable_x64(wide):
        key = jax.random.key(5)
        found = jax.jit(lambda key: fused(generator, key))(key)
        jax.tree.map(np.testing.assert_array_equal, found, generator(key))


@pytest.mark.slow
def test_arrays_and_parameters_are_traced_and_label_the_replicates():
    designs = [
        CustomDesign(correlated, {"root": r, "n": 6}) for r in (np.eye(2), [[1, 0], [0, 0.0]])
    ]
    truth = lambda values, scale: scale  # noqa: E731
    analyses = [
        CustomAnalysis(scaled_mean, truth, parameters={"scale": s, "marker": 1}) for s in (2.0, 3.0)
    ]
    result = sweep(designs, "sens:0.1", analyses, replicates=3, keep=True)
    assert (
        result.table[["fpr", "scale", "true_value"]].to_numpy().tolist()
        == [[0.1, 2, 2], [0.1, 3, 3]] * 2
    )
    assert result.table.root.nunique() == 2
    each = result.replicates()
    constant = each[each.root == result.table.root[2]]
    np.testing.assert_allclose(constant.estimate, constant.scale)
    assert each.estimate[1] == pytest.approx(2 * np.mean(replay(designs[0], 1).x[1]))
    assert designs[0] == DESIGN != designs[1]


@pytest.mark.slow
def test_scipy_runs_on_the_same_draws():
    rival = CustomAnalysis(mann_whitney, numpy=True, parameters={"side": "greater"})
    each = sweep(DESIGN, "auc", [rival, Marker()], replicates=70, keep=True).replicates()
    theirs, ours = each[each.row == 0], each[each.row == 1]
    np.testing.assert_allclose(theirs.estimate, ours.estimate, atol=1e-6)
    draw = replay(DESIGN, 69)
    expected = stats.mannwhitneyu(draw.x[0], draw.y[0], alternative="greater").pvalue
    assert theirs.pvalue.iloc[69] == pytest.approx(expected) == rival(draw).pvalue


@pytest.mark.parametrize(
    "function",
    [
        mann_whitney,
        lambda draw, metric: Outcome(float(draw.x.mean())),
        lambda draw, metric: Outcome(draw.x[draw.x > 0].mean()),
        lambda draw, metric: Outcome(np.random.default_rng().normal()),
    ],
)
def test_plain_python_without_its_option_names_it(function):
    with pytest.raises(jwauc.InputError, match="numpy=True"):
        sweep(DESIGN, "auc", CustomAnalysis(function), replicates=2)


def run_plain(function, **options):
    return sweep(
        DESIGN, "auc", CustomAnalysis(function, numpy=True), **{"replicates": 20} | options
    )


def test_plain_python_has_its_own_randomness_and_may_give_only_a_pvalue():
    def uniform(draw, metric):
        return Outcome(pvalue=np.random.default_rng(draw.key).random())

    table = run_plain(uniform, replicates=400).table
    assert table.rejection[0] == pytest.approx(0.05, abs=0.03)
    assert table.degenerate[0] == 0


def test_trouble_in_plain_python_is_named(tmp_path):
    first = float(replay(DESIGN, 0).x[0, 0])
    with pytest.raises(ZeroDivisionError) as raised:
        run_plain(lambda draw, metric: Outcome(1 / int(draw.x[0, 0] == first)))
    assert "In replicate 1," in raised.value.__notes__[0]
    with pytest.raises(jwauc.InputError, match="not in the first"):
        run_plain(lambda draw, metric: Outcome(0, None if draw.x[0, 0] == first else 1))
    with pytest.raises(jwauc.InputError, match="default_rng"):
        run_plain(lambda draw, metric: Outcome(np.random.default_rng().random()), out=tmp_path)


@pytest.mark.parametrize("readable", [True, False])
def test_a_folder_sees_an_edit_to_what_plain_python_reads(readable, tmp_path):
    late = float(replay(DESIGN, 15).x[0, 0])
    values = {"late": 0}
    state = values if readable else SimpleNamespace(get=values.get)

    def analysis(draw, metric):
        return Outcome(state.get("late") * (draw.x[0, 0] == late))

    run_plain(analysis, out=tmp_path)
    assert run_plain(analysis, out=tmp_path, replicates=30).table.replicates[0] == 30
    values["late"] = 1
    with pytest.raises(jwauc.InputError, match="do not come out again"):
        run_plain(analysis, out=tmp_path, replicates=30)


@pytest.mark.slow
def test_a_design_may_have_follow_up_or_marks():
    def followed(key):
        scores, time, event = jax.random.uniform(key, (3, 2, 60))
        return scores, jwauc.FollowUp(time[0], event[0] > 0.3, [0.4, 0.6])

    def marked(key):
        lesions, marks = jax.random.normal(key, (2, 2, 60, 2))
        return Draw(lesions, jwauc.FreeResponse(marks), x_mask=(jnp.arange(60) < 30)[None, :, None])

    for function, metrics in (
        (followed, [jwauc.AUC()]),
        (marked, [jwauc.AUC(), jwauc.Froc([1, 2])]),
    ):
        kept = [Marker(1), CustomAnalysis(lambda draw, m: Outcome(draw.estimate(m).value[1]))]
        design = CustomDesign(function, truth=(lambda *_: 0.5) if function is followed else None)
        table = sweep(design, metrics, kept, replicates=400).table
        np.testing.assert_allclose(table.estimate[::2], table.estimate[1::2], rtol=1e-5)
        np.testing.assert_allclose(table.model_se[::2], table.empirical_se[::2], rtol=0.15)
    assert table.false_marks.iloc[-1] == "[1.0, 2.0]"


@pytest.mark.slow
def test_an_edit_is_seen_however_many_replicates_are_stored(tmp_path):
    limit = [np.inf]

    def analysis(draw, metric):
        return Outcome(pvalue=float(draw.x[0, 0] < limit[0]))

    run_plain(analysis, out=tmp_path, replicates=10_100)
    limit[0] = 3.5
    assert all(replay(DESIGN, at).x[0, 0] < 3.5 for at in range(8))
    with pytest.raises(jwauc.InputError, match="do not come out again"):
        run_plain(analysis, out=tmp_path, replicates=10_100)


def test_an_array_stays_an_array():
    def labelled(key, label, kind):
        scores = jnp.arange(4.0) + 10 * (kind == "b")
        return scores[label == 1], scores[label == 0]

    design = CustomDesign(labelled, {"label": np.array([1, 0, 1, 1]), "kind": np.array([*"abab"])})
    assert replay(design, 0).x.tolist() == [0, 2, 13]
    assert jax.tree.map(abs, design).checked() == design
    count = CustomAnalysis(
        lambda draw, metric, label: Outcome(np.sum(label == 1)),
        parameters={"label": np.array([1.0, 0, 1])},
        numpy=True,
    )
    assert count(replay(design, 0)).estimate == 2


@pytest.mark.parametrize("numpy", [False, True])
def test_scores_that_are_masked_out_are_hidden(numpy):
    draw = Draw(jnp.array([1, 2, 6]), jnp.array([4, 5]), jnp.array([True, True, False]))
    xp = np if numpy else jnp
    found = CustomAnalysis(lambda d, _: Outcome(xp.nanmean(d.x), d.x.sum()), numpy=numpy)(draw)
    np.testing.assert_array_equal([found.estimate, found.se], [1.5, np.nan])


def test_an_analysis_that_claims_to_honour_masks_is_held_to_it():
    careless = CustomAnalysis(lambda draw, metric: Outcome(draw.x.mean()), masks=True)
    with pytest.raises(jwauc.InputError, match="depends on scores that are masked out"):
        sweep(ReaderStudy(readers=1, diseased=5, missing=0.6), "auc", careless, replicates=2)


def test_closures_with_their_own_names_have_their_own_noise():
    def factory(shift):
        return lambda key: (jax.random.normal(key, (200,)) + shift, jnp.zeros(2))

    designs = [CustomDesign(factory(shift), name=str(shift)) for shift in (0, 1)]
    assert abs(stats.pearsonr(*(replay(design, 0).x for design in designs)).statistic) < 0.25
    unnamed = CustomDesign(factory(0)), CustomDesign(factory(1), truth=print)
    with pytest.raises(jwauc.InputError, match="give each its own name"):
        sweep(unnamed, replicates=1)


@pytest.mark.slow
def test_a_truth_for_another_metric_stops_the_sweep():
    def shifted_together(key, spread):
        """Each study moves both classes, so pooled studies have a lower AUC than any one."""
        x, y, shift = jax.random.normal(key, (3, 20))
        return x + 1 + spread * shift[0], y + spread * shift[0]

    def designs(**options):
        auc = stats.norm.cdf(0.5**0.5)
        return [
            CustomDesign(shifted_together, {"spread": s}, lambda *_, **__: auc, **options)
            for s in (0.0, 3.0)
        ]

    assert sweep(designs(), "auc", Marker(), replicates=200).table.bias.abs().max() < 0.02
    with pytest.raises(jwauc.InputError, match=r"0\.7602 for pauc:0,0\.2 .* give 0\.3[56]"):
        sweep(designs(), "pauc:0,0.2", Marker(), replicates=2)
    sweep(designs(check_truth=False), "pauc:0,0.2", Marker(), replicates=2)


def followed_twice(key):
    scores, time = jax.random.normal(key, (2, 2, 40))
    return scores - time[:1], jwauc.FollowUp(jnp.exp(time[0]), jnp.ones(40), [0.7, 1.5])


@pytest.mark.slow
def test_each_horizon_has_its_own_row(tmp_path):
    values = [0.8, 0.81, 0.83, 0.86]
    design = CustomDesign(followed_twice, {}, lambda *_: values, "twice", check_truth=False)
    for replicates in (1, 2):
        options = {"replicates": replicates, "keep": True, "out": tmp_path}
        result = sweep(design, "auc", [Compare(), Marker(1)], **options)
    assert result.table.horizon.tolist() == [0.7, 0.7, 1.5, 1.5]
    assert "horizon" in str(result)
    np.testing.assert_allclose(result.table.true_value, [-0.03, 0.83, -0.05, 0.86])
    draw = replay(design, 1)
    first, second = draw.estimate().value.reshape(2, 2)
    expected = np.stack([first - second, second], axis=1).ravel()
    np.testing.assert_allclose(result.replicates().estimate[1::2], expected, atol=1e-6)
    with pytest.raises(jwauc.InputError, match="2 horizons"):
        Compare()(draw)
    with pytest.raises(jwauc.InputError, match="2 values for 2 markers at 2 horizons"):
        sweep(replace(design, truth=lambda *_: [0.8, 0.8]), replicates=1)

"""The fitted combination of markers. Most tables have one shape, so that they compile once."""

import json

import jax
import naive
import numpy as np
import pandas as pd
import pytest

import jwauc
from jwauc.tables.analysis.panel import fit as panel
from jwauc.tables.analysis.panel.fit import fit_panel
from jwauc.tables.analysis.panel.units import align, deal
from jwauc.tables.analysis.requests import PanelRequest
from jwauc.tables.load import load

BAND = jwauc.PartialAUC(0.0, 0.2)
MARKERS = ["a", "b", "c"]


def wide(seed=0):
    """Forty subjects with two units each. The middle ones have a unit of each class."""
    rng, subject = np.random.default_rng(seed), np.arange(40).repeat(2)
    truth = np.where(abs(subject - 19.5) < 4, np.arange(80) % 2 == 0, subject < 20)
    scores = rng.normal(size=(40, 3))[subject] + rng.normal(size=(80, 3))
    scores += np.outer(truth, [1.5, 1.0, 0.0])
    frame = pd.DataFrame(scores, columns=MARKERS)
    return frame.assign(subject=subject, unit=np.arange(80) % 2, truth=truth)


def long(frame):
    return frame.melt(["subject", "unit", "truth"], MARKERS, "marker", "score")


def fitted(frame, direction="higher", **options):
    study = jwauc.Study(frame, score=MARKERS, direction=direction)
    return study.fit(BAND, **{"folds": 3} | options)


def value_of(score, frame):
    return naive.wauc(score[frame.truth], score[~frame.truth], BAND)


@pytest.fixture(scope="module")
def fit():
    return fitted(wide())


def test_the_apparent_value_is_that_of_the_predictions(fit):
    frame = wide()
    score = fit.predict(frame)
    by_hand = frame[MARKERS].to_numpy() @ list(fit.coefficients.values()) + fit.intercept
    np.testing.assert_allclose(score, by_hand, atol=1e-12)
    assert (score.mean(), score.std()) == pytest.approx((0, 1))
    assert fit.apparent == pytest.approx(value_of(score, frame))
    assert not jax.config.jax_enable_x64


def test_few_random_directions_do_better(fit):
    frame, directions = wide(), np.random.default_rng(0).normal(size=(300, 3))
    values = [value_of(frame[MARKERS].to_numpy() @ d, frame) for d in directions]
    assert fit.apparent > np.quantile(values, 0.97)
    assert all(fit.apparent >= value_of(frame[name].to_numpy(), frame) for name in MARKERS)


@pytest.mark.slow
def test_cross_validation_is_refitting_without_each_fold(monkeypatch):
    frame, search, calls = wide(), panel.best_coefficients, []

    def recorded(scores, truth, train, metric):
        found = search(scores, truth, train, metric)
        # What is held out must have no effect on the fit.
        blind = search(np.where(train[:, None], scores, 0), truth, train, metric)
        np.testing.assert_allclose(found, blind, rtol=1e-6)
        calls.append((train, scores @ found))
        return found

    monkeypatch.setattr(panel, "best_coefficients", recorded)
    fit = fitted(frame)
    train, scores = map(np.array, zip(*calls[1:], strict=True))
    assert ((~train).sum(axis=0) == 1).all()
    np.testing.assert_array_equal(train[:, ::2], train[:, 1::2])
    scores = (scores - scores.mean(1, keepdims=True)) / scores.std(1, keepdims=True)
    held_out = (scores * ~train).sum(axis=0)
    assert fit.value == pytest.approx(value_of(held_out, frame))

    padded, ill = held_out.reshape(1, 40, 2), frame.truth.to_numpy().reshape(1, 40, 2)
    variance = naive.covariance(
        padded, padded, ill, ~ill, lambda _, x, y: naive.influences(x, y, BAND), shared=True
    )
    inflation = 1 + min(8 * 2 * scores.var(axis=0).mean(), 1)
    assert fit.se**2 == pytest.approx(variance.item() * inflation, rel=1e-5)
    assert 0 < fit.low < fit.value < fit.high < 1


@pytest.mark.filterwarnings("ignore::jwauc.errors.StudyWarning")
def test_layout_and_row_order_do_not_matter(fit):
    shuffled = long(wide()).sample(frac=1, random_state=0)
    for other in (
        fit_panel(load(shuffled), PanelRequest(metric=BAND, folds=3)),
        fitted(wide().drop(columns="unit")),
    ):
        assert (other.coefficients, other.value, other.se) == (fit.coefficients, fit.value, fit.se)


def test_coefficients_are_on_the_original_scale(fit):
    """The offset would swamp this marker in float32."""
    other = fitted(wide().assign(b=lambda frame: 1e6 - frame.b / 1000))
    assert other.coefficients["b"] == pytest.approx(-1000 * fit.coefficients["b"], rel=1e-3)
    assert other.value == pytest.approx(fit.value)


def test_the_direction_turns_the_combined_score(fit):
    lower = fitted(wide(), direction="lower")
    np.testing.assert_allclose(lower.predict(wide()), -fit.predict(wide()))
    assert lower.value == fit.value


def test_units_that_lack_a_marker_are_left_out_aloud(fit):
    extra = wide(1).head(2).assign(subject=99, c=np.nan)
    table = load(pd.concat([wide(), extra]).assign(site="x"), score=MARKERS)
    result = fit_panel(table, PanelRequest(metric=BAND, folds=3))
    assert result.coefficients == fit.coefficients
    assert table.notices
    assert result.notices[: len(table.notices)] == list(table.notices)
    assert "Left out 2 of 82 units (2 diseased) for lack of a score on 'c'" in result.warnings[-1]


@pytest.mark.filterwarnings("ignore::jwauc.errors.StudyWarning")
def test_redundant_markers_are_named():
    constant = fitted(wide().assign(c=0.1))
    assert constant.coefficients["c"] == 0
    assert "constant marker has coefficient 0: 'c'" in constant.warnings[-1]
    summed = fitted(wide().eval("c = a + b"))
    assert "linear combinations of the others" in summed.warnings[-1]


def test_each_reader_of_a_marker_is_a_marker():
    frame = long(wide())
    units = align(load(pd.concat([frame.assign(reader=1), frame.assign(reader=2, score=0.0)])))
    assert units.names == ["a:1", "a:2", "b:1", "b:2", "c:1", "c:2"]
    np.testing.assert_array_equal(units.scores[:, ::2], wide()[MARKERS])


def test_every_fold_gets_both_classes():
    units = align(load(wide(), score=MARKERS))
    for seed in range(5):
        fold = deal(units, 24, seed)
        assert set(fold[units.truth]) == set(fold[~units.truth]) == set(range(24))


def test_the_result_is_shown_and_exported(fit):
    saved = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    assert (saved["value"], saved["subjects"], saved["diseased"]) == (fit.value, 40, 40)
    assert fit.to_frame().to_dict("records") == saved["coefficients"]
    for text in (repr(fit), fit._repr_html_()):
        assert f"{fit.value:.4f}" in text
        assert "mean scale" in text
    assert np.isnan(fit.predict({"a": [np.nan, 1], "b": [0, 0], "c": [0, 0]})).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda _: fitted(wide(), folds=2), "3 or more"),
        (lambda _: fitted(wide(), folds=25), "25 folds need"),
        (lambda _: fitted(wide(), seed=-1), "seed"),
        (lambda _: fitted(wide(), direction="up"), "direction"),
        (lambda _: fitted(wide(), confidence_level=95), "between 0 and 1"),
        (lambda _: fitted(wide().assign(a=1, b=2, c=3)), "Every marker is constant"),
        (lambda _: fitted(wide().assign(b=np.inf)), "'b' has an infinite score"),
        (lambda _: jwauc.Study(wide(), score="a").fit(), "two or more markers"),
        (lambda _: jwauc.Study(long(wide()).drop(columns="unit")).fit(), "which belong together"),
        (lambda _: jwauc.Study(long(wide()), subject=False, unit=False).fit(), "No unit has"),
        (
            lambda _: jwauc.Study(long(wide()).assign(w=2), sample_weight="w").fit(),
            "sample weights",
        ),
        (lambda fit: fit.predict(wide().drop(columns="b")), "no column 'b'"),
        (lambda fit: fit.predict(wide().assign(b="high")), "must hold numbers"),
        (lambda fit: fit.predict(np.ones((2, 3))), "data frame or a mapping"),
    ],
)
def test_bad_input_is_refused(fit, call, words):
    with pytest.raises(jwauc.InputError, match=words):
        call(fit)

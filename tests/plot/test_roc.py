"""Bands, yes/no calls, algorithms and thresholds in the ROC plane."""

import numpy as np
import pytest
from scipy.stats import binomtest

import jwauc

pytestmark = pytest.mark.filterwarnings("ignore::jwauc.StudyWarning")


def edges(band):
    """A band's FPRs, with its lower and its upper edge."""
    x, y = band.get_paths()[0].vertices.T
    fpr = np.unique(x)
    return fpr, *(np.array([end(y[x == at]) for at in fpr]) for end in (min, max))


def legend(ax):
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]


def rates(rows, threshold):
    """FPR and sensitivity by counting."""
    return (rows.score >= threshold).groupby(rows.truth).mean().tolist()


@pytest.fixture(scope="module")
def reads():
    return jwauc.example("algorithm").query("reader <= 'R3'")


@pytest.mark.slow
def test_a_band_rises_and_holds_the_pointwise_intervals(study, estimates, drawn):
    frame = study.roc(readers="fixed").query("averaged")
    for band, mean in zip(drawn(estimates.plot(), "band"), estimates.means, strict=True):
        fpr, low, high = edges(band)
        own = frame[(frame.marker == mean.marker) & frame.fpr.isin(fpr) & (frame.fpr < 1)]
        low, high = low[: len(own)], high[: len(own)]
        assert (fpr[0], len(own)) == (0.02, 97)  # One of 70 healthy subjects is worth 0.014.
        assert low == pytest.approx([own.low.iloc[at:].min() for at in range(len(own))])
        assert high == pytest.approx(own.high.cummax())


@pytest.mark.slow
def test_the_band_of_a_near_perfect_test_has_no_spike(reference, drawn):
    study = jwauc.read(reference / "data" / "carotid_mra.csv")
    assert study.roc([0.02]).low.min() < 0.02
    for result in (study.estimate(readers="fixed"), study.compare()):
        for fpr, low, high in map(edges, drawn(result.plot("roc"), "band")):
            assert min(np.diff(low).min(), np.diff(high).min(), (low - fpr).min()) >= 0
            assert low[0] > 0.4


def test_the_legend_is_inside_the_axes(estimates):
    ax = estimates.plot()
    assert all(map(ax.bbox.contains, *ax.get_legend().get_window_extent().get_points().T))


@pytest.mark.slow
def test_an_algorithm_is_a_curve_and_yes_or_no_readers_are_points(reads, drawn):
    human = reads.reader != "AI"
    calls = reads.assign(score=reads.score.mask(human, 1.0 * (reads.score >= 3)))
    result = jwauc.Study(calls).compare(standalone="AI")
    ax, each = result.plot(), [rates(rows, 1) for _, rows in calls[human].groupby("reader")]
    (curve,), (point,) = drawn(ax, "curve"), drawn(ax, "called")
    assert np.trapezoid(*curve.get_data()[::-1]) == pytest.approx(result.estimates[0].value)
    assert point.get_xydata()[0] == pytest.approx(np.mean(each, axis=0))
    assert np.allclose([dot.get_xydata()[0] for dot in drawn(ax, "reader_called")], each)
    assert (len(drawn(ax, "band")), drawn(ax, "reader")) == (1, [])
    assert legend(ax)[0].startswith("AI (standalone)")
    assert "AUC" not in legend(ax)[1]


@pytest.mark.parametrize(("values", "direction"), [((0, 1), "higher"), ((2, 1), "lower")])
def test_the_cross_of_one_readers_calls_is_its_two_rates_intervals(reads, drawn, values, direction):
    rows = reads.query("reader == 'R1'")
    yes = rows.score >= 3
    study = jwauc.Study(rows.assign(score=np.where(yes, *values[::-1])), direction=direction)
    across, up = drawn(study.estimate().plot(), "cross")
    for ends, (_, called) in zip(
        (across.get_xdata(), up.get_ydata()), yes.groupby(rows.truth), strict=True
    ):
        rate = jwauc.estimate(called.to_numpy(), np.zeros(1, bool), jwauc.Rate("sensitivity"))
        own = jwauc.interval(rate)
        assert ends == pytest.approx([float(own.low), float(own.high)], rel=1e-5)
        exact = binomtest(called.sum(), len(called)).proportion_ci()
        assert ends == pytest.approx(list(exact), abs=0.005)


@pytest.mark.slow
def test_thresholds_are_marked_on_the_curves_whose_scale_they_are_on(reads, drawn):
    ax = jwauc.Study(reads).estimate(standalone="AI").plot(mark=[3, "AI=0.5"])
    ai, *readers = (rates(rows, 3 if n != "AI" else 0.5) for n, rows in reads.groupby("reader"))
    marks = [dot.get_xydata()[0] for dot in drawn(ax, "threshold")]
    assert np.allclose(marks, [ai, np.mean(readers, axis=0)])
    assert [text.get_text() for text in ax.texts[:-1]] == ["≥ 0.5", "≥ 3"]
    boxes = [each.get_window_extent() for each in (*drawn(ax, "mark"), *drawn(ax, "threshold"))]
    assert [box.count_overlaps(boxes) for box in boxes[:2]] == [1, 1]


def test_cut_points_and_accuracy_draw_their_own_figures(reads, drawn):
    rows = reads.query("reader == 'AI'")
    study = jwauc.Study(rows.assign(score=-rows.score), direction="lower")
    ax = (result := study.cutpoint(n_resamples=20)).plot()
    (cut,), (dot,) = result.cutpoints, drawn(ax, "threshold")
    assert dot.get_xydata()[0] == pytest.approx(rates(rows, -cut.threshold))
    assert ax.texts[0].get_text() == f"≤ −{-cut.threshold}"
    table = study.accuracy(cut.threshold)
    ax, (up, across) = table.plot(), table.rows[:2]
    assert drawn(ax, "called")[0].get_xydata() == pytest.approx(dot.get_xydata())
    assert legend(ax)[0].endswith(
        f"Spec. {across.value:.3f} ({across.low:.3f} to {across.high:.3f})"
    )
    points = drawn(table.plot("forest"), "estimate")
    assert [point.get_xdata()[0] for point in points] == [up.value, across.value]

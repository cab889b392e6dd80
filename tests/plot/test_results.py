"""What is drawn is what the result holds."""

from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import jwauc
from jwauc import plot
from jwauc.common.citations import Citations
from jwauc.plot import weight
from jwauc.plot.paths import mean_path, path_of
from jwauc.plot.series import series_of
from jwauc.report.methods import paragraph


def area(line):
    return np.trapezoid(line.get_ydata(), line.get_xdata())


def texts(ax):
    return " | ".join(text.get_text().replace("\n", " ") for text in ax.texts)


def test_areas_under_the_curves_are_the_estimates(estimates, drawn):
    ax = estimates.plot()
    assert [area(line) for line in drawn(ax, "reader")] == pytest.approx(estimates.value)
    means = [mean.value for mean in estimates.means]
    assert [area(line) for line in drawn(ax, "curve")] == pytest.approx(means)
    for text, mean in zip(ax.get_legend().get_texts(), estimates.means, strict=True):
        assert text.get_text().endswith(f"AUC {mean.value:.3f} ({mean.low:.3f} to {mean.high:.3f})")


def test_the_mean_of_step_curves_keeps_their_area(by_time):
    for ties in ("half", "strict"):
        fpr, tpr = mean_path([path_of(by_time.curves, at, ties) for at in range(8)])
        assert np.trapezoid(tpr, fpr) == pytest.approx(by_time.value.mean(), abs=2e-4)
        assert np.all(np.diff(tpr) >= -1e-12)


@pytest.mark.parametrize(
    ("metric", "cdf"),
    [
        (jwauc.PartialAUC(0.0123, 0.2), stats.uniform(0.0123, 0.1877).cdf),
        (jwauc.PartialAUC(0.8, 1, axis="tpr"), stats.uniform(0.8, 0.2).cdf),
        (jwauc.BetaAUC(0.5, 4), stats.beta(0.5, 4).cdf),
        (jwauc.WeightedAUC(lambda u: u * u), np.square),
        (jwauc.Mixture([jwauc.AUC(), jwauc.Sensitivity(0.1)], [0.25, 0.75]), lambda u: u / 4),
    ],
)
def test_the_shading_is_the_density_of_the_weight(metric, cdf, drawn):
    weight.shade(ax := Figure().add_subplot(), metric)
    (mesh,) = drawn(ax, "weight")
    nodes = np.asarray(mesh.get_coordinates())
    edges = nodes[:, 0, 1] if metric.on_tpr else nodes[0, :, 0]
    mass = mesh.get_array().filled(0).ravel() * np.diff(edges)
    assert np.cumsum(mass) == pytest.approx(cdf(edges[1:]), abs=1e-6)


def test_a_point_mass_is_a_line_on_its_own_axis(drawn):
    weight.shade(ax := Figure().add_subplot(), jwauc.Sensitivity(0.1))
    weight.shade(ax, jwauc.Specificity(0.9))
    upright, level = drawn(ax, "point")
    assert (list(upright.get_xdata()), list(level.get_ydata())) == ([0.1, 0.1], [0.9, 0.9])
    assert not drawn(ax, "weight")


def test_the_forest_shows_each_reader_and_the_pooled_difference(comparison, drawn):
    ax, records = comparison.plot(), [*comparison.weights, comparison]
    points = drawn(ax, "estimate")
    assert [p.get_xdata()[0] for p in points] == [r.difference for r in records]
    assert [list(line.get_xdata()) for line in drawn(ax, "interval")] == [
        [r.low, r.high] for r in records
    ]
    names = dict(zip(ax.get_yticks(), ax.get_yticklabels(), strict=True))
    rows = [names[point.get_ydata()[0]].get_text().replace("\n", " ") for point in points]
    assert rows == ["reader R1", "reader R2", "reader R3", "reader R4", "Weighted mean"]
    areas = np.array([point.get_markersize() ** 2 for point in points[:-1]])
    assert areas / areas.sum() == pytest.approx([0.4, 0.3, 0.2, 0.1])
    assert "0.400 | 0.300 | 0.200 | 0.100" in texts(comparison.plot(size=7))


@pytest.mark.parametrize(
    ("alternative", "margins", "interval"),
    [
        ("greater", [-0.05], "one-sided 95%"),
        ("less", [0.05], "one-sided 95%"),
        ("equivalence", [-0.05, 0.05], "have 90%"),
    ],
)
def test_margins_lie_on_the_side_tested(comparison, drawn, alternative, margins, interval):
    choices = replace(comparison.choices, alternative=alternative, margin=0.05)
    ax = replace(comparison, choices=choices).plot()
    assert [line.get_xdata()[0] for line in drawn(ax, "margin")] == margins
    assert interval in texts(ax)


def test_an_open_interval_ends_in_an_arrow(comparison, drawn):
    pair = replace(comparison.comparisons[0], high=np.inf)
    ax = replace(comparison, comparisons=[pair]).plot()
    (arrow,) = drawn(ax, "open")
    assert (arrow.get_marker(), arrow.get_xdata()[0]) == (">", ax.get_xlim()[1])


def test_many_pairs_show_only_pooled_differences_and_too_many_are_refused(comparison, drawn):
    ax = replace(comparison, comparisons=comparison.comparisons * 15).plot()
    assert [point.get_marker() for point in drawn(ax, "estimate")] == ["D"] * 15
    assert "not adjusted for multiplicity" in texts(ax)
    with pytest.raises(jwauc.InputError, match="201 rows"):
        replace(comparison, comparisons=comparison.comparisons * 201).plot()


def test_the_forest_of_estimates_has_values_and_means(estimates, drawn):
    points = [p.get_xdata()[0] for p in drawn(estimates.plot("forest"), "estimate")]
    first, second = (mean.value for mean in estimates.means)
    assert points == [*estimates.value[:4], first, *estimates.value[4:], second]


@pytest.mark.slow
def test_a_standalone_reader_is_no_part_of_the_panel():
    frame = jwauc.example("readers").query("reader <= 'R4'")
    # The one marker shares its label with the standalone reader.
    frame = frame.assign(reader=frame.modality + frame.reader, modality="MRIR1")
    result = jwauc.Study(frame).compare(standalone="MRIR1")
    panel, alone = series_of(result)
    assert (panel.name, len(panel.curves), alone.name, alone.curves) == ("panel", 7, "MRIR1", (4,))
    assert "standalone scores of MRIR1" in paragraph(result, Citations())
    value = np.array([record.value for record in result.estimates])
    assert value[4] - value[list(panel.curves)].mean() == pytest.approx(result.difference)


def test_values_over_time_lie_at_their_times(by_time, drawn):
    ax = by_time.plot()
    x, y = np.array([line.get_data() for line in drawn(ax, "value")]).transpose(1, 0, 2)
    assert x.mean(axis=0) == pytest.approx([0, 1, 4, 9])
    assert y.ravel() == pytest.approx(by_time.value)
    bars = np.concatenate([bar.get_segments() for bar in drawn(ax, "interval")])[:, :, 1]
    assert bars == pytest.approx(np.column_stack([by_time.low, by_time.high]))
    (only,) = drawn(plot.result(by_time, marker="B"), "value")
    assert only.get_ydata() == pytest.approx(by_time.value[4:])


@pytest.mark.parametrize("kind", ["roc", "forest"])
def test_labels_stay_text_and_no_setting_changes(comparison, labels, kind, tmp_path):
    before = dict(mpl.rcParams)
    ax = comparison.plot(kind)
    plot.save(ax, tmp_path / "figure.svg")
    drawing = (tmp_path / "figure.svg").read_text()
    assert labels["CT"] in drawing
    assert "_hidden" in drawing
    assert "&lt;script&gt;" in drawing
    assert dict(mpl.rcParams) == before


def test_given_axes_are_used_and_saved(comparison, tmp_path):
    ax = Figure((3, 2)).subfigures(1, 2)[0].add_subplot()
    assert comparison.plot(ax=ax) is ax
    for name, start in (("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")):
        plot.save(ax, tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)


def test_bad_requests_name_the_remedy(estimates, tmp_path):
    ax = Figure().add_subplot()
    for message, call in {
        "Choose from 'roc'": lambda: estimates.plot("pie"),
        "by_time=": lambda: estimates.plot("time"),
        "Choose from 'R1'": lambda: plot.result(estimates, reader="R9"),
        "Leave out time=": lambda: plot.result(estimates, time=1),
        "first= and second=": lambda: plot.result(estimates, "forest", reader="R1"),
        "estimate": lambda: plot.result(estimates.to_frame()),
        "one Matplotlib Axes": lambda: estimates.plot(ax=[ax]),
        "End its name in .png": lambda: plot.save(ax, tmp_path / "a.docx"),
        "folder exists": lambda: plot.save(ax, tmp_path / "none" / "a.png"),
        "as in 85mm": lambda: estimates.plot(size="wide"),
        "Bare numbers are inches": lambda: estimates.plot(size=85),
        "not both": lambda: estimates.plot(ax=ax, size=4),
        "too small for its labels": lambda: estimates.plot("forest", size="80x30mm"),
        "outside the scores": lambda: estimates.plot(mark=9),
        "which has no curve": lambda: estimates.plot(mark={"PET": 3}),
        "is for ROC curves": lambda: estimates.plot("forest", mark=3),
        "Lower dpi=": lambda: plot.save(ax, tmp_path / "a.png", dpi=2400),
        "End its name in .html": lambda: estimates.report(tmp_path / "a.pdf"),
    }.items():
        with pytest.raises(jwauc.InputError, match=message):
            call()
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::jwauc.StudyWarning")
@pytest.mark.slow
def test_readers_points_are_named_and_joined_across_modalities(drawn):
    frame = jwauc.example("readers")
    ax = jwauc.Study(frame).estimate("sensitivity", threshold=3).plot("roc")
    called = (frame.rating >= 3).groupby([frame.reader, frame.modality, frame.truth]).mean()
    assert [name.get_text() for name in drawn(ax, "name")] == sorted(set(frame.reader))
    for name, line in zip(drawn(ax, "name"), drawn(ax, "joined"), strict=True):
        points = called[name.get_text()].unstack().to_numpy()
        np.testing.assert_allclose(line.get_xydata(), points)
        np.testing.assert_allclose(name.xy, points[0])

"""The figures beside a forest plot."""

import re

import numpy as np
import pytest

import jwauc
from jwauc.common.formats import brief_p, decimals
from jwauc.plot.rows import rows_of

pytestmark = pytest.mark.filterwarnings("ignore::jwauc.StudyWarning")


def test_figures_have_one_precision_with_counts_and_p_values(comparison):
    texts = [text.get_text() for text in comparison.plot(size=7).texts[:-1]]
    assert {len(digits) for digits in re.findall(r"\.(\d+)", " ".join(texts))} == {3}
    assert texts.count("50 / 70") == 5
    records = [*comparison.weights, comparison]
    assert texts[texts.index("p") + 1 :][:5] == [f"{row.pvalue:.3f}" for row in records]


def test_if_one_label_has_no_room_all_go_above_their_rows():
    name = "contrast_enhanced_diffusion"
    frame = jwauc.example("markers").replace({"marker": {"A": name}})
    result = jwauc.Study(frame).compare()
    labels = [label.get_text() for label in result.plot(size="85mm").get_yticklabels()]
    assert labels == ["B minus C", "", f"B minus {name}", "", f"C minus {name}", ""]


@pytest.mark.slow
def test_a_readers_p_value_is_that_of_the_reader_alone():
    frame = jwauc.example("readers")
    alone = jwauc.Study(frame, where="reader=R2").compare()
    assert jwauc.Study(frame).compare().weights[1].pvalue == pytest.approx(alone.pvalue)
    # With clusters, a z test is not the default, so there is none to print.
    clustered = jwauc.Study(jwauc.example("longitudinal")).compare(time_bins=[0, 2, 3])
    assert [weight.pvalue for weight in clustered.weights] == [None, None]


@pytest.mark.slow
def test_subgroups_have_rows_with_all_together_and_their_test():
    frame = jwauc.example("markers").query("marker != 'C'")
    result = jwauc.Study(
        frame.assign(sex=np.where(frame.subject % 4, "F", "M")), by="sex"
    ).compare()
    rows, _ = rows_of([result])
    pairs = [*result.comparisons, result.overall, result.tests[0]]
    assert [(row.label, row.counts, row.pvalue) for row in rows] == [
        (label, counts, pair.pvalue)
        for label, counts, pair in zip(
            ["sex = F", "sex = M", "All subgroups", "Between subgroups"],
            [(60, 90), (20, 30), (80, 120), None],
            pairs,
            strict=True,
        )
    ]


@pytest.mark.slow
def test_counts_are_of_distinct_units_in_a_split_plot():
    frame = jwauc.example("readers").query("reader <= 'R2'")
    frame = frame[(frame.subject % 2 == 0) == (frame.reader == "R1")]
    rows, _ = rows_of([jwauc.Study(frame).compare()])
    assert [row.counts for row in rows] == [(25, 35), (25, 35), (50, 70)]


@pytest.mark.slow
def test_findings_have_rows_and_a_goal_is_a_line(drawn):
    frame = jwauc.example("markers")
    result = jwauc.Study(frame, finding="marker", marker=False).estimate(goal=0.7)
    ax, records = result.plot("forest", size=7), [*result.estimates, *result.means]
    assert [label.get_text() for label in ax.get_yticklabels()] == [*"ABC", "Mean of findings"]
    assert [point.get_xdata()[0] for point in drawn(ax, "estimate")] == [r.value for r in records]
    assert drawn(ax, "margin")[0].get_xdata()[0] == 0.7


@pytest.mark.parametrize(
    ("pvalue", "alpha", "text"),
    [(0.0496, 0.05, "0.0496"), (0.05004, 0.05, "0.05004"), (0.0009, 0.05, "<0.001"),
     (0.2, 0.05, "0.200"), (0.0002, 0.0001, "0.0002"), (np.nan, 0.05, "undefined")],
)  # fmt: skip
def test_a_p_value_is_never_rounded_onto_its_level(pvalue, alpha, text):
    assert brief_p(pvalue, alpha) == text


def test_the_precision_keeps_an_interval_open_and_off_its_line():
    assert decimals([(0.7, 0.9), (np.nan, np.nan), (0.1, np.inf)]) == 3
    assert decimals([(0.9991, 0.9999)]) == 4
    assert decimals([(-0.0879, 0.0003)], [0]) == 4

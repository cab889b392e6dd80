"""The ordinary questions of a diagnostic study, on tables small enough to check by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jwauc import InputError, Study, example

pytestmark = pytest.mark.filterwarnings("ignore::jwauc.errors.StudyWarning")
slow, approx = pytest.mark.slow, pytest.approx
RATINGS = {
    "truth": [1] * 6 + [0] * 4,
    "A": [5, 4, 4, 5, 4, 2, 1, 4, 2, 1],
    "B": [5, 3, 4, 4, 2, 2, 1, 1, 3, 2],
}


def rated(**options):
    return Study(RATINGS, score=["A", "B"], **options)


def panel(cases=80, readers=4, arms=("aided", "unaided")):
    """Simulated readers under each arm, and an algorithm with no reader."""
    rng, truth = np.random.default_rng(0), np.arange(cases) % 2
    case = truth + rng.normal(size=cases)
    sources = [(arm, f"R{at}") for arm in arms for at in range(readers)] + [("AI", None)]
    return pd.concat(
        pd.DataFrame(
            {"subject": range(cases), "truth": truth, "modality": arm, "reader": reader}
        ).assign(score=case + rng.normal(size=cases) + rng.normal(0, 0.3) * truth)
        for arm, reader in sources
    ).reset_index(drop=True)


def test_markers_that_point_opposite_ways():
    data = {"truth": [1] * 4 + [0] * 4, "CRP": [5, 7, 3, 9, 1, 4, 2, 6]}
    data["albumin"] = [30, 28, 41, 33, 40, 44, 32, 45]
    study = Study(data, score=["CRP", "albumin"], direction={"albumin": "lower"})
    result = study.compare()
    assert ([row.value for row in result.estimates], result.pvalue) == ([0.8125] * 2, 1)
    assert study.estimate("sensitivity", threshold={"CRP": 7, "albumin": 33}).value.tolist() == [
        0.5,
        0.75,
    ]


def test_the_accuracy_table():
    table = rated().accuracy(4, interval="adjusted")
    assert [(c.tp, c.fn, c.fp, c.tn) for c in table.counts] == [(5, 1, 1, 3), (3, 3, 0, 4)]
    rows = {(row.marker, row.metric): row for row in table.rows}
    values = [row.value for row in table.rows[:8]]
    assert values == approx([5 / 6, 3 / 4, 5 / 6, 3 / 4, 0.8, 5 / 6, 10 / 3, 2 / 9])
    for key, (hits, size) in {("A", "sensitivity"): (5, 6), ("B", "specificity"): (4, 4)}.items():
        wilson = stats.binomtest(hits, size).proportion_ci(method="wilson")
        assert (rows[key].low, rows[key].high) == approx(wilson)
    infinite = rows["B", "lr_positive"]
    assert infinite.value == infinite.high == np.inf
    assert 0.5 < infinite.low < 2
    assert "0.833 (0.436 to 0.970)" in str(table)


def test_calls_and_a_threshold_for_each_row():
    calls = {"truth": [1, 1, 1, 0, 0], "score": ["yes", "no", "yes", "no", "yes"]}
    assert Study(calls).estimate("sensitivity").value == approx([2 / 3])
    own = Study({**calls, "score": [3, 3, 3, 1, 1], "cut": [2, 3, 4, 1, 2]}, threshold_column="cut")
    assert [(c.tp, c.fp) for c in own.accuracy().counts] == [(2, 1)]


def test_a_point_of_the_curve_gives_its_threshold_and_is_not_called_a_rate():
    point, rate = rated().estimate("sens:0.25"), rated().estimate("sensitivity", threshold=4)
    assert [row.threshold for row in point.estimates] == [4, 3]
    assert point.to_dict()["metric"] != rate.to_dict()["metric"]
    assert "specificity 0.1" in str(rated().estimate("sens:fpr=0.9"))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: rated().accuracy(40), "outside the scores .* run from 1 to 5"),
        (lambda: rated().accuracy(), "needs a threshold"),
        (lambda: rated().accuracy({"C": 1}), "no marker, reader or finding"),
        (lambda: rated().estimate(threshold=3), "is for a rate"),
        (lambda: rated().estimate(goal=70), "goal"),
        (lambda: rated().cutpoint("specificity:90"), "as in specificity:0.9"),
        (lambda: Study({**RATINGS, "g": [*"aaabbbbbbb"]}, score="A", by="g").estimate(), "g!=a"),
    ],
)
def test_bad_questions_name_the_remedy(ask, message):
    with pytest.raises(InputError, match=message):
        ask()


@slow
def test_cut_points_lose_their_optimism_on_a_useless_marker():
    rng = np.random.default_rng(0)
    scores = {f"m{at}": rng.normal(size=60) for at in range(40)}
    rows = Study({"truth": np.arange(60) % 2, **scores}, score=list(scores)).cutpoint(
        n_resamples=200
    )
    table = rows.to_frame()
    for row in rows.cutpoints:
        x, y = scores[row.marker][1::2], scores[row.marker][::2]
        best = max(np.mean(x >= t) + np.mean(y < t) - 1 for t in scores[row.marker])
        assert row.youden == approx(best)
    corrected = table.corrected_sensitivity + table.corrected_specificity - 1
    assert corrected.mean() < table.youden.mean() - 0.05


@slow
def test_subgroups_that_share_subjects_are_paired():
    frame = panel().query("reader == 'R0'").drop(columns="reader")
    paired = Study(frame).compare()
    (test,) = Study(frame.rename(columns={"modality": "site"}), by="site").estimate().tests
    assert (test.difference, test.se, test.pvalue) == approx(
        (paired.difference, paired.se, paired.pvalue)
    )


@slow
def test_findings_are_averaged_and_share_their_subjects():
    frame = panel().query("reader == 'R0'").drop(columns="reader")
    alone = Study(frame).compare(method="wald")
    twice = pd.concat([frame.assign(finding="a"), frame.assign(finding="b", score=frame.score + 9)])
    *each, mean = Study(twice, finding="finding").compare(method="wald").comparisons
    assert [row.finding for row in (*each, mean)] == ["a", "b", None]
    assert (mean.difference, mean.se) == approx((alone.difference, alone.se))


@slow
def test_three_arms_with_random_readers():
    frame = panel()
    rows = {(r.first, r.second): r for r in Study(frame).compare(readers="random").comparisons}
    humans = Study(frame.dropna()).compare(readers="random")
    assert rows["aided", "unaided"].pvalue == approx(humans.pvalue)
    one_arm = frame.query("modality != 'unaided'").fillna("AI").drop(columns="modality")
    alone = Study(one_arm).compare(readers="random", standalone="AI")
    (same,) = (row for pair, row in rows.items() if set(pair) == {"AI", "aided"})
    assert (abs(same.difference), same.pvalue) == approx((abs(alone.difference), alone.pvalue))
    values = Study(one_arm).estimate(standalone="AI", readers="random")
    means, (own,) = values.means, (row for row in values.estimates if row.reader == "AI")
    assert (means[0].low, means[0].high) == approx((own.low, own.high))
    assert means[0].value - means[1].value == approx(alone.difference)
    points = Study(one_arm).roc([0.2], standalone="AI")
    readers = points[~points.averaged & (points.reader != "AI")]
    assert points.tpr[points.averaged].tolist() == approx([readers.tpr.mean()])


@slow
def test_an_algorithm_at_the_specificity_of_calls():
    frame = panel(arms=["readers"])
    human = frame.reader.notna()
    frame.loc[human, "score"] = 1.0 * (frame.score > 0.8)
    result = Study(frame).compare(readers="random")
    (point,) = result.matched
    assert "calls_against_scores" in result.warning_codes
    rates = frame[human].groupby("truth").score.mean()
    assert (point.specificity, point.second_value) == approx((1 - rates[0], rates[1]))
    own = Study(frame[~human].drop(columns="reader")).estimate(f"sens:{rates[0]}")
    assert point.value == approx(own.value[0])
    assert point.low < point.value < point.high


@slow
def test_a_goal_agrees_with_the_interval():
    study = Study(panel().query("modality == 'AI'").drop(columns="reader"))
    for metric in ("auc", "sens:0.2"):
        first = study.estimate(metric, goal=0.5)
        assert (first.method["interval"], first.method["test"]) == ("guarded", "guarded")
        (row,) = study.estimate(metric, goal=first.low[0], alternative="greater").estimates
        assert row.pvalue == approx(0.025)
    (row,) = study.estimate(goal=0.7, method="wald").estimates
    assert row.pvalue == approx(2 * stats.norm.sf(abs(row.value - 0.7) / row.se))


@slow
def test_each_point_of_the_froc_curve_stands_beside_their_mean():
    study = Study(example("free-response"), free_response=True, where="reader=R1")
    result = study.estimate("froc:0.25,1")
    for rate in (0.25, 1):
        rows, alone = (
            result.to_frame().query(f"false_marks == {rate}"),
            study.estimate(f"froc:{rate}"),
        )
        assert rows[["value", "se"]].to_numpy() == approx(np.c_[alone.value, alone.se])
    assert np.mean([row.value for row in result.by_rate]) == approx(result.value.mean())
    assert "False positives per case" in str(result)


def test_times_are_given_in_their_unit():
    frame = example("longitudinal").query("marker == 'A' and time < 2")
    text = str(Study(frame, time_unit="months").estimate(by_time=True))
    assert "time 1 months" in text
    assert "Time (months)" in text


def test_a_threshold_in_single_precision_is_its_decimal():
    study = Study({"truth": [1, 1, 0, 0], "score": np.float32([0.1, 0.9, 0, 0.5])})
    assert study.estimate("sensitivity", threshold=np.float32(0.1)).value == [1]


def test_a_low_value_is_not_called_near_its_best():
    result = Study({"truth": [1, 1, 1, 0, 0, 0], "score": [1, 2, 6, 3, 4, 5]}).estimate()
    assert result.warning_codes == ["auc_below_half", "small_class"]

"""Published studies from their own files, and rates and cut points against the R tools."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jwauc

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jwauc.errors.StudyWarning")]


def expected_in(path):
    return json.loads(path.read_text())


def agree(row, expected, names):
    """`names` are attributes, each with "=key" where the key differs."""
    for name, _, key in (each.partition("=") for each in names.split()):
        assert getattr(row, name) == pytest.approx(expected[key or name], abs=1e-9), (row, name)


def one(rows, **levels):
    (row,) = (it for it in rows if all(getattr(it, k) == v for k, v in levels.items()))
    return row


def test_ecg(reference):
    folder = reference / "studies" / "ecg"
    expected = expected_in(folder / "expected.json")
    files = [folder / f"{name}.csv" for name in expected["macro"]]
    study = jwauc.read(files, truth_file=folder / "gold_standard.csv", subject=False)
    table = study.accuracy()
    for finding, raters in expected["scores"].items():
        for rater, own in raters.items():
            agree(one(table.counts, marker=rater, finding=finding), own, "tp fn fp tn")
            for kind in ("sensitivity", "specificity", "ppv", "f1"):
                row = one(table.rows, marker=rater, finding=finding, metric=kind)
                agree(row, own, f"value={kind}")
    for rater, kinds in expected["macro"].items():
        for kind, own in kinds.items():
            agree(one(table.rows, marker=rater, finding=None, metric=kind), own, "value se")
    for kind in ("sensitivity", "specificity", "accuracy"):
        for row in study.compare(kind, method="mcnemar", first="dnn").comparisons:
            pair = f"dnn_vs_{row.second}"
            if row.finding is not None:
                own = expected["mcnemar"][row.finding][pair][kind.replace("accuracy", "errors")]
                agree(row, own, "pvalue=p_exact only_first_right only_second_right")
            elif kind != "accuracy":
                agree(row, expected["macro_difference"][pair][kind], "difference se pvalue=p")


@pytest.mark.parametrize(("name", "start"), [("cardiac", "Cardio"), ("prostate", "Prostate")])
def test_colour_scale(reference, name, start):
    folder = reference / "studies" / "colour_scale"
    expected = expected_in(folder / "expected.json")[name]
    reads, truth = (next(folder.glob(f"{start}*{part}*")) for part in ("rawdata", "ruth"))
    result = jwauc.read(reads, truth_file=truth).compare(readers="random")
    assert result.design.reads == expected["reads"]
    for row in result.estimates:
        agree(row, expected["auc"][row.marker]["by_reader"], f"value={row.reader}")
    for row in result.means:
        agree(row, expected["auc"][row.marker], "value=mean by_pairs=mean_by_pairs")
    for pair, own in expected["difference"].items():
        first, second = pair.split("_vs_")
        row = one(result.comparisons, first=first, second=second)
        agree(row, own, "difference=mean by_pairs=mean_by_pairs")
    assert name == "prostate" or "random_below_fixed" in result.warning_codes


def test_lesion_size(reference):
    folder = reference / "studies" / "lesion_size"
    expected, groups = (
        expected_in(folder / "expected.json"),
        {None: "all", "1": "small", "0": "large"},
    )
    study = jwauc.read(
        next(folder.glob("*.csv")), truth="target", score=list(expected["auc"]), by="tiny"
    )
    result = study.compare(method="wald")
    for row in result.estimates + result.overall.estimates:
        agree(row, expected["auc"][row.marker][groups[row.group]], "value=auc se diseased healthy")
    for row in result.comparisons + result.overall.comparisons:
        agree(row, expected["adae_minus_crowd"][groups[row.group]], "difference se pvalue=p")
    for marker, own in expected["small_minus_large"].items():
        agree(row := one(result.tests, marker=marker), own, "se pvalue=p")
        assert row.difference == pytest.approx(-own["difference"])
    rules = {
        "sensitivity:0.95": "specificity_at_95_sensitivity",
        "specificity:0.5": "sensitivity_at_50_specificity",
    }
    cuts = study.cutpoint(list(rules), n_resamples=20)
    for row in cuts.cutpoints + cuts.overall.cutpoints:
        agree(
            row,
            own := expected[rules[row.rule]][row.marker][groups[row.group]],
            "interpolated=value",
        )
        # Of points that tie on the other rate, the reference has the highest threshold.
        best = "best_" * row.rule.startswith("specificity")
        agree(row, own["attained"], " ".join(f"{best}{key}={key}" for key in own["attained"]))
    table = study.accuracy({k: own["threshold"] for k, own in expected["at_threshold"].items()})
    for row in table.counts + table.overall.counts:
        agree(row, expected["at_threshold"][row.marker][groups[row.group]], "tp fn fp tn")


@pytest.mark.parametrize("kind", ["sensitivity", "specificity", "ppv", "npv", "accuracy"])
def test_clustered_rates_against_survey(reference, kind):
    expected = expected_in(reference / "expected" / "threshold_mitotic_figures.json")
    result = jwauc.read(reference / expected["data"]).estimate(kind, threshold=1)
    rows = [own for own in expected["estimates"] if own["metric"] == kind]
    assert len(rows) == len(result.estimates)
    for own in rows:
        agree(one(result.estimates, marker=own["modality"], reader=own["reader"]), own, "value se")


@pytest.mark.parametrize("readers", ["fixed", "random"])
@pytest.mark.parametrize("kind", ["sensitivity", "specificity"])
def test_readers_rates_against_mrmcaov(reference, kind, readers):
    expected = expected_in(reference / "expected" / "threshold_vandyke.json")
    study, options = jwauc.read(reference / expected["data"]), {"threshold": 3, "readers": readers}
    assert_allclose(study.estimate(kind, **options).cov, expected[f"cov_{kind}"], atol=1e-12)
    method = "hillis" if readers == "random" else "wald"
    result = study.compare(kind, method=method, interval="wald", **options)
    means, (test,) = (
        [own for own in expected[key] if (own["metric"], own["readers"]) == (kind, readers)]
        for key in ("means", "tests")
    )
    agree(result, test, "difference se pvalue=p low=lower high=upper" + " df" * bool(test["df"]))
    for row, own in zip(result.means, means, strict=True):
        agree(row, own, "value se low=lower high=upper")


def test_cut_points_against_proc(reference):
    expected = expected_in(reference / "expected" / "cutpoints_asah.json")
    study = jwauc.read(reference / expected["data"])
    cuts = study.cutpoint(["youden", "specificity:0.9"], n_resamples=20).cutpoints
    names = "threshold=observed_threshold sensitivity specificity ppv npv accuracy"
    for own in expected["youden"]:
        agree(one(cuts, marker=own["marker"], rule="youden"), own, f"{names} youden")
    for own in expected["at_specificity_90"]:
        row = one(cuts, marker=own["marker"], rule="specificity:0.9")
        agree(row, own, f"{names} interpolated=interpolated_sensitivity")
    again = study.estimate("sensitivity", threshold={row.marker: row.threshold for row in cuts[:3]})
    assert np.allclose(again.value, [row.sensitivity for row in cuts[:3]])

"""Public data against the values that pROC, MRMCaov, iMRMC and the FDA's clustered tool give."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jwauc

pytestmark = pytest.mark.filterwarnings("ignore::jwauc.errors.StudyWarning")


@cache
def load(reference, name):
    expected = json.loads((reference / "expected" / f"{name}.json").read_text())
    frame = pd.read_csv(reference / expected["data"])
    if "nested_in" in name:
        outer = frame.modality if name.endswith("modalities") else frame.reader
        frame["subject"] += 1000 * outer
    return expected, jwauc.Study(frame)


def places(result, names):
    def name(label):
        if label.reader is None:
            return label.marker
        return f"r{label.reader}" if label.marker is None else f"m{label.marker}_r{label.reader}"

    return [[name(label) for label in result.labels].index(wanted) for wanted in names]


def close(actual, expected, tolerance=1e-9):
    assert_allclose(actual, expected, rtol=0, atol=tolerance)


PROC = ["asah", "franken", "nico_cad", "vandyke", "wieand_pancreas"]
PROC_METRICS = {
    "pauc_spec_0.8_1": "pauc:0,0.2,area",
    "pauc_spec_0.8_1_mcclish": "pauc:0,0.2,mcclish",
    "pauc_spec_0.4_1": "pauc:0,0.6,area",
    "pauc_spec_0.4_1_mcclish": "pauc:0,0.6,mcclish",
    "pauc_spec_0.7_0.9": "pauc:0.1,0.3,area",
    "pauc_sens_0.8_1": "pauc-sens:0.8,1,area",
    "pauc_sens_0.8_1_mcclish": "pauc-sens:0.8,1,mcclish",
    "sens_at_spec_0.9": "sens:0.1",
    "sens_at_spec_0.8": "sens:0.2",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PROC)
def test_proc_values_covariances_and_paired_tests(reference, name):
    expected, study = load(reference, f"proc_{name}")
    curves, result = expected["curves"], study.estimate(interval="wald")
    at = places(result, curves)
    close(result.value[at], [curve["auc"] for curve in curves.values()])
    close(np.c_[result.low, result.high][at], [c["delong_ci95"] for c in curves.values()])
    order = places(result, expected["delong_cov"]["order"])
    close(result.cov[np.ix_(order, order)], expected["delong_cov"]["matrix"], 1e-14)
    for key, metric in PROC_METRICS.items():
        close(study.estimate(metric).value[at], [curve[key] for curve in curves.values()])
    for test in expected["paired_tests"]:
        first, second = places(result, [test["a"], test["b"]])
        found = jwauc.compare(result, first=first, second=second, method="wald")
        numbers = [found.difference, found.statistic, found.pvalue, found.low, found.high]
        close(numbers, [test["auc_diff"], test["z"], test["p"], *test["ci95"]])


@pytest.mark.slow
def test_proc_bootstrap(reference):
    expected, study = load(reference, "proc_asah")
    result = study.estimate("pauc:0,0.2,area", covariance="bootstrap", n_resamples=8000)
    curves = expected["curves"]
    # pROC's 2,000 resamples have a relative error of 1.6%, and ours 0.8%: allow three times both.
    theirs = [curve["boot_se_pauc_spec_0.8_1"] for curve in curves.values()]
    assert_allclose(result.se[places(result, curves)], theirs, rtol=0.054)
    for test in expected["paired_tests"]:
        first, second = places(result, [test["a"], test["b"]])
        found = jwauc.compare(result, first=first, second=second)
        assert_allclose(found.se, test["boot_pauc_spec_0.8_1"]["se"], rtol=0.054)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["caret_psa", "carotid_mra", "roi_simulated"])
def test_obuchowski_clusters(reference, name):
    expected, study = load(reference, f"obuchowski1997_{name}")
    result = study.estimate()
    for pair in expected["pairs"]:
        a, b = places(result, [pair["A"], pair["B"]])
        close(result.value[[a, b]], [pair["auc.A"], pair["auc.B"]])
        theirs = [pair["auc.var.A"], pair["auc.var.B"], pair["cov_AB"]]
        close(result.cov[[a, b, a], [a, b, b]], theirs, 1e-14)
        found = jwauc.compare(result, first=a, second=b, method="wald")
        theirs = [pair["signed_diff"], pair["auc.se.AminusB"], pair["p.value"]]
        close([found.difference, found.se, found.pvalue], theirs)


def columns(rows, *names):
    return [[row[name] for row in rows] for name in names]


def check_anova(found, expected, tolerance):
    (overall,), differences = expected["test_equality"], found.differences
    if "F" in overall:
        ours = [found.statistic, found.df1, found.df2, found.pvalue]
        assert_allclose(ours, [overall[k] for k in ("F", "df1", "df2", "p-value")], tolerance)
        assert_allclose(differences.df, *columns(expected["test_diffs"], "df"), tolerance)
        assert_allclose(found.means.df, *columns(expected["test_means"], "df"), tolerance)
    else:
        ours = [found.statistic * found.df1, found.pvalue]
        assert_allclose(ours, [overall["X2"], overall["p-value"]], tolerance)
    ours = [differences.difference, differences.se, differences.low, differences.high]
    names = "Estimate", "StdErr", "CI.Lower", "CI.Upper"
    close(ours, columns(expected["test_diffs"], *names), tolerance)
    close(differences.pvalue, *columns(expected["test_diffs"], "p-value"), tolerance)
    ours = [found.means.value, found.means.se, found.means.low, found.means.high]
    close(ours, columns(expected["test_means"], *names), tolerance)
    if "vcov_comps" in expected:
        ours = list(vars(found.components).values())
        close(ours, *columns(expected["vcov_comps"], "Estimate"), tolerance / 1000)


CROSSED = [
    (name, c) for name in ("vandyke", "franken") for c in ("DeLong", "jackknife", "unbiased")
]
OTHERS = [
    "kundel",
    "viper_challengehighp",
    "vandyke_cases_nested_in_modalities",
    "vandyke_cases_nested_in_readers",
]


def without_partial_overlaps(reference, expected, result):
    """Where two reads share only some cases, R's covariance depends on the scores' direction."""
    frame = pd.read_csv(reference / expected["data"]).dropna()
    cases = [set(rows.subject) for _, rows in frame.groupby(["modality", "reader"])]
    partly = np.array([[a != b and bool(a & b) for b in cases] for a in cases])
    assert 0 < partly.mean() < 0.05
    negated = jwauc.Study(frame, direction="lower").estimate(covariance="unbiased")
    close(negated.cov, result.cov, 1e-13)
    theirs = expected["auc"]["unbiased"]["cov"]["matrix"]
    return jwauc.Estimate(result.value, np.where(partly, theirs, result.cov))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "covariance"), CROSSED + [(n, c) for n in OTHERS for c in ("jackknife", "unbiased")]
)
def test_mrmcaov(reference, name, covariance):
    expected, study = load(reference, f"mrmcaov_{name}")
    theirs, modalities = expected["auc"][covariance], len(study.design.markers)
    result = study.estimate(covariance={"DeLong": "influence"}.get(covariance, covariance))
    close(result.value, *columns(theirs["estimates"], "estimate"))
    if (name, covariance) == ("viper_challengehighp", "unbiased"):
        result = without_partial_overlaps(reference, expected, result)
    close(result.cov, theirs["cov"]["matrix"], 1e-13)
    for readers, method in (("random", "hillis"), ("fixed", "wald")):
        found = jwauc.anova(result, modalities, method=method, interval="wald")
        check_anova(found, theirs[f"{readers}_readers_random_cases"], 1e-9)
    if covariance == "DeLong":
        found = jwauc.anova(result, modalities, cases="fixed", method="hillis", interval="wald")
        check_anova(found, expected["auc"]["random_readers_fixed_cases"], 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["vandyke", "franken"])
@pytest.mark.parametrize("key", ["pauc_spec_0.8_1", "sens_at_spec_0.9"])
def test_mrmcaov_jackknife_of_other_metrics(reference, name, key):
    expected, study = load(reference, f"mrmcaov_{name}")
    result = study.estimate(PROC_METRICS[key], covariance="jackknife")
    close(result.cov, expected[key]["jackknife"]["cov"]["matrix"], 1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["vandyke", "kundel", "franken"])
def test_study_labels_the_random_reader_analysis(reference, name):
    expected, study = load(reference, f"mrmcaov_{name}")
    theirs = expected["auc"]["jackknife"]["random_readers_random_cases"]
    result = study.compare(method="hillis", covariance="jackknife")
    assert [f"{p.first} - {p.second}" for p in result.comparisons] == [
        row["Comparison"] for row in theirs["test_diffs"]
    ]
    close([p.pvalue for p in result.comparisons], *columns(theirs["test_diffs"], "p-value"))
    beside = study.compare(covariance="jackknife").comparisons
    close([p.classical_pvalue for p in beside], *columns(theirs["test_diffs"], "p-value"))
    close(result.tests[0].pvalue, theirs["test_equality"][0]["p-value"])
    close([c.value for c in result.components], *columns(theirs["vcov_comps"], "Estimate"))
    assert any("taken as zero" in text for text in result.warnings) == (name == "franken")


@pytest.mark.slow
def test_imrmc_variance_is_the_unbiased_one_on_a_crossed_study(reference):
    _, study = load(reference, "mrmcaov_vandyke")
    theirs = json.loads((reference / "expected" / "imrmc_vandyke.json").read_text())["Ustat"]
    result = study.compare(readers="random", covariance="unbiased")
    close(result.se**2, theirs[2]["varAUCAminusAUCB"], 1e-14)
    close([mean.se**2 for mean in result.means], [row["varAUCA"] for row in theirs[:2]], 1e-14)


@pytest.mark.slow
def test_van_dyke_with_fixed_readers(reference):
    study = jwauc.read(reference / "data" / "vandyke.csv")
    equal, optimal = study.compare(readers="fixed"), study.compare(weights="optimal")
    close([equal.difference, equal.se], [-0.0438003, 0.0185993], 5e-8)
    close(equal.classical_pvalue, 0.018525, 5e-7)
    assert max(optimal.weights, key=lambda w: w.weight).reader == "4"
    assert optimal.method["test"] == "guarded"


def test_van_dyke_as_in_mrmcaov(reference):
    expected, study = load(reference, "mrmcaov_vandyke")
    (theirs,) = expected["auc"]["DeLong"]["random_readers_random_cases"]["test_diffs"]
    found = study.compare(method="hillis")
    ours = [found.difference, found.se, found.df, found.pvalue]
    close(ours, [theirs[key] for key in ("Estimate", "StdErr", "df", "p-value")])
    close(study.compare().classical_pvalue, theirs["p-value"])


def test_carotid_clusters_as_in_obuchowski(reference):
    expected, study = load(reference, "obuchowski1997_carotid_mra")
    (theirs,) = expected["pairs"]
    found = study.compare(first=theirs["A"].removeprefix("r"), method="wald")
    ours = [found.difference, found.se, found.pvalue]
    close(ours, [theirs[key] for key in ("signed_diff", "auc.se.AminusB", "p.value")])

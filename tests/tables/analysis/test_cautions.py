"""Warnings of designs in which a test can miss its level."""

import numpy as np
import pandas as pd
import pytest

import jwauc
from jwauc import Study

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jwauc.StudyWarning")]
READERS = jwauc.example("readers")


def said(result):
    return dict(zip(result.warning_codes, result.warnings, strict=True))


def markers(sizes, healthy, shift=1.0, **columns):
    """Two markers on diseased subjects with so many lesions each."""
    subject = np.repeat(np.arange(len(sizes) + healthy), [*sizes, *[1] * healthy])
    truth = subject < len(sizes)
    a, b = shift * truth + np.random.default_rng(0).normal(size=(2, len(subject)))
    frame = pd.DataFrame({"subject": subject, "truth": truth, "a": a, "b": b, **columns})
    return Study(frame, score=["a", "b"])


def test_clusters_and_weights_count_as_kish_has_it():
    sizes = [20] * 4 + [1] * 36
    assert int(sum(sizes) ** 2 / np.sum(np.square(sizes))) == 8
    for study in (markers(sizes, 200), markers([1] * 40, 200, sample_weight=sizes + [1] * 200)):
        for result, advised in (
            (study.estimate(), "small-sample"),
            (study.compare(), "--method bootstrap-t"),
            (study.compare(method="wald"), "--method small-sample"),
        ):
            assert "only 8 effective subjects" in said(result)["small_class"]
            assert advised in said(result)["small_class"]
    assert "small_class" not in said(markers([3] * 40, 40).compare())


def test_no_bootstrap_is_advised_beside_random_readers(study):
    with pytest.warns(jwauc.StudyWarning, match="near its best"):
        result = study.estimate(readers="random", goal=0.75)
    assert "bootstrap" not in " ".join(result.warnings)


def test_a_high_value_in_a_small_class_names_a_better_method():
    study, margin = markers([1] * 30, 300, shift=2.4), {"alternative": "greater", "margin": 0.05}
    assert "--interval bootstrap-t" in said(study.estimate())["near_best"]
    assert "--method bootstrap-t" in said(study.estimate(goal=0.85))["near_best"]
    assert "--method profile" in said(study.compare(method="wald", **margin))["near_best"]
    rates = said(study.compare("sensitivity", threshold=1))
    assert list(rates) == ["small_class", "few_errors"]
    assert "--method mcnemar" in rates["small_class"]


def test_a_band_is_narrow_by_the_class_that_sets_it():
    study = markers([1] * 300, 40)
    assert "about 8." in said(study.compare("pauc:0,0.2"))["narrow_band"]
    assert study.compare("pauc-sens:0.8,1").warnings == []


def test_reader_studies():
    assert Study(READERS).compare(readers="random").warnings == []
    small = Study(READERS[READERS.subject > 25])
    assert f"only {small.design.diseased_subjects} subjects" in said(small.compare())["small_class"]
    three = Study(READERS[READERS.reader < "R4"])
    assert "--method small-sample" in said(three.compare(readers="random"))["few_random_readers"]
    assert "few_random_readers" in said(three.estimate(readers="random"))
    assert three.compare(readers="fixed").warnings == []
    assert "high_on_ratings" in said(Study(READERS).compare("sens:fpr=0.6", readers="fixed"))
    assert "narrow_band" in said(Study(READERS).compare("sens:0.1", "optimal"))
    panel = Study(READERS[(READERS.modality == "CT") & (READERS.reader < "R5")])
    assert "few_random_readers" in said(panel.compare(standalone="R1", readers="random"))
    assert "sparse_joint_test" in said(panel.compare())
    assert Study(READERS).compare(weights="optimal").warnings == []
    z_test = Study(READERS).compare(weights="optimal", method="wald")
    assert "--method small-sample" in said(z_test)["many_weights"]

"""The warning of a study that is smaller than those validated."""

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
        for result in (study.estimate(), study.compare(), study.compare(method="wald")):
            assert "only 8 effective subjects" in said(result)["small_class"]
    assert "small_class" not in said(markers([3] * 40, 40).compare())


def test_a_rate_counts_its_denominator():
    study = markers([1] * 19, 300)
    assert (
        "denominator has only 19" in said(study.compare("sensitivity", threshold=1))["small_class"]
    )
    assert study.compare("specificity", threshold=1).warnings == []


def test_where_the_default_holds_its_level_there_is_no_warning():
    assert markers([1] * 20, 300, shift=2.4).estimate(goal=0.85).warnings == []
    assert markers([1] * 300, 40).compare("pauc:0,0.2").warnings == []
    assert Study(READERS[READERS.reader < "R4"]).estimate().warnings == []

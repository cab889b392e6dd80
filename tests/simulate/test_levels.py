"""Designs on which a classical test claims too much, and the default does not."""

import numpy as np
import pytest

from jwauc import AUC, PartialAUC
from jwauc.simulate import Compare, Marker, ReaderStudy, RoeMetz, sweep

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::jwauc.StudyWarning")]
REPLICATES = 4000
MARGIN = {"alternative": "greater", "margin": 0.05, "confidence_level": 0.975}
LESIONS = {"units": [1] * 9 + [20], "healthy_units": 1, "cluster_correlation": 0.5}
SHAPES = {"auc": 0.9, "variance": (1, 4), "healthy_variance": 1, "correlation": 0.5}
CASES = {
    "margin": (ReaderStudy(readers=1, auc=(0.92, 0.97), correlation=0.5), MARGIN, "wald"),
    "random readers": (RoeMetz(auc=(0.92, 0.97)), MARGIN | {"readers": "random"}, "hillis"),
    "lesions": (ReaderStudy(readers=1, diseased=70, healthy=200, **LESIONS), {}, "wald"),
    "two readers": (RoeMetz(readers=2, diseased=200, modality_reader_variance=0.03), {}, "hillis"),
    "optimal weights": (
        ReaderStudy(readers=5, diseased=30, healthy=300, **SHAPES),
        {"weights": "optimal"},
        "wald",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_default_keeps_its_level(name):
    design, options, other = CASES[name]
    analyses = [Compare(method=method, **options) for method in (None, other)]
    default, theirs = sweep(design, "auc", analyses, replicates=REPLICATES).table["rejection"]
    level, most = (0.025, 0.035) if "margin" in options else (0.05, 0.06)
    assert level / 2 < default < most + 2 * np.sqrt(most * (1 - most) / REPLICATES)
    assert theirs > 1.5 * level


@pytest.mark.parametrize(("metric", "healthy"), [(AUC(), 300), (PartialAUC(0, 0.2), 40)])
def test_the_default_keeps_its_level_against_a_goal(metric, healthy):
    shapes = SHAPES | {"auc": 0.93, "variance": (3, 3) if metric == AUC() else (0.7, 0.7)}
    design = ReaderStudy(readers=1, diseased=330 - healthy, healthy=healthy, **shapes)
    goal = {"goal": float(design.true_value(metric)[0]), "alternative": "greater"}
    analyses = [Marker(method=name, confidence_level=0.975, **goal) for name in (None, "adjusted")]
    default, theirs = sweep(design, metric, analyses, replicates=REPLICATES).table["rejection"]
    assert default < 0.035 < 0.05 < theirs


@pytest.mark.parametrize("method", ["bootstrap-t", "permutation"])
def test_a_sweep_resamples_afresh_in_each_replicate(method):
    test = Compare(method=method, n_resamples=39)
    design = ReaderStudy(readers=1, diseased=30, auc=0.7, correlation=0.5)
    result = sweep(design, "auc", test, replicates=2000, keep=True)
    assert result.table["method"][0] == method
    assert result.table["rejection"][0] == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / 2000))
    assert result.replicates()["pvalue"].nunique() == 40

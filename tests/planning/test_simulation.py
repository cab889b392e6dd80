"""Plans by simulation, against closed forms and the formula."""

import jax
import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import jwauc
from jwauc.planning.simulated.search import Range, least
from jwauc.simulate import (
    Compare,
    CustomAnalysis,
    CustomDesign,
    Marker,
    Outcome,
    ReaderStudy,
    RoeMetz,
    sweep,
)

pytestmark = pytest.mark.filterwarnings("ignore::jwauc.StudyWarning")
PAIR = ReaderStudy(readers=1, auc=(0.85, 0.75), correlation=0.5)


def simulating(curve, seed):
    rng = np.random.default_rng(seed)
    return lambda sizes, count: rng.binomial(count, curve(np.array(sizes))) / count


@pytest.mark.parametrize(
    "curve",
    [
        lambda n: ndtr(0.2 * np.sqrt(n) - 1.96),
        lambda n: ndtr(0.02 * np.sqrt(n) - 1.96),
        lambda n: ndtr(0.3 * np.sqrt(n / (1 + n / 200)) - 1.96),
        lambda n: np.maximum(2 * ndtr(0.2 * np.sqrt(n) - 1.645) - 1, 0),
    ],
    ids=["z test", "small effect", "levelling off", "equivalence"],
)
def test_the_search_s_interval_covers_the_true_size(curve):
    true = 5 + np.argmax(curve(np.arange(5, 100_000)) >= 0.8)
    found = [
        least(simulating(curve, seed), 0.8, 50, Range(5, 10**5, 1), 4000) for seed in range(200)
    ]
    assert np.mean([each.low <= true <= each.high for each in found]) > 0.9
    assert np.mean([each.size for each in found]) == pytest.approx(true, rel=0.015)
    errors = [(each.power - curve(each.size)) / each.power_mcse for each in found]
    assert np.std(errors) == pytest.approx(1, abs=0.2)


def test_the_search_knows_its_ends_and_its_steps():
    def size(curve, sizes=Range(6, 6000, 3)):  # noqa: B008
        return least(simulating(curve, 0), 0.8, 50, sizes, 4000).size

    assert size(lambda n: 0.75 * n / (n + 20)) is None
    assert size(lambda n: 0.99 + 0 * n) == 6
    assert size(lambda n: np.where(n < 4, 0.5, 0.7 + 0.25 * (n > 4)), Range(2, 100, 1)) == 5
    assert size(lambda n: ndtr(0.6 * np.sqrt(n) - 1.96)) == 24


def shifted(key, n, shift):
    scores = jax.random.normal(key, (2, n))
    return scores[0] + shift, scores[1]


def z_test(draw, metric):
    return Outcome(
        draw.x.mean(), pvalue=jax.scipy.special.ndtr(-draw.x.mean() * len(draw.x) ** 0.5)
    )


@pytest.mark.slow
def test_your_own_design_and_test_get_the_textbook_size():
    design = CustomDesign(shifted, {"n": 30, "shift": 0.25})
    plan = jwauc.power(design, power=0.9, analysis=CustomAnalysis(z_test))
    assert plan.found_low <= ((ndtri(0.95) + ndtri(0.9)) / 0.25) ** 2 + 1 <= plan.found_high + 2
    assert plan.found == plan.diseased == plan.healthy == plan.to_dict()["sizes"][0]["found"]
    assert f"{plan.found} ({plan.found_low} to {plan.found_high})" in str(plan)


@pytest.mark.slow
def test_optimal_weights_are_answered_by_a_sweep():
    design = ReaderStudy(readers=2, auc=(0.85, 0.75), diseased=30, healthy=30)
    plan = jwauc.power(design, weights="optimal", replicates=500, seed=2)
    table = sweep(design, "auc", Compare("optimal"), replicates=500, seed=2).table
    assert (plan.power, plan.power_mcse) == (table.rejection[0], table.rejection_mcse[0])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["markers", "clustered"])
def test_a_resampled_pilot_agrees_with_the_formula(kind):
    pilot = jwauc.Study(jwauc.example(kind))
    first, second = pilot.design.markers[:2]
    options = {"first": first, "second": second, "subjects": 300, "difference": "observed"}
    # A difference that gives half the power, where a gap shows most.
    options["difference"] = (
        np.sign((own := jwauc.power(pilot, **options)).difference) * 1.96 * own.se
    )
    plan = jwauc.power(pilot, replicates=2000, **options)
    assert plan.difference == pytest.approx(options["difference"], abs=1e-6)
    assert plan.simulation.estimate[0] == pytest.approx(plan.difference, abs=0.15 * own.se)
    assert plan.se == pytest.approx(own.se, rel=0.12)
    assert plan.subjects == 300


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (PAIR, {"replicates": 500, "difference": 0.1}, "change the design"),
        (PAIR, {"analysis": Compare(), "weights": "optimal"}, "Give 'weights' to it"),
        (PAIR, {"analysis": "wald"}, "such as Compare"),
        (PAIR, {"size": "n"}, "CustomDesign"),
        (RoeMetz(readers=4, groups=2), {"diseased": 25}, "multiple of 2"),
        (CustomDesign(shifted, {"n": 9, "m": 3}), {}, "size="),
        (CustomDesign(shifted, {"n": 9}), {"ratio": 2}, "alone"),
        pytest.param(PAIR, {"analysis": Marker()}, "no p-value", marks=pytest.mark.slow),
    ],
)
def test_refusals_name_their_cause(source, options, cause):
    with pytest.raises(jwauc.InputError, match=cause):
        jwauc.power(source, **options)

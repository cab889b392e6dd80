"""What `device.py` runs in float32 on the device, and in float64 on the CPU. All data is simulated.

A check gives `values`, and may give `rates`: shares of resamples or replicates, which move in
steps when rounding puts two numbers in the other order.
"""

import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, get_args
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np

import jwauc
from jwauc import AUC, BetaAUC, Froc, Mixture, PartialAUC, Rate, Sensitivity, Specificity
from jwauc.common.options import Covariance, IntervalMethod
from jwauc.inference.methods.choice import TESTS
from jwauc.simulate import (
    Binormal,
    Compare,
    CustomAnalysis,
    CustomDesign,
    LogisticScore,
    Longitudinal,
    Marker,
    Outcome,
    ReaderStudy,
    RoeMetz,
    device_check,
    rejection_rate,
    sweep,
)
from jwauc.simulate.sweeps import runner
from jwauc.simulate.sweeps.engine.program import in_precision

TOLERANCES = {"values": device_check.TOLERANCE, "rates": 0.01}
BAND, RESAMPLES = PartialAUC(0, 0.3), {"n_resamples": 199}
Found = dict[str, Any]


def on_scores(function: Callable, *shape: int) -> Callable[[str], Found]:
    """`function(x, y)` on four replicates of rounded scores, so that there are ties."""

    def check(precision: str) -> Found:
        x, y = np.random.default_rng(0).standard_normal((2, 4, *(shape or (6, 60))), np.float32)
        found = jax.jit(jax.vmap(function))(*(v.round(2).astype(precision) for v in (x + 1, y)))
        return found if isinstance(found, dict) else {"values": found}

    return check


def estimated(*metrics: Any, **options: Any) -> Callable:
    def function(x, y, **more):
        each = (jwauc.estimate(x, y, metric, **options, **more) for metric in metrics or [AUC()])
        return [(found.value, found.se, found.status) for found in each]

    return function


def clustered(x, y):
    weights = 1 + (x > y), 1 + (x > 1)
    return estimated(AUC(), BAND)(x, y, x_mask=y < 1, y_mask=x > 0, sample_weight=weights)


def censored(x, y):
    outcome = jwauc.FollowUp(jnp.abs(y[0]), y[1] > -0.5, [0.5, 1.0])
    return estimated(AUC(), BAND)(x, outcome)


def free_response(x, y):
    exist = (x[0] > 0.5)[None]
    return estimated(AUC(), Froc([0.5, 1.0]))(x, jwauc.FreeResponse(y), x_mask=exist)


def adjusted(x, y):
    codes = np.arange(x.shape[1]) % 2
    return estimated(AUC(), BAND)(x, y, strata=(codes, codes))


def labelled(x, y):
    subject = np.arange(x.shape[1]) // 3
    found = jwauc.evaluate(jnp.where(y[1] > 0, x[0], y[0]), y[1] > 0, BAND, subject=subject)
    return found.value, found.se


def counted_and_curve(x, y):
    labels, count = y[1] > 0, np.arange(x.shape[1]) % 5
    scores = jnp.where(labels, x[0], y[0])
    found = jwauc.evaluate(scores, labels, BAND, count=count)
    return found.value, found.se, jwauc.roc_curve(scores, labels)[:2]


def covariances(x, y):
    key, each = jax.random.key(0), get_args(Covariance)
    return [estimated(covariance=name, key=key, **RESAMPLES)(x, y) for name in each]


RESAMPLED = [name for name, test in TESTS.items() if test.resamples]


def compared(*each: dict, metric: Any = AUC(), **options: Any) -> Callable:
    def function(x, y):
        found = jwauc.estimate(x, y, metric, key=jax.random.key(0), **RESAMPLES, **options)
        tests = [jwauc.compare(found, **own, **RESAMPLES) for own in each]
        values = [(test.difference, test.se, test.low, test.high, test.weights) for test in tests]
        stepped = any(own.get("method") in RESAMPLED for own in each)
        pvalues = [test.pvalue for test in tests]
        return {"values": values, "rates": pvalues} if stepped else {"values": (values, pvalues)}

    return function


def intervals(x, y):
    found, methods = jwauc.estimate(x, y), get_args(IntervalMethod)
    each = [jwauc.interval(found, method=name, goal=0.7, **RESAMPLES) for name in methods]
    return {"values": [(one.low, one.high) for one in each], "rates": [one.pvalue for one in each]}


def joint(x, y):
    found = jwauc.estimate(x, y)
    tests = jwauc.anova(found, 3), jwauc.contrast(found, np.diff(np.eye(6), axis=0))
    return [(test.pvalue, test.adjusted_pvalue) for test in tests]


def smooth(metric: Any, kernel: str) -> Callable:
    def function(x, y):
        value = partial(jwauc.smooth_wauc, metric=metric, temperature=0.2, kernel=kernel)
        found, gradient = jax.value_and_grad(value)(x[0], y[0])
        return found, gradient * x.shape[1] / 10

    return function


def smooth_others(x, y):
    loss = jax.value_and_grad(jwauc.smooth_loss)(x[0] + (y[0] > 0), y[0] > 0, BAND)
    found = jwauc.smooth_estimate(x, y, temperature=0.2)
    return loss, found.value, found.se


def smooth_outcomes(x, y):
    def losses(scores):
        loss, labels = jwauc.smooth_loss, y[0] > 0
        return (
            loss(scores.T, labels.astype(int), multiclass=True)
            + loss(scores[0], labels, strata=np.arange(len(labels)) % 2)
            + loss(scores[0], jwauc.FollowUp(jnp.abs(y[1]), labels, 0.705))
            + loss(scores[0], labels, Rate("f1", 0.5))
        )

    through = jwauc.smooth_estimate(x, y, straight_through=True)
    return jax.value_and_grad(losses)(x), through.value, through.se


def data_parallel(precision: str) -> Found:
    """Over all the devices. The number of scores suits up to eight."""
    labels = np.arange(840) % 4 == 0
    scores = (np.random.default_rng(0).standard_normal(840, np.float32) + labels).astype(precision)
    mesh = jax.sharding.Mesh(jax.local_devices(), ["data"])
    loss = partial(jwauc.smooth_loss, metric=BAND, axis_name="data")
    run = jax.shard_map(loss, mesh=mesh, in_specs=jax.P("data"), out_specs=jax.P())
    return {"values": jax.jit(jax.value_and_grad(run))(scores, labels)}


def power_and_slope(precision: str) -> Found:
    """The slope is scaled to the change in power for 0.01 more AUC."""

    def power(auc):
        design = RoeMetz(readers=3, diseased=20, auc=(auc, 0.7))
        return rejection_rate(design, key=jax.random.key(0), replicates=4000)

    rate, slope = jax.jit(jax.value_and_grad(power))(np.array(0.88, precision))
    return {"rates": (rate, slope / 100)}


def traced_design(precision: str) -> Found:
    def one(auc):
        design = RoeMetz(auc=auc, diseased=10)
        return design.draw(jax.random.key(0)).x / 10, design.true_value(BAND)

    return {"values": jax.jit(jax.vmap(one))(np.array([0.7, 0.9], precision))}


def of_table(kind: str, **options: Any) -> Callable[[str], Found]:
    """Tables are in float64 on any device."""

    def check(precision: str) -> Found:
        tests = jwauc.Study(jwauc.example(kind)).compare(**options).comparisons
        return {"values": [(test.difference, test.se, test.pvalue) for test in tests]}

    return check


def swept(designs: list, metrics: Any, analyses: Any, replicates: int = 700) -> Callable:
    def check(precision: str) -> Found:
        options = {"replicates": replicates, "precision": precision, "progress": False}
        table = sweep(designs, metrics, analyses, **options).table
        values = table[["true_value", "estimate", "empirical_se", "model_se", "width"]]
        return {"values": values.to_numpy(), "rates": table[["coverage", "rejection"]].to_numpy()}

    return check


def followed(key, shift):
    """In float32, since JAX would draw other numbers in float64."""
    scores, time, event = jax.random.normal(key, (3, 2, 80), np.float32).astype(float)
    return scores - shift * time[:1], jwauc.FollowUp(jnp.exp(time[0]), event[0] > -1, 1.0)


def masked_mean(draw, metric):
    mean = (draw.x * draw.x_mask).sum() / draw.x_mask.sum()
    return Outcome(mean, pvalue=abs(mean - 1))


GRID = [ReaderStudy(diseased=30 + at % 7, mean=(1 + at / 99, 1)) for at in range(20)]
FOLLOWED = [CustomDesign(followed, {"shift": shift}) for shift in (0.5, 1.0)]
MARGIN = {"alternative": "greater", "margin": 0.05}
CHECKS: dict[str, Callable[[str], Found]] = {
    "sweep: padded grid": swept(GRID, "auc", Compare()),
    "AUC, pairwise": on_scores(estimated(kernel="pairwise")),
    "AUC, by sorting": on_scores(estimated(), 2, 3000),
    "AUC, by histogram": on_scores(
        lambda x, y: estimated(kernel="histogram")(x.astype(np.int8), y.astype(np.int8))
    ),
    "partial AUCs, strict ties": on_scores(
        estimated(BAND, PartialAUC(0.7, 1, "mcclish", "tpr"), ties="strict")
    ),
    "points of the curve": on_scores(estimated(Sensitivity(0.2), Specificity(0.8))),
    "beta weights, mixture": on_scores(estimated(Mixture([BetaAUC(2, 5), AUC()], [0.5, 0.5]))),
    "own weights": on_scores(lambda x, y: estimated(jwauc.WeightedAUC(jnp.square))(x, y)),
    "rates": on_scores(estimated(Rate("sensitivity", 0.505), Rate("f1", 0.505))),
    "clusters, masks and weights": on_scores(clustered, 6, 40, 3),
    "censored outcome": on_scores(censored, 2, 200),
    "free response": on_scores(free_response, 2, 50, 2),
    "strata": on_scores(adjusted),
    "`evaluate`": on_scores(labelled, 2, 3000),
    "`evaluate` with counts, `roc_curve`": on_scores(counted_and_curve, 2, 3000),
    "covariances": on_scores(covariances),
    "tests: wald, profile": on_scores(compared({"method": "wald"}, MARGIN)),
    "tests: small-sample": on_scores(
        compared({"weights": "optimal"}, {"weights": "unconstrained"})
    ),
    "tests: hillis": on_scores(compared({"readers": "random"}, {"paired": False})),
    "tests: bootstrap-t, permutation": on_scores(compared(*({"method": m} for m in RESAMPLED))),
    "tests: bootstrap": on_scores(compared({"weights": "optimal"}, covariance="bootstrap")),
    "tests: mcnemar": on_scores(
        compared({"method": "mcnemar"}, metric=Rate("sensitivity", 0.505)), 2, 60
    ),
    "intervals and goals": on_scores(intervals, 2, 60),
    "`anova`, `contrast`": on_scores(joint),
    "smooth AUC, pairwise": on_scores(smooth(AUC(), "pairwise")),
    "smooth AUC, binned": on_scores(smooth(AUC(), "binned"), 1, 3000),
    "smooth partial AUC, pairwise": on_scores(smooth(BAND, "pairwise")),
    "smooth sensitivity, binned": on_scores(smooth(Sensitivity(0.2), "binned"), 1, 3000),
    "`smooth_loss`, `smooth_estimate`": on_scores(smooth_others, 2, 60),
    "smooth classes, strata, follow-up and rate": on_scores(smooth_outcomes, 2, 60),
    "`smooth_loss` over devices": data_parallel,
    "traced design": traced_design,
    "`rejection_rate` and its gradient": power_and_slope,
    "table: random readers": of_table("readers", readers="random"),
    "table: clusters": of_table("clustered"),
    "sweep: Roe-Metz ratings": swept(
        [RoeMetz(readers=3, categories=5, missing=0.1)], "auc", Compare(readers="random")
    ),
    "sweep: longitudinal": swept(
        [Longitudinal(diseased=20, units=(1, 2), correlation=0.3)], BAND, Marker(method="logit")
    ),
    "sweep: comparators": swept(
        [ReaderStudy(distribution="lognormal")], "auc", [Binormal(box_cox=True), LogisticScore()]
    ),
    "sweep: bootstrap": swept(GRID[:1], "auc", Compare(covariance="bootstrap", **RESAMPLES), 300),
    "sweep: own design, censored": swept(FOLLOWED, "auc", Compare()),
    "sweep: own analyses": swept(
        GRID[:2],
        "auc",
        [CustomAnalysis(masked_mean, masks=True, numpy=numpy) for numpy in (False, True)],
        replicates=40,
    ),
}


def run(name: str, precision: str) -> dict[str, np.ndarray]:
    warnings.simplefilter("ignore", jwauc.StudyWarning)
    with in_precision(precision):
        found = CHECKS[name](precision)
    return {k: np.hstack([np.ravel(v) for v in jax.tree.leaves(own)]) for k, own in found.items()}


def gap(one: np.ndarray, other: np.ndarray) -> float:
    """The largest. It is NaN if only one of a pair is a number, or if no pair is."""
    same = (one == other) | (np.isnan(one) & np.isnan(other))
    if not np.isfinite(other).any():
        return np.nan
    return float(np.max(np.abs(one[~same] - other[~same]), initial=0))


def resumed_gap(designs: list, replicates: int) -> float:
    """Between a whole sweep, and one that was interrupted and went on in other pieces."""
    run = partial(sweep, designs, replicates=replicates, keep=True, progress=False)
    absorb, tasks = runner._Run.absorb, iter(range(3))

    def interrupted(*arguments: Any) -> None:
        if next(tasks, None) is None:
            raise KeyboardInterrupt
        absorb(*arguments)

    with tempfile.TemporaryDirectory() as out:
        try:
            with mock.patch.object(runner._Run, "absorb", interrupted):
                run(out=out, chunk_size=replicates // 7)
            raise RuntimeError("The sweep was not interrupted.")
        except KeyboardInterrupt:
            results = run(out=out), run()
        frames = ([each.table, each.replicates()] for each in results)
        one, other = ([f.select_dtypes("number").to_numpy().ravel() for f in own] for own in frames)
    return gap(np.hstack(one), np.hstack(other))

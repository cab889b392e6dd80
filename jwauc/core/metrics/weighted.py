"""The weightings of the ROC curve that users name."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Self, get_args

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr, ndtri
from jax.typing import DTypeLike

from jwauc.common.checks import require_choice
from jwauc.common.citations import Citations, Work
from jwauc.common.curves import ROC, Curve
from jwauc.common.options import Ties
from jwauc.core.estimators.area import WholeArea
from jwauc.core.estimators.estimator import Estimator
from jwauc.core.estimators.placement import Placements
from jwauc.core.estimators.point import Point, near_edge, past, reach_of_point
from jwauc.core.kernels.ranking import Ranking
from jwauc.core.metrics import binormal, quadrature
from jwauc.core.metrics.base import Number, Weighting, require_weighting
from jwauc.core.metrics.forms import ShortForm
from jwauc.core.metrics.words import Words
from jwauc.core.sample import Sample
from jwauc.core.special import MAX_BETA_PARAMETER, ratio
from jwauc.core.tracing.functions import cache_scope, fingerprint
from jwauc.core.tracing.pytrees import static

Scale = Literal["mean", "area", "mcclish"]
MCCLISH = Work(
    authors="McClish",
    year=1989,
    reference="McClish DK. Analyzing a portion of the ROC curve. Medical Decision Making. "
    "1989;9(3):190-195.",
)


@dataclass(frozen=True)
class AUC(Weighting):
    """The area under the whole ROC curve, which weights every false-positive rate equally."""

    WORD = "auc"
    BINORMAL_BINS = 1
    whole_curve = True

    def mean_cdf(self, gt: Array, ge: Array, n: Array) -> Array:
        return (gt + ge) / (2 * n)

    def slopes(self, gt: Array, ge: Array, n: Array) -> tuple[Array, Array]:
        return jnp.full_like(gt, 0.5), jnp.full_like(ge, 0.5)

    def reach(self, dtype: DTypeLike) -> Array:
        return jnp.ones((), dtype)

    def bias(self, a: Array, b: Array, size: Array) -> Array:
        return jnp.zeros_like(a)

    def binormal(self, a: Array, b: Array) -> Array:
        return ndtr(a / jnp.sqrt(1 + b**2))

    def _uncensored(self, ranking: Ranking, sample: Sample, ties: Ties) -> Estimator:
        if sample.has_strata:
            return super()._uncensored(ranking, sample, ties)
        return WholeArea.of(ranking, sample, self, ties)

    def words(self, curve: Curve = ROC) -> Words:
        return Words(name=curve.short_area, full=curve.area)


@dataclass(frozen=True)
class PartialAUC(Weighting):
    """The area under the ROC curve within a band of false-positive rates or sensitivities.

    Parameters
    ----------
    lo, hi : float
        The ends of the band.
    scale : {"mean", "area", "mcclish"}
        "mean" is the mean sensitivity in the band. "area" is the area itself, which is that mean
        times ``hi - lo``. "mcclish" rescales the area to be 0.5 at chance and 1 at best.
    axis : {"fpr", "tpr"}
        With "tpr" the band is a range of sensitivity, and the mean is of specificity.
    """

    lo: Number
    hi: Number
    scale: Scale = static("mean")
    axis: Literal["fpr", "tpr"] = static("fpr")

    RULE = "it needs 0 <= lo < hi <= 1"
    BINORMAL_BINS = 1
    has_edges = True

    def __post_init__(self) -> None:
        require_choice("scale", self.scale, get_args(Scale))
        require_choice("axis", self.axis, ("fpr", "tpr"))
        super().__post_init__()

    def is_valid(self) -> bool | Array:
        return (self.lo >= 0) & (self.lo < self.hi) & (self.hi <= 1)

    @property
    def on_tpr(self) -> bool:
        return self.axis == "tpr"

    @property
    def on_mean_scale(self) -> bool:
        return self.scale == "mean"

    @property
    def support(self) -> tuple[float, float]:
        return float(self.lo), float(self.hi)

    def band(self, dtype: DTypeLike) -> tuple[Array, Array]:
        """The ends of W's support."""
        lo, hi = jnp.asarray(self.lo, dtype), jnp.asarray(self.hi, dtype)
        return (1 - hi, 1 - lo) if self.on_tpr else (lo, hi)

    def bounds(self, dtype: DTypeLike) -> tuple[Array, Array]:
        zero, one = super().bounds(dtype)
        lo, hi = self.band(dtype)
        chance = (lo + hi) / 2
        if self.scale == "mcclish":
            return (1 - chance / (1 - chance)) / 2, one
        return zero, hi - lo if self.scale == "area" else one

    def past_edges(self, count: Array, n: Array) -> tuple[Array, Array]:
        start, end = (self.hi, self.lo) if self.on_tpr else (self.lo, self.hi)
        return past(count, start, n, self.on_tpr), past(count, end, n, self.on_tpr)

    def overlap(self, gt: Array, ge: Array, n: Array) -> tuple[Array, Array]:
        """Where the band starts and ends within a tied placement, as shares of it."""
        start, end = (jnp.clip(ratio(-gap, ge - gt), 0, 1) for gap in self.past_edges(gt, n))
        return start, end

    def mean_cdf(self, gt: Array, ge: Array, n: Array) -> Array:
        def cdf(count: Array) -> Array:
            start, end = self.past_edges(count, n)
            return jnp.clip(start / (start - end), 0, 1)

        start, end = self.overlap(gt, ge, n)
        middle = (cdf(gt) + cdf(ge)) / 2
        return jnp.where(ge > gt, (end - start) * middle + (1 - end), middle)

    def slopes(self, gt: Array, ge: Array, n: Array) -> tuple[Array, Array]:
        lo, hi = self.band(gt.dtype)
        start, end = self.overlap(gt, ge, n)
        past_start, past_end = self.past_edges(gt, n)
        inside = jnp.where(ge > gt, end - start, (jnp.sign(past_start) - jnp.sign(past_end)) / 2)
        centre = jnp.where(ge > gt, (start + end) / 2, 0.5)
        return inside * (1 - centre) / (hi - lo), inside * centre / (hi - lo)

    def reach(self, dtype: DTypeLike) -> Array:
        lo, hi = self.band(dtype)
        return jnp.minimum(lo + hi, 1)

    def bias(self, a: Array, b: Array, size: Array) -> Array:
        """The credit bends only at the band's two edges."""
        lo, hi = self.band(a.dtype)
        at_lo, at_hi = (edge * (1 - edge) * near_edge(edge, a, b, size) for edge in (lo, hi))
        return (at_hi - at_lo) / (2 * size * (hi - lo))

    def exact_harm(self, placed: Placements) -> Array:
        """It needs no weighted count.

        A healthy score costs the part of the curve's rise across the band that comes after it. If
        it is tied, that is averaged along its own step of the curve.
        """
        x = placed.sample.x
        gt, ge = placed.counts
        # The curve's height at each edge, and the middle of a vertical step there.
        edges = zip(self.overlap(gt, ge, placed.n), self.past_edges(gt, placed.n), strict=True)
        low, high = (x.mean(jnp.where(ge > gt, at, (1 - jnp.sign(gap)) / 2)) for at, gap in edges)
        lt, le = placed.counts_below()
        start = 1 - le / x.divisor()
        end = 1 - lt / x.divisor()
        before, within = (
            jnp.clip(ratio(edge - start, (le - lt) / x.divisor()), 0, 1) for edge in (low, high)
        )
        middle = (jnp.clip(start, low, high) + jnp.clip(end, low, high)) / 2
        tied = before * low + (within - before) * middle + (1 - within) * high
        lo, hi = self.band(x.dtype)
        return (high - jnp.where(le > lt, tied, middle)) / (hi - lo)

    def binormal(self, a: Array, b: Array) -> Array:
        return binormal.over_band(self.band(a.dtype), a, b)

    @classmethod
    def forms(cls) -> list[ShortForm]:
        ends = "LO", "HI"
        on_tpr = partial(cls, axis="tpr")
        return [
            ShortForm("pauc", cls, ends, axis="fpr", scaled=True),
            ShortForm("pauc-sens", on_tpr, ends, axis="tpr", on_fpr="pauc", scaled=True),
        ]

    def _written(self) -> str:
        (form,) = (form for form in self.forms() if form.axis == self.axis)
        band = form.written(self.support)
        return band if self.on_mean_scale else f"{band},{self.scale}"

    def _band_words(self, curve: Curve) -> str:
        return f"partial {curve.area} for {self.axis_name} {self.lo:g} to {self.hi:g}"

    def _scale_words(self) -> tuple[str, str]:
        """The scale's name and its meaning."""
        height = "specificity" if self.on_tpr else "sensitivity"
        return {
            "mean": ("mean scale", f"mean {height} in the band"),
            "area": ("area scale", f"{self.hi - self.lo:g} at best"),
            "mcclish": ("McClish scale", "0.5 at chance, 1 at best"),
        }[self.scale]

    def words(self, curve: Curve = ROC) -> Words:
        band = self._band_words(curve)
        scale, meaning = self._scale_words()
        return Words(
            name=f"partial {curve.short_area}",
            full=f"{band}, {scale} ({meaning})",
            brief=f"{band} ({scale})",
        )

    def cited(self, curve: Curve, cite: Citations) -> str:
        scale, meaning = self._scale_words()
        if self.scale == "mcclish":
            scale = f"on the scale of {cite.named(MCCLISH)}"
        return f"{self._band_words(curve)}, {scale} ({meaning})"

    def _legend(self) -> str:
        return f"Weight: {self.axis_name} {self.lo:g} to {self.hi:g}"


class PointMass(Weighting):
    """W is a point mass. It has no density, so its influence has a formula of its own."""

    RULE = "the rate must lie in [0, 1]"
    BINORMAL_BINS = 1
    at_point = True
    has_edges = True

    @property
    def rate(self) -> Number:
        raise NotImplementedError

    def is_valid(self) -> bool | Array:
        return (self.rate >= 0) & (self.rate <= 1)

    @property
    def mass_point(self) -> Point:
        return Point(self.rate, complement=self.on_tpr)

    def mean_cdf(self, gt: Array, ge: Array, n: Array) -> Array:
        return self.mass_point.mean_cdf(gt, ge, n)

    def slopes(self, gt: Array, ge: Array, n: Array) -> tuple[Array, Array]:
        """They are zero unless the placement spans the point, so they serve only a population."""
        before = -self.mass_point.past(gt, n)
        beyond = self.mass_point.past(ge, n)
        spans = (before >= 0) & (beyond > 0)
        da, db = (jnp.where(spans, n * side / (ge - gt) ** 2, 0) for side in (beyond, before))
        return da, db

    def reach(self, dtype: DTypeLike) -> Array:
        return reach_of_point(self.mass_point.fpr(dtype))

    def bias(self, a: Array, b: Array, size: Array) -> Array:
        return self.mass_point.bias(a, b, size)

    def binormal(self, a: Array, b: Array) -> Array:
        return ndtr(a + b * ndtri(self.mass_point.fpr(a.dtype)))

    @property
    def support(self) -> tuple[float, float]:
        return float(self.rate), float(self.rate)


@dataclass(frozen=True)
class Sensitivity(PointMass):
    """Sensitivity at a fixed false-positive rate `fpr`, which is 1 minus the specificity."""

    fpr: Number

    @property
    def rate(self) -> Number:
        return self.fpr

    @property
    def cut_rule(self) -> tuple[str, float]:
        return "specificity", 1 - float(self.fpr)

    @classmethod
    def forms(cls) -> list[ShortForm]:
        return [ShortForm("sens", cls, ("FPR",), axis="fpr")]

    def words(self, curve: Curve = ROC) -> Words:
        label = f"sensitivity at FPR {self.fpr:g}"
        full = curve.prefix + label
        explained = f"{full} (specificity {1 - self.fpr:g})"
        return Words("sensitivity", full, label=label, explained=explained)


@dataclass(frozen=True)
class Specificity(PointMass):
    """Specificity at a fixed sensitivity `tpr`."""

    tpr: Number

    @property
    def rate(self) -> Number:
        return self.tpr

    @property
    def on_tpr(self) -> bool:
        return True

    @property
    def cut_rule(self) -> tuple[str, float]:
        return "sensitivity", float(self.tpr)

    @classmethod
    def forms(cls) -> list[ShortForm]:
        return [ShortForm("spec", cls, ("TPR",), axis="tpr", on_fpr="sens")]

    def words(self, curve: Curve = ROC) -> Words:
        label = f"specificity at sensitivity {self.tpr:g}"
        return Words("specificity", curve.prefix + label, label=label)


@dataclass(frozen=True)
class BetaAUC(Weighting):
    """The area under the ROC curve, with false-positive rates weighted by a Beta(p, q) density.

    With ``q > p``, low false-positive rates count most. ``BetaAUC(1, 1)`` is the AUC.
    """

    p: Number
    q: Number

    WORD = "beta"
    RULE = f"p and q must be above 0 and at most {MAX_BETA_PARAMETER}"

    def is_valid(self) -> bool | Array:
        most = MAX_BETA_PARAMETER
        return (self.p > 0) & (self.q > 0) & (self.p <= most) & (self.q <= most)

    def mean_cdf(self, gt: Array, ge: Array, n: Array) -> Array:
        return quadrature.beta_terms(gt, ge, n, self.p, self.q)[0]

    def slopes(self, gt: Array, ge: Array, n: Array) -> tuple[Array, Array]:
        return quadrature.beta_terms(gt, ge, n, self.p, self.q)[1:]

    @property
    def distribution(self) -> str:
        return f"Beta({self.p:g}, {self.q:g})"


@dataclass(frozen=True)
class WeightedAUC(Weighting):
    """The ROC curve weighted by your own distribution on the false-positive rate.

    Parameters
    ----------
    cdf : callable
        A continuous distribution function, written with ``jax.numpy`` and applied elementwise,
        that rises from 0 at 0 to 1 at 1. The arguments of a ``jax.tree_util.Partial`` are traced.

    Notes
    -----
    An untied score uses `cdf` and its derivative as they are. Over a tie, `cdf` is integrated by
    8-point Gauss-Legendre quadrature on each of 2,048 equal pieces.
    """

    cdf: Callable[[Array], Array]

    RULE = (
        "cdf must rise continuously from 0 at 0 to 1 at 1. For a jump, mix it with Sensitivity "
        "in a Mixture"
    )

    def __post_init__(self) -> None:
        if not callable(self.cdf):
            raise TypeError(f"cdf must be a function of the FPR, not {self.cdf!r}.")
        if not isinstance(self.cdf, jax.tree_util.Partial):
            object.__setattr__(self, "cdf", jax.tree_util.Partial(self.cdf))
        # JAX may put anything in place of the leaves, so their first types are kept for tracing.
        leaves, tree = jax.tree.flatten(self.cdf)
        vars(self)["_example"] = tree, tuple((jnp.shape(v), jnp.result_type(v)) for v in leaves)
        try:
            first, second = self.program(), self.program()
        except jax.errors.JAXTypeError as error:
            raise TypeError("JAX cannot trace cdf. Write it with jax.numpy.") from error
        if first != second:
            raise ValueError(
                "cdf gives another function each time that it is called. Draw any random numbers "
                "outside it."
            )
        # A closure over a traced value cannot be checked until run time.
        valid = self.is_valid()
        if not isinstance(valid, jax.core.Tracer) and not valid:
            raise ValueError(f"WeightedAUC is out of range: {self.RULE}.")

    def program(self) -> str:
        """A digest of what `cdf` computes now, apart from the numbers in its traced arguments."""
        tree, types = vars(self)["_example"]
        cdf = tree.unflatten(jax.ShapeDtypeStruct(*each) for each in types)
        rates = jax.ShapeDtypeStruct((2,), jnp.result_type(float))
        return fingerprint(lambda cdf, u: cdf(u), cdf, rates)

    def _flatten(self) -> tuple[list, tuple]:
        # The digest is part of the structure, so `jit` compiles again if a global has changed.
        return [self.cdf], (vars(self)["_example"], self.program())

    @classmethod
    def _unflatten(cls, structure: tuple, leaves: Iterable[Number]) -> Self:
        metric = super()._unflatten((), leaves)
        vars(metric)["_example"] = structure[0]
        return metric

    def is_valid(self) -> bool | Array:
        with cache_scope(self.program()):
            return quadrature.is_continuous_cdf(self.cdf)

    def mean_cdf(self, gt: Array, ge: Array, n: Array) -> Array:
        with cache_scope(self.program()):
            return quadrature.mean_of(self.cdf, gt, ge, n)

    def slopes(self, gt: Array, ge: Array, n: Array) -> tuple[Array, Array]:
        with cache_scope(self.program()):
            return quadrature.slopes_of(self.cdf, gt, ge, n)

    @property
    def own_code(self) -> str:
        function = getattr(self.cdf, "func", self.cdf)
        return getattr(function, "__name__", type(function).__name__)


@dataclass(frozen=True)
class Mixture(Weighting):
    """A weighted mean of several metrics. A partial AUC among them must have ``scale="mean"``.

    Parameters
    ----------
    metrics : sequence of metrics
    proportions : sequence of float
        One for each metric, not negative, and summing to 1.
    """

    metrics: Sequence[Weighting]
    proportions: Sequence[Number]

    RULE = "proportions must not be negative and must sum to 1"

    def __post_init__(self) -> None:
        object.__setattr__(self, "metrics", tuple(self.metrics))
        object.__setattr__(self, "proportions", tuple(self.proportions))
        if not self.metrics or len(self.metrics) != len(self.proportions):
            raise ValueError("A Mixture needs one or more metrics, and a proportion for each.")
        for metric in self.metrics:
            if not require_weighting(metric).on_mean_scale:
                raise ValueError("A Mixture combines metrics on the mean scale. Use scale='mean'.")
            if metric.on_tpr != self.on_tpr:
                raise ValueError(
                    "A Mixture cannot combine metrics on the FPR with metrics on the sensitivity. "
                    "Estimate them apart."
                )
        super().__post_init__()

    def is_valid(self) -> bool | Array:
        excess: Number = sum(self.proportions) - 1
        valid = (excess > -1e-6) & (excess < 1e-6)
        for proportion, metric in zip(self.proportions, self.metrics, strict=True):
            valid = valid & (proportion >= 0) & metric.is_valid()
        return valid

    @property
    def on_tpr(self) -> bool:
        return self.metrics[0].on_tpr

    def parts(self) -> list[tuple[Number, Weighting]]:
        pairs = zip(self.proportions, self.metrics, strict=True)
        return [(outer * inner, part) for outer, m in pairs for inner, part in m.parts()]

    def mean_cdf(self, gt: Array, ge: Array, n: Array) -> Array:
        terms = (jnp.asarray(p, gt.dtype) * part.mean_cdf(gt, ge, n) for p, part in self.parts())
        return sum(terms, jnp.zeros_like(gt))

    def bias(self, a: Array, b: Array, size: Array) -> Array:
        terms = (jnp.asarray(p, a.dtype) * part.bias(a, b, size) for p, part in self.parts())
        return sum(terms, jnp.zeros_like(a))

    @property
    def text(self) -> str:
        pairs = zip(self.proportions, self.metrics, strict=True)
        return " + ".join(f"{float(share)}*({metric.text})" for share, metric in pairs)

    def words(self, curve: Curve = ROC) -> Words:
        pairs = zip(self.proportions, self.metrics, strict=True)
        full = " + ".join(f"{share:g} × [{metric.words(curve).full}]" for share, metric in pairs)
        return replace(super().words(curve), full=full, explained=full)

    def cited(self, curve: Curve, cite: Citations) -> str:
        return f"weighted sum {self.words(curve).full}"

"""What every metric says of itself, and what a weighting of the ROC curve adds to that."""

import dataclasses
from collections.abc import Callable, Iterable
from functools import partial
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from jwauc.common.citations import Citations, Work
from jwauc.common.curves import ROC, Curve
from jwauc.common.options import Ties
from jwauc.core.estimators.censoring import Censored
from jwauc.core.estimators.estimator import Both, Estimator
from jwauc.core.estimators.placement import Placements
from jwauc.core.estimators.point import Point
from jwauc.core.estimators.strata import Adjusted, within_strata
from jwauc.core.kernels.ranking import Ranking
from jwauc.core.metrics import binormal
from jwauc.core.metrics.forms import ShortForm
from jwauc.core.metrics.words import Shading, Words
from jwauc.core.result import safe_sqrt
from jwauc.core.sample import Sample
from jwauc.core.status import Status, flag
from jwauc.core.tracing.compiling import step
from jwauc.core.tracing.pytrees import is_traced
from jwauc.errors import InputError, option

Number = float | Array
"""A parameter that may be traced."""
KINDS: list[type["Metric"]] = []
"""Every class of metric, in the order of their definitions."""
TANG = Work(
    authors="Tang et al.",
    year=2013,
    reference="Tang LL, Liu A, Chen Z, Schisterman EF, Zhang B, Miao Z. Nonparametric ROC summary "
    "statistics for correlated diagnostic marker data. Statistics in Medicine. 2013.",
)


class Metric:
    """The base of the metrics. Each is a frozen dataclass, and a pytree of its numbers."""

    RULE: ClassVar[str] = ""
    """What `is_valid` asks of the parameters."""

    needs_threshold: ClassVar[bool] = False
    """Whether it counts yes/no calls, and so needs no order of the scores."""
    needs_marks: ClassVar[bool] = False
    """Whether it is of the FROC curve, which needs every false mark of a free-response study."""
    at_point: ClassVar[bool] = False
    """Whether it is the height of a curve at a given rate."""
    whole_curve: ClassVar[bool] = False
    """Whether it is the plain AUC, which is a mean over pairs of scores."""

    threshold: ArrayLike | None = None

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)
        KINDS.append(cls)

    @classmethod
    def _names(cls, *, static: bool) -> list[str]:
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        return [field.name for field in fields if field.metadata.get("static", False) == static]

    def _flatten(self) -> tuple[list[Number], tuple[str, ...]]:
        leaves = [getattr(self, name) for name in self._names(static=False)]
        return leaves, tuple(getattr(self, name) for name in self._names(static=True))

    @classmethod
    def _unflatten(cls, structure: tuple[str, ...], leaves: Iterable[Number]) -> Self:
        # Skips validation: JAX also fills a metric with gradients and axis numbers.
        metric = object.__new__(cls)
        names = cls._names(static=False) + cls._names(static=True)
        vars(metric).update(zip(names, (*leaves, *structure), strict=True))
        return metric

    def __post_init__(self) -> None:
        if not is_traced(self):
            with jax.ensure_compile_time_eval():
                if not np.all(self.is_valid()):
                    raise ValueError(f"{self!r} is out of range: {self.RULE}.")

    def is_valid(self) -> bool | Array:
        """Whether the parameters follow `RULE`. Traced ones are checked at run time."""
        return True

    def status(self) -> Array:
        return flag(jnp.logical_not(self.is_valid()), Status.BAD_PARAMETER)

    # How it is estimated.

    def estimator(self, ranking: Ranking, sample: Sample, ties: Ties) -> Estimator:
        """Its estimator for a sample, which may have strata and censoring.

        If it `needs_threshold`, `ranking.x` and `ranking.y` are scores on that threshold's scale.
        """
        if sample.has_strata:
            ranking = within_strata(ranking, sample)
        return self.for_design(partial(self._uncensored, ranking, ties=ties), sample)

    def for_design(self, make: Callable[[Sample], Estimator], sample: Sample) -> Estimator:
        """The estimator that `make` gives, with weights for any censoring."""
        if sample.has_strata and not self.adjustable:
            raise ValueError(
                "Covariate adjustment gives each stratum its own threshold at each FPR, so it "
                "needs a metric on the FPR: the AUC, a partial AUC or the sensitivity at an FPR."
            )
        sample = sample.flagged(self.status())
        return Censored(sample, make, stratified=False) if sample.has_follow_up else make(sample)

    def of_calls(self, calls: Both, sample: Sample) -> Estimator:
        """If it `needs_threshold`, its estimator from each unit's call, or chance of one."""
        raise NotImplementedError

    def _uncensored(self, ranking: Ranking, sample: Sample, ties: Ties) -> Estimator:
        raise NotImplementedError

    def bounds(self, dtype: DTypeLike) -> tuple[Array, Array]:
        """What 0 and 1 on the mean scale become on the scale reported."""
        return jnp.zeros((), dtype), jnp.ones((), dtype)

    def unified(self, resampled: bool) -> "Metric":
        """The same measure, in a form that shares a compiled program with others of its class."""
        return self

    def own_parts(self) -> list["Weighting"]:
        """Its members that run a user's code."""
        return []

    # What it needs, and where it applies.

    @property
    def is_area(self) -> bool:
        return not (self.needs_threshold or self.at_point)

    @property
    def classes(self) -> tuple[bool, bool]:
        """Whether the diseased, and the healthy, take part."""
        return True, True

    @property
    def follows_prevalence(self) -> bool:
        """Whether it changes with the share of diseased subjects."""
        return self.needs_threshold and all(self.classes)

    @property
    def on_tpr(self) -> bool:
        """Whether its rates are sensitivities, so that the two classes change roles."""
        return False

    @property
    def adjustable(self) -> bool:
        """Whether it can be adjusted for a covariate."""
        return False

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and the highest rate that it weighs, on its own axis."""
        return 0.0, 1.0

    @property
    def cut_rule(self) -> tuple[str, float] | None:
        """For a point of the ROC curve, the rule and the target of the cut point that gives it."""
        return None

    @property
    def cells(self) -> ArrayLike | None:
        """For a rate, what each cell of the two-by-two table adds above and below: (2, 4)."""
        return None

    def members(self) -> list["Metric"]:
        """For a mean of points that are also reported apart, each of them."""
        return []

    @property
    def marks_a_case(self) -> list[float]:
        """The rates at which it reads the FROC curve."""
        return []

    def with_threshold(self, threshold: ArrayLike | None) -> "Metric":
        if threshold is not None:
            raise InputError(
                f"{option('threshold')} is for a rate, such as {option('metric', 'sensitivity')}. "
                "Choose one, or leave the threshold out."
            )
        return self

    def at_prevalence(self, prevalence: float | None) -> "Metric":
        if prevalence is not None:
            raise InputError(
                f"{option('prevalence')} changes only the metrics ppv, npv, accuracy and f1. "
                f"Choose one with {option('metric')}, or leave the prevalence out."
            )
        return self

    def weighting(self) -> "Weighting":
        """Itself, or an error that says why it is no weighting of the ROC curve."""
        raise NotImplementedError

    # How it is written, named and drawn.

    @classmethod
    def forms(cls) -> list[ShortForm]:
        """The short forms that give a metric of this class."""
        return []

    @property
    def text(self) -> str:
        """Its short form. Sweeps know a metric by it, so it must not change."""
        raise NotImplementedError

    def words(self, curve: Curve = ROC) -> Words:
        raise NotImplementedError

    def cited(self, curve: Curve, cite: Citations) -> str:
        """What a methods paragraph calls it."""
        return self.words(curve).full

    def how_estimated(self, curve: Curve, cite: Citations) -> str:
        """For a methods paragraph, the words after "It was"."""
        raise NotImplementedError

    def shading(self) -> Shading | None:
        """Its weight along the ROC curve, unless that is even or all at points."""
        return None

    def points(self) -> list[tuple[float, float]]:
        """The shares of its weight that lie at single rates, each with its rate."""
        return []


class Weighting(Metric):
    """The ROC curve's mean height under a distribution W on the false-positive rate.

    A subclass needs `mean_cdf` and `slopes`. `WORD` gives it a short form, and `words` a name.

    A diseased score's placement is the interval from `gt` to `ge`: how many of the `n` healthy
    scores lie above it, and at or above it. The three are floats, and may be weighted or smoothed.
    """

    WORD: ClassVar[str | None] = None
    """Its short form is this word, a colon and its fields."""
    BINORMAL_BINS: ClassVar[int] = binormal.BINS
    """How many rates `binormal` sums over, or 1 if they are too few to matter."""
    has_edges: ClassVar[bool] = False
    """Whether W starts or ends abruptly within the range."""

    def mean_cdf(self, gt: Array, ge: Array, n: Array) -> Array:
        """The mean of W's distribution function over the placement."""
        raise NotImplementedError

    def slopes(self, gt: Array, ge: Array, n: Array) -> tuple[Array, Array]:
        """The derivatives of `mean_cdf` in `gt / n` and `ge / n`. A mixture's parts have them."""
        raise NotImplementedError

    def credit(self, gt: Array, ge: Array) -> Array:
        """What a score adds to the value on the mean scale, if its placement spans these rates."""
        return 1 - self.mean_cdf(gt, ge, jnp.ones_like(gt))

    def reach(self, dtype: DTypeLike) -> Array:
        """The share of the healthy that decide the value: for a band from 0, its width."""
        return jnp.minimum(2 * self.credit(jnp.zeros((1, 1), dtype), jnp.ones((1, 1), dtype)), 1)[0]

    def bias(self, a: Array, b: Array, size: Array) -> Array:
        """What the noise of placements among `size` healthy scores adds to their mean credit."""

        def moved(rate: Array, sign: int) -> Array:
            error = safe_sqrt(jnp.maximum(rate * (1 - rate), 0) / jnp.maximum(size - 1, 1))
            return jnp.clip(rate + sign * error, 0, 1)

        def credit(sign: int) -> Array:
            return self.credit(moved(a, sign), jnp.maximum(moved(a, sign), moved(b, sign)))

        return (credit(-1) + credit(1)) / 2 - self.credit(a, b)

    def parts(self) -> list[tuple[Number, "Weighting"]]:
        """The proportions and members of W as a mixture of metrics that are not mixtures."""
        return [(1.0, self)]

    @property
    def mass_point(self) -> Point | None:
        """Where W lies, if it is all at one rate."""
        return None

    def exact_harm(self, placed: Placements) -> Array | None:
        """`Placements.harm` in a closed form, if there is one. Otherwise `slopes` give it."""
        return None

    def binormal(self, a: Array, b: Array) -> Array:
        """Its value on the mean scale for the ROC curve Φ(a + b Φ⁻¹(u)), with single numbers."""
        return binormal.over_bins(self.credit, a, b)

    def _uncensored(self, ranking: Ranking, sample: Sample, ties: Ties) -> Estimator:
        kind = Adjusted if sample.has_strata else Placements
        return kind.of(ranking, sample, self, ties)

    @property
    def adjustable(self) -> bool:
        return not self.on_tpr

    @property
    def on_mean_scale(self) -> bool:
        return True

    def weighting(self) -> Self:
        return self

    @property
    def own_code(self) -> str | None:
        """The name of the user's function or class that it runs."""
        kind = type(self)
        return None if kind.__module__.startswith("jwauc.") else kind.__name__

    def own_parts(self) -> list["Weighting"]:
        return [part for _, part in self.parts() if part.own_code]

    @classmethod
    def forms(cls) -> list[ShortForm]:
        if cls.WORD is None:
            return []
        return [ShortForm(cls.WORD, cls, tuple(name.upper() for name in cls._names(static=False)))]

    @property
    def text(self) -> str:
        if self.own_code or not self.forms():
            numbers = [str(np.asarray(leaf).tolist()) for leaf in jax.tree.leaves(self)]
            return "weighted:" + ",".join([self.own_code or type(self).__name__, *numbers])
        return self._written()

    def _written(self) -> str:
        return self.forms()[0].written(jax.tree.leaves(self))

    @property
    def distribution(self) -> str:
        """W in words."""
        return "a given distribution"

    def words(self, curve: Curve = ROC) -> Words:
        return Words(
            name=curve.short_weighted_area,
            full=f"{curve.area} weighted by {self.distribution} on the FPR",
            brief=f"weighted {curve.area}",
        )

    def how_estimated(self, curve: Curve, cite: Citations) -> str:
        source = cite.aside(TANG)
        return f"estimated from the empirical {curve.name} curve as a weighted AUC {source}"

    @property
    def axis_name(self) -> str:
        return "sensitivity" if self.on_tpr else "FPR"

    def shading(self) -> Shading | None:
        spread = [(share, part) for share, part in self.parts() if share > 0 and not part.at_point]
        if self.whole_curve or not spread:
            return None
        ends = [end for _, part in spread for end in part.support]
        edges = np.unique(np.round([*np.linspace(0, 1, 201), *ends], 9))
        with jax.enable_x64(True):
            weight = np.asarray(_cumulative(spread, 1 - edges if self.on_tpr else edges))
        return Shading(edges, np.abs(np.diff(weight)) / np.diff(edges), self._legend())

    def _legend(self) -> str:
        return f"Weight on the {self.axis_name} (darker is heavier)"

    def points(self) -> list[tuple[float, float]]:
        return [
            (float(share), part.support[0])
            for share, part in self.parts()
            if share > 0 and part.at_point
        ]


@step
def _cumulative(parts: list[tuple[Number, Weighting]], rates: Array) -> Number:
    return sum(share * part.mean_cdf(rates, rates, jnp.ones(())) for share, part in parts)


def require_metric(metric: object) -> Metric:
    if not isinstance(metric, Metric):
        raise TypeError(
            f"metric must be a metric such as AUC() or PartialAUC(0, 0.2), not {metric!r}."
        )
    return metric


def require_weighting(metric: object) -> Weighting:
    return require_metric(metric).weighting()

"""Trouble as data: what a result's ``status`` can say."""

import enum

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


class Status(enum.IntFlag):
    """The flags that make up a result's ``status``. Zero means that nothing is wrong.

    Examples
    --------
    >>> Status(2).messages()
    ['A score is NaN and is not masked. Mask the reads that were not made.']
    """

    OK = 0
    EMPTY_GROUP = enum.auto()
    NAN_SCORE = enum.auto()
    BAD_PARAMETER = enum.auto()
    ONE_SUBJECT = enum.auto()
    NO_STANDARD_ERROR = enum.auto()
    ZERO_VARIANCE = enum.auto()
    NEGATIVE_VARIANCE = enum.auto()
    THIN_TAIL = enum.auto()
    STRICT_TIES = enum.auto()
    JACKKNIFE_AT_POINT = enum.auto()
    MIXED_SUBJECTS = enum.auto()
    LOST_RESAMPLES = enum.auto()
    DROPPED_PAIR = enum.auto()
    EQUAL_FALLBACK = enum.auto()
    FLOORED = enum.auto()
    NEGATIVE_COMPONENT = enum.auto()
    NOT_CONVERGED = enum.auto()
    MIXED_TYPES = enum.auto()
    EMPTY_STRATUM = enum.auto()
    CURVE_ENDS = enum.auto()
    THIN_STRATA = enum.auto()

    @property
    def code(self) -> str:
        """One flag's name in ``warning_codes``."""
        return str(self.name).lower()

    def messages(self) -> list[str]:
        """What each flag that is set means, and what to try."""
        return [text for member, text in _MESSAGES.items() if member in self]


_MESSAGES = {
    Status.EMPTY_GROUP: "A class has no scores, or a predictive value has no such calls. Check the "
    "truth, any masks and any threshold. A horizon needs follow-up until then.",
    Status.NAN_SCORE: "A score is NaN and is not masked. Mask the reads that were not made.",
    Status.BAD_PARAMETER: "A weight, a parameter or a given value is out of range. All must be "
    "finite, sample weights, times and margins not negative, and rates and levels between 0 and 1. "
    "McNemar's test needs the same subjects under both markers, with one unweighted call each.",
    Status.ONE_SUBJECT: "A class has only one subject, so the standard error is undefined. It "
    "needs two or more.",
    Status.NO_STANDARD_ERROR: "There is no finite standard error, as at the very end of the ROC "
    "curve. Choose a rate inside (0, 1), and check any function or covariance that you gave.",
    Status.ZERO_VARIANCE: "The estimated variance is zero, as with perfect separation, constant "
    "scores or markers that rank alike. That shows the limits of the sample, not certainty: more "
    "subjects, or harder ones, are needed.",
    Status.NEGATIVE_VARIANCE: "The estimated variance is negative, so the standard error is "
    "undefined. The influence and jackknife covariances are never negative.",
    Status.THIN_TAIL: "Fewer than 5 scores lie beyond the threshold, so the standard error may be "
    "too small. Choose a less extreme rate, or a partial AUC.",
    Status.STRICT_TIES: "With strict ties on tied scores, the standard error at a fixed rate "
    "comes out too small. Give ties half credit, or use the bootstrap covariance.",
    Status.JACKKNIFE_AT_POINT: "The jackknife is inconsistent at a fixed rate on continuous "
    "scores. Use the influence or the bootstrap covariance.",
    Status.MIXED_SUBJECTS: "The unbiased covariance is undefined when a subject has both diseased "
    "and healthy units. Use the influence or the jackknife covariance.",
    Status.LOST_RESAMPLES: "Some resamples had no diseased or no healthy scores and were left "
    "out. Use the influence or the jackknife covariance.",
    Status.DROPPED_PAIR: "A reader or time whose difference has no estimated variance was given "
    "weight 0. Equal weights keep it.",
    Status.EQUAL_FALLBACK: "Optimal weights cannot be estimated, as with more readers than the "
    "subjects can support, so equal weights were used.",
    Status.FLOORED: "A covariance term of the random-reader variance was negative and was taken "
    "as zero, which is the usual rule. The variance components are shown as estimated.",
    Status.NEGATIVE_COMPONENT: "A variance component is estimated below zero, which is common "
    "with few readers. It is shown as estimated.",
    Status.NOT_CONVERGED: "An iterative fit did not converge. Check the scores for separation.",
    Status.MIXED_TYPES: "The diseased and the healthy scores differ in type, and some are too "
    "large for the type that they share. Give both one type.",
    Status.EMPTY_STRATUM: "A stratum has diseased scores and no healthy ones to compare them with. "
    "Merge it with another, or mask it.",
    Status.CURVE_ENDS: "The FROC curve ends before this many false positives per case, so its "
    "last sensitivity was carried forward. Choose a lower rate, or include marks of lower "
    "confidence.",
    Status.THIN_STRATA: "Most diseased units are in strata so small that no healthy one is "
    "expected within the metric's range of FPR. The value is then biased, and by default has no "
    "test or interval. Up to an FPR of 0.1, a stratum needs 10 healthy units. Use fewer strata, a "
    "wider range or the whole AUC.",
}


def flag(condition: ArrayLike, status: Status) -> Array:
    """`status` where the condition holds, and zero elsewhere."""
    return jnp.where(condition, jnp.int32(status.value), jnp.int32(0))


def has(status: ArrayLike, flags: Status) -> Array:
    """Whether any of the flags is set."""
    return (jnp.asarray(status) & flags.value) != 0


def merged(status: Array, involved: ArrayLike = True) -> Array:
    """Every flag that is set along the last axis, among the entries involved."""
    # Folded in halves, since XLA has no bitwise reduction across devices.
    status = jnp.where(involved, status, 0)
    while status.shape[-1] > 1:
        size = status.shape[-1]
        status = status[..., : (size + 1) // 2] | status[..., size // 2 :]
    return status[..., 0]


NO_VALUE = Status.EMPTY_GROUP | Status.NAN_SCORE | Status.BAD_PARAMETER | Status.MIXED_TYPES
NO_VALUE |= Status.EMPTY_STRATUM
NO_VARIANCE = NO_VALUE | Status.ONE_SUBJECT | Status.NO_STANDARD_ERROR | Status.MIXED_SUBJECTS

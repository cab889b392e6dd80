"""The options of an analysis. Arrays, `Study`, the command line and sweeps all use these."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, get_args

from jwauc.common.checks import (
    as_written,
    by_name,
    choice,
    level,
    numeral,
    of_cells,
    one_or_more,
    real,
    share,
    text,
    whole,
)
from jwauc.common.settings import Checked, Flag, Flagged, flagged, one_of, same_as, setting
from jwauc.errors import InputError

Ties = Literal["half", "strict"]
Covariance = Literal["influence", "jackknife", "unbiased", "bootstrap"]
IntervalMethod = Literal[
    "guarded", "adjusted", "small-sample", "bootstrap-t", "profile", "logit", "wald"
]
Effect = Literal["fixed", "random"]
Method = Literal[
    "by-counts",
    "guarded",
    "wald",
    "hillis",
    "small-sample",
    "profile",
    "bootstrap-t",
    "permutation",
    "mcnemar",
    "bootstrap",
]
Alternative = Literal["two-sided", "greater", "less", "equivalence"]
Directed = Literal["two-sided", "greater", "less"]
ESTIMATED = ("optimal", "unconstrained")
"""The schemes whose weights come from the data."""
SCHEMES = ("equal", *ESTIMATED)
MOST_RESAMPLES = 1_000_000
Name = str | float
"""A label, which a user may give as a number."""
Counts = int | Sequence[int] | None
Thresholds = float | Mapping[Any, float] | None
"""One for all, or by the name of a marker, reader or finding."""


def listed_numbers(flag: str, text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(
            f"Cannot read {flag} {text!r}. Give numbers with commas between them; --help lists "
            "any names that it takes."
        ) from None


def _scheme_or_numbers(flag: str, text: str) -> str | list[float]:
    return text if text.isalpha() else listed_numbers(flag, text)


def _count_or_edges(flag: str, text: str) -> int | list[float]:
    return int(text) if text.isdecimal() and len(text) < 19 else listed_numbers(flag, text)


def bins_of(what: str) -> Any:
    """A setting that cuts a number into bins."""
    about = f"Bins of {what}: their number or edges."
    return setting(
        None, lambda _, given: as_written(given), Flag("N|E1,E2,…", about, parse=_count_or_edges)
    )


def _weights(name: str, value: str | Sequence[float]) -> str | tuple[float, ...]:
    if isinstance(value, str):
        return choice(*SCHEMES)(name, value)
    weights = one_or_more(lambda _, w: real()(name, int(w) if type(w) is bool else w))(name, value)
    if not isinstance(weights, tuple) or sum(weights) <= 0:
        raise InputError(f"{name} must be a list of numbers with a sum above zero, not {value!r}.")
    return weights


_WEIGHTS = Flag("NAME|W1,W2,…", f"{', '.join(SCHEMES)} or numbers.", parse=_scheme_or_numbers)


def scheme_of(weights: object) -> str:
    """The name of the weights, or "given" for numbers."""
    return weights if isinstance(weights, str) else "given"


def require_margin(alternative: Alternative, margin: float) -> None:
    """Refuse a margin that does not suit the alternative."""
    if alternative == "equivalence" and margin == 0:
        raise InputError("An equivalence test needs a margin above zero.")
    if alternative == "two-sided" and margin != 0:
        raise InputError(
            "A margin needs the alternative 'greater' (non-inferiority), 'less' "
            "(non-superiority) or 'equivalence'."
        )


@dataclass(frozen=True, kw_only=True)
class Estimation(Checked):
    """The options of `jwauc.estimate` that shape its compiled program."""

    ties: Ties = one_of(get_args(Ties), "The credit for a tie.", "half")
    covariance: Covariance = one_of(get_args(Covariance), "How it is estimated.", "influence")
    n_resamples: int = flagged("N", "Or permutations.", int, 2000, whole(2, MOST_RESAMPLES))


@dataclass(frozen=True, kw_only=True)
class Confidence(Checked):
    confidence_level: float = flagged("P", "Of intervals and tests.", float, 0.95, level)


@dataclass(frozen=True)
class Testing(Checked):
    """The options of `jwauc.compare`. A sweep takes the first three by position too."""

    weights: str | Sequence[float] = setting("equal", _weights, _WEIGHTS)
    alternative: Alternative = one_of(get_args(Alternative), "What is to be shown.", "two-sided")
    margin: float = flagged(
        "M", "For non-inferiority (with greater) or equivalence.", float, 0.0, real(0, closed=True)
    )
    _: KW_ONLY
    method: Method | None = one_of(get_args(Method), "The test, if not the one that fits.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_margin(self.alternative, self.margin)

    @property
    def scheme(self) -> str:
        return scheme_of(self.weights)

    @property
    def estimates_weights(self) -> bool:
        return self.scheme in ESTIMATED


@dataclass(frozen=True)
class Effects(Checked):
    readers: Effect = one_of(get_args(Effect), "Whether they stand for others.", "fixed")
    cases: Effect = one_of(get_args(Effect), "Whether they stand for others.", "random")


@dataclass(frozen=True, kw_only=True)
class Goal(Checked):
    goal: float | None = flagged("G", "A value to test against.", float, check=real())
    alternative: Directed = one_of(get_args(Directed), "What is to be shown.", "two-sided")


@dataclass(frozen=True, kw_only=True)
class Timing(Flagged):
    by_time: bool = flagged("", "One value for each time, not pooled.", bool, False)
    time_bins: int | Sequence[float] | None = bins_of("time")


@dataclass(frozen=True, kw_only=True)
class EstimateOptions(Confidence, Timing, Estimation):
    """The options of `Study.accuracy`, which `estimate` and `compare` have too."""

    readers: Effect | None = one_of(
        get_args(Effect), "Whether they stand for others. Default: random, if several are averaged."
    )
    cases: Effect = same_as(Effects, "cases")
    threshold: Thresholds = setting(
        None,
        of_cells(by_name(numeral)),
        Flag("[NAME=]T", "Of a rate: for all, or for a marker, reader or finding.", list[str]),
    )
    prevalence: float | None = flagged(
        "P", "Of disease in the population, for the PPV, NPV, accuracy and F1.", float, check=share
    )
    standalone: Name | None = flagged("LABEL", "The reader or marker that is an algorithm.")
    interval: IntervalMethod | None = one_of(
        get_args(IntervalMethod), "For single values, if not the one that fits."
    )
    seed: int = flagged("N", "For resampling.", int, 0, whole(0, 2**63 - 1))


@dataclass(frozen=True, kw_only=True)
class ValueOptions(EstimateOptions, Goal):
    """The options of `Study.estimate`."""

    method: str | None = one_of(
        ("guarded", "wald", "small-sample", "profile", "bootstrap-t"),
        "A goal's test, if not that of the interval.",
    )


@dataclass(frozen=True, kw_only=True)
class CompareOptions(EstimateOptions, Testing):
    """The options of `Study.compare`."""

    first: Name | None = flagged("LABEL", "The marker to subtract from.")
    second: Name | None = flagged("LABEL", "The marker to subtract.")
    calls: str = one_of(
        ("matched", "area"),
        "Yes/no calls against scores: at their specificity, or by area.",
        "matched",
    )


@dataclass(frozen=True)
class CutOptions(Timing, Confidence):
    """The options of `Study.cutpoint`."""

    rule: str | Sequence[str] = setting(
        "youden",
        one_or_more(text),
        Flag("RULE", "youden, specificity:S or sensitivity:S. Repeat it for several.", list[str]),
    )
    _: KW_ONLY
    n_resamples: int = same_as(Estimation, "n_resamples")
    seed: int = same_as(EstimateOptions, "seed")
    prevalence: float | None = same_as(EstimateOptions, "prevalence")

"""The results of analysing a table. They hold numbers; `study` lets them print and plot."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jwauc.common.formats import as_json
from jwauc.common.options import EstimateOptions
from jwauc.core.metrics import Metric
from jwauc.core.metrics.words import Words, heading
from jwauc.core.result import Estimate
from jwauc.errors import InputError, Notice, Warned, warning_keys
from jwauc.inference.layouts import Arrangement
from jwauc.tables.analysis.arrays import by_subject
from jwauc.tables.analysis.engine import fit, host_call
from jwauc.tables.analysis.prepared.curves import Curves, Labelling
from jwauc.tables.analysis.results import records
from jwauc.tables.analysis.results.provenance import Provenance
from jwauc.tables.analysis.results.records import (
    Choices,
    ComparisonChoices,
    Difference,
    Mean,
    Value,
)
from jwauc.tables.model.design import StudyDesign
from jwauc.tables.model.outcomes.truth import Truth
from jwauc.tables.model.roles import Label, Labelled

_OF_BOOTSTRAP = ("ties", "covariance", "n_resamples", "seed")


def frame_of(records: Sequence[Labelled]) -> pd.DataFrame:
    """A row a record, without nested lists and without factors that the study lacks."""
    rows = [vars(record) for record in records]
    names = [k for k in rows[0] if any(not isinstance(row[k], list | None) for row in rows)]
    return pd.DataFrame(rows, columns=names)


@dataclass(frozen=True, repr=False, eq=False)
class Tables(Warned):
    """What every result of a study has."""

    design: StudyDesign
    choices: Any
    notices: Sequence[Notice]
    overall: "Tables | None" = field(default=None, kw_only=True)
    """With subgroups, the same analysis of all rows together."""
    provenance: Provenance | None = field(default=None, kw_only=True)

    @property
    def drawn(self) -> "Sequence[Result]":
        """The curves and values that its figures show."""
        raise NotImplementedError

    @property
    def outcome(self) -> Truth:
        return self.drawn[0].curves.table.outcome

    @property
    def resampled(self) -> bool:
        by_method = any(method.resamples for method in self.choices.methods)
        return by_method or self.choices.covariance == "bootstrap"

    @property
    def method(self) -> dict[str, Any]:
        """The choices behind the numbers, by name."""
        method = asdict(self.choices)
        if not self.resampled:
            del method["n_resamples"], method["seed"]
        return method

    def tables(self) -> dict[str, Sequence[Labelled]]:
        """Every table by name, the main one first."""
        raise NotImplementedError

    def to_frame(self) -> pd.DataFrame:
        """The main table, as a pandas frame."""
        return frame_of(next(iter(self.tables().values())))

    def to_dict(self) -> dict[str, Any]:
        """Everything, as ``--json`` prints it."""
        about = {"method": self.method, "design": self.design, **warning_keys(self)}
        overall = self.overall and self.overall.tables()
        return as_json({**self.tables(), "overall": overall, **about})


@dataclass(frozen=True, repr=False, eq=False)
class Accuracy(Tables):
    """The result of `Study.accuracy`.

    Attributes
    ----------
    rows : list
        One for each curve or mean and each `metric`, with `value`, `se`, `low` and `high`.
    counts : list
        One for each curve, with `threshold`, `tp`, `fn`, `fp` and `tn`.
    fixed_readers : list
        With random readers, the rows of the means as they would be with fixed ones.
    overall, design, method, warnings, warning_codes
    """

    choices: Choices
    rows: list[records.RateRow]
    counts: list[records.Count]
    rates: "Sequence[Result]"
    """Sensitivity, then specificity."""
    predictive: "Sequence[Result]"
    """The PPV, then the NPV."""
    fixed_readers: list[records.RateRow]

    @property
    def drawn(self) -> "Sequence[Result]":
        return self.rates

    def tables(self) -> dict[str, Sequence[Labelled]]:
        return {"rows": self.rows, "counts": self.counts, "fixed_readers": self.fixed_readers}


@dataclass(frozen=True, repr=False, eq=False)
class Cutpoints(Tables):
    """The result of `Study.cutpoint`.

    Attributes
    ----------
    cutpoints : list
        One for each rule and curve, with `threshold`, `threshold_low`, `threshold_high`, every
        apparent rate, `corrected_sensitivity`, `corrected_specificity`, `corrected_ppv` and
        `corrected_npv`.
    overall, design, method, warnings, warning_codes
    """

    choices: records.CutChoices
    cutpoints: list[records.Cutpoint]
    auc: "Result"

    @property
    def drawn(self) -> "Sequence[Result]":
        return [self.auc]

    @property
    def resampled(self) -> bool:
        return True

    def tables(self) -> dict[str, Sequence[Labelled]]:
        return {"cutpoints": self.cutpoints}


@dataclass(frozen=True, repr=False, eq=False)
class Result(Tables):
    """Of one metric."""

    choices: Choices
    metric: Metric
    estimates: list[Value]
    means: list[Mean]
    tests: list[records.JointTest]
    curves: Curves
    arms: Labelling
    """The curves' labels, with any algorithm as a marker of its own."""
    fitted: Estimate
    fixed_readers: list = field(default_factory=list, kw_only=True)
    """With random readers, the means or the differences as they would be with fixed ones."""
    by_rate: list[records.AtRate] = field(default_factory=list, kw_only=True)
    """Where the metric is the mean of several points of the FROC curve, each of them."""

    @property
    def drawn(self) -> "Sequence[Result]":
        return [self]

    @property
    def words(self) -> Words:
        """The metric's, on this kind of study's curve."""
        return self.metric.words(self.outcome.curve)

    def qualified(self, name: str) -> str:
        """A name of the metric, after what the study adds to it."""
        adjusted = ["covariate-adjusted"] if self.curves.table.strata else []
        return " ".join([*adjusted, *self.outcome.words.qualifiers, name])

    @property
    def measure(self) -> str:
        """The metric in full."""
        return self.qualified(self.words.full)

    @property
    def heading(self) -> str:
        """The same for a column or a legend."""
        return self._headed(self.words.label)

    @property
    def short_heading(self) -> str:
        """Without the metric's point."""
        return self._headed(self.words.name)

    def _headed(self, name: str) -> str:
        return f"Adjusted {name}" if self.curves.table.strata else heading(name)

    @property
    def classes(self) -> tuple[str, str]:
        """What a row's `diseased` and `healthy` count."""
        return self.outcome.words.classes

    def tables(self) -> dict[str, Sequence[Labelled]]:
        names = ("estimates", "means", "tests", "fixed_readers", "by_rate")
        return {name: getattr(self, name) for name in names}

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"metric": self.measure}


@dataclass(frozen=True, repr=False, eq=False)
class Estimates(Result):
    """The result of `Study.estimate`. `jwauc.delta` and `jwauc.contrast` take it.

    Attributes
    ----------
    labels : list
        For each entry of the arrays and of `estimates`, its `marker`, `reader`, `time`, `group`,
        `finding` and `horizon`.
    value, se, low, high, status : (curves,) arrays
    cov : (curves, curves) array
    means : list
        Each marker's mean over readers or findings, with `value`, `se`, `df`, `low` and `high`.
    tests : list
        Of the differences between subgroups.
    fixed_readers : list
        With random readers, the `means` as they would be with fixed ones.
    by_rate : list
        For the mean of several points of the FROC curve, each one, with its `false_marks`.
    overall, design, method, warnings, warning_codes
    """

    arrangement: Arrangement
    labels: list[Label]
    value: NDArray[np.float64]
    se: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    cov: NDArray[np.float64]
    status: NDArray[np.int32]

    @cached_property
    def unlabelled(self) -> Estimate:
        """What the array layer's functions take in this result's place."""
        fitted = self.fitted
        if self.choices.covariance == "bootstrap":
            # Each resample's covariance, which only optimal weights need, was not kept.
            options = EstimateOptions(**{n: getattr(self.choices, n) for n in _OF_BOOTSTRAP})
            again = host_call(fit)(self.curves, self.metric, options, for_weights=True)
            fitted = replace(fitted, resamples=again.estimate.resamples)
        own: dict[str, Any] = {"value": self.value, "cov": self.cov}  # A user may replace these.
        return replace(fitted, **own, labels=self.arrangement)

    def to_frame(self) -> pd.DataFrame:
        """The `estimates` as a pandas frame, followed by any `by_rate`."""
        if not self.by_rate:
            return frame_of(self.estimates)
        return pd.concat([frame_of(self.estimates), frame_of(self.by_rate)], ignore_index=True)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"cov": as_json(self.cov)}

    def influence(self) -> pd.DataFrame:
        """Each subject's influence on each value: about how much it falls without the subject."""
        subjects, influence = by_subject(self.curves, self.fitted)
        names = [" / ".join(label.levels().values()) or "score" for label in self.curves.labels]
        return pd.DataFrame(influence.T, pd.Index(subjects, name="subject"), names)


@dataclass(frozen=True, repr=False, eq=False)
class Comparisons(Result):
    """The result of `Study.compare`.

    Attributes
    ----------
    comparisons : list
        One for each pair, with `first`, `second`, `difference`, `se`, `statistic`, `df`, `pvalue`,
        `adjusted_pvalue`, `low`, `high`, `status` and `weights`. Where there is one pair, the
        result has those attributes itself. Where the default `test` is the guarded one,
        `classical_pvalue` is DeLong's or Hillis's. Where scores are set against yes/no calls, the
        difference is of the sensitivities at the calls' `specificity`.
    fixed_readers : list
        With random readers, the `comparisons` as they would be with fixed ones.
    estimates, means : list
        Each curve's value, and each marker's mean over readers.
    tests : list
        Joint tests: that all markers are equal, and of no change over time or subgroups.
    trends : list
        The slope of each difference on time.
    components : list
        Variance components, with random readers.
    matched : list
        A scored marker's sensitivity at the specificity of yes/no calls.
    overall, design, method, warnings, warning_codes
    """

    choices: ComparisonChoices
    comparisons: list[Difference]
    trends: list[records.Trend]
    components: list[records.Component]
    matched: list[records.Matched]
    over: list[str]
    """The factors that the differences are averaged over."""
    contrasts: list[np.ndarray]
    """Each of `of_metric` as a combination of the curves."""

    def __getattr__(self, name: str) -> Any:
        if name not in Difference.__dataclass_fields__:
            raise AttributeError(f"A comparison has no attribute {name!r}.")
        if len(self.comparisons) > 1:
            raise AttributeError(
                f"There are {len(self.comparisons)} differences. Read {name} from an entry of "
                "`comparisons`, or choose one pair with first= and second=."
            )
        return getattr(self.comparisons[0], name)

    @property
    def of_metric(self) -> list[Difference]:
        """The differences in the metric itself, without those of scores against calls."""
        return [pair for pair in self.comparisons if pair.specificity is None]

    @property
    def level_of_tests(self) -> float:
        """That of the differences' intervals, which for equivalence match two one-sided tests."""
        level = self.choices.confidence_level
        return 2 * level - 1 if self.choices.alternative == "equivalence" else level

    @property
    def matched_first(self) -> bool:
        """Whether areas under curves were set against yes/no calls, so `matched` is the answer."""
        return len(self.of_metric) < len(self.comparisons)

    def tables(self) -> dict[str, Sequence[Labelled]]:
        names = ("comparisons", "estimates", "means", "tests", "trends", "components", "matched")
        return {name: getattr(self, name) for name in (*names, "fixed_readers", "by_rate")}

    def influence(self) -> pd.DataFrame:
        """Which subjects drive each difference, the most influential first.

        `influence` is about how much the difference falls without the subject, with the weights
        held fixed. `share` is the subject's part of the summed squares.
        """
        if not self.of_metric:
            raise InputError(
                "Influences are not kept for scores against yes/no calls. Compare a rate at a "
                "threshold to have them."
            )
        names, influence = by_subject(self.curves, self.fitted)
        frames = []
        for pair, contrast in zip(self.of_metric, self.contrasts, strict=True):
            values = contrast @ influence
            frame = pd.DataFrame(
                {"first": pair.first, "second": pair.second, "subject": names, **pair.levels()}
            )
            frame = frame.assign(influence=values, share=values**2 / (np.sum(values**2) or np.nan))
            frames.append(frame.sort_values("share", ascending=False, kind="stable"))
        return pd.concat(frames, ignore_index=True)

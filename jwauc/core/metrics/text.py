"""Metrics written as text: short forms for options and files, and names for results."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from jax import Array

from jwauc.common.formats import capital
from jwauc.core.metrics.base import Metric
from jwauc.core.metrics.froc import Froc
from jwauc.core.metrics.rates import CELLS, Rate
from jwauc.core.metrics.weighted import AUC, BetaAUC, Mixture, PartialAUC, Sensitivity, Specificity
from jwauc.errors import InputError, option, quote

FORMS = (
    "auc, pauc:LO,HI, sens:FPR, beta:P,Q, pauc-sens:LO,HI, spec:TPR or froc:F, or for a rate at "
    f"a threshold {', '.join(CELLS)}"
)
RATE_NAMES = dict(
    zip(CELLS, ("sensitivity", "specificity", "PPV", "NPV", "accuracy", "F1"), strict=True)
)
_PLAIN = {"auc": (AUC, 0), "sens": (Sensitivity, 1), "spec": (Specificity, 1), "beta": (BetaAUC, 2)}
_BANDS = {"pauc": "fpr", "pauc-sens": "tpr"}
_AXES = _BANDS | {"sens": "fpr", "spec": "tpr"}
_ON_AXIS = re.compile(r"\b(sens|spec|pauc|pauc-sens):([\d.e-]+(?:,\d[\d.e-]*)?)")


def _is_unusual(name: str, rates: Sequence[float]) -> bool:
    """Whether a point or a band is centred on a specificity or a sensitivity below a half."""
    excess = float(np.mean(rates)) - 0.5
    return (excess if _AXES[name] == "fpr" else -excess) > 1e-9


def _form(name: str, rates: Sequence[float]) -> str:
    """An unusual point or band names its axis, to show that it is meant."""
    axis = f"{_AXES[name]}=" if _is_unusual(name, rates) else ""
    return f"{name}:{axis}{_numbers(*rates)}"


def _require_usual(text: str, name: str, rates: Sequence[float], scale: str) -> None:
    if not _is_unusual(name, rates):
        return
    other = [round(1 - rate, 12) for rate in reversed(rates)]
    given = " to ".join(f"{rate:g}" for rate in rates)
    if _AXES[name] == "fpr":
        read, meant = "an FPR", "a specificity"
    else:
        read, meant = "a sensitivity", "a false-negative rate"
    # The numbers of spec:0.1 may also be the FPR of a point that is named by the wrong axis.
    swapped = {"spec": "sens", "pauc-sens": "pauc"}.get(name)
    third = f" For an FPR of {given}, write {_form(swapped, rates)}{scale}." if swapped else ""
    raise InputError(
        f"The metric {quote(text)} asks for {read} of {given}, which is unusual. For {meant} of "
        f"{given}, write {_form(name, other)}{scale}.{third} If you do mean {read} of {given}, "
        f"write {_form(name, rates)}{scale}."
    )


def respelled(stored: str) -> str:
    """A stored definition of a metric, with its points and bands as `metric_text` writes them."""

    def form(found: re.Match[str]) -> str:
        return _form(found[1], [float(word) for word in found[2].split(",")])

    return _ON_AXIS.sub(form, stored)


def _rate(kind: Any, *thresholds: float) -> Rate:
    return Rate(kind, thresholds[0] if len(thresholds) == 1 else thresholds or None)  # type: ignore[arg-type]


def parse_metric(text: str, scale: str | None = None) -> Metric:
    """Read a form such as ``pauc:0,0.2``, ``pauc:0,0.2,area``, ``ppv`` or ``ppv@0.5``.

    An FPR above a half, or a sensitivity below it, must name its axis, as in ``sens:fpr=0.9``.
    """
    mark = "@" if str(text).lower().partition("@")[0].strip() in CELLS else ":"
    name, _, rest = (part.strip() for part in str(text).lower().partition(mark))
    if name in CELLS and mark == ":":
        raise InputError(
            f"Cannot read the metric {quote(text)}. For a rate at a threshold write {name}@T, or "
            f"{name} with {option('threshold')}. For a point of the ROC curve write sens:FPR or "
            "spec:TPR."
        )
    axis, equals, after = rest.partition("=")
    explicit = bool(equals) and axis.strip() == _AXES.get(name)
    rest = after if explicit else rest
    words = [word.strip() for word in rest.split(",")] if rest else []
    own_scale = ""
    if name in _BANDS and len(words) == 3 and words[2].isalpha():
        if scale not in (None, words[2]):
            raise InputError(f"Metric {quote(text)} contradicts the scale {scale!r}. Give one.")
        scale = words.pop()
        own_scale = f",{scale}"
    known: dict[str, tuple[Callable[..., Metric], int]] = dict(_PLAIN)
    known |= {rate: (partial(_rate, rate), len(words)) for rate in CELLS}
    known["froc"] = lambda *rates: Froc(rates), max(len(words), 1)  # type: ignore[arg-type]
    kind, count = known.get(name, (PartialAUC, 2))
    try:
        numbers = [float(word) for word in words]
    except ValueError:
        numbers = None
    if numbers is None or len(numbers) != count or name not in (*known, *_BANDS):
        raise InputError(f"Cannot read the metric {quote(text)}. Write one of {FORMS}.")
    if name not in _BANDS and scale not in (None, "mean"):
        raise InputError(f"Only a partial AUC has a scale. Leave it out for {quote(text)}.")
    try:
        metric = kind(*numbers, scale or "mean", _BANDS[name]) if name in _BANDS else kind(*numbers)
    except ValueError as error:
        raise InputError(f"Cannot use the metric {quote(text)}. {error}") from error
    if name in _AXES and not explicit:
        _require_usual(text, name, numbers, own_scale)
    return metric


def as_metric(metric: Metric | str) -> Metric:
    if isinstance(metric, Metric):
        return metric
    if not isinstance(metric, str):
        raise InputError(f"{metric!r} is not a metric. Give one such as AUC(), or write {FORMS}.")
    return parse_metric(metric)


def _numbers(*values: float | Array) -> str:
    return ",".join(repr(float(value)).removesuffix(".0") for value in values)


def metric_text(metric: Metric) -> str:
    """The form that `parse_metric` reads."""
    if isinstance(metric, Rate):
        given = metric.threshold
        return metric.kind if given is None else f"{metric.kind}@{_numbers(*np.ravel(given))}"
    if isinstance(metric, Froc):
        return f"froc:{_numbers(*np.ravel(metric.false_marks))}"
    if isinstance(metric, PartialAUC):
        name = "pauc-sens" if metric.axis == "tpr" else "pauc"
        scale = "" if metric.scale == "mean" else f",{metric.scale}"
        return _form(name, [float(metric.lo), float(metric.hi)]) + scale
    if isinstance(metric, Sensitivity | Specificity):
        return _form("spec" if metric.on_tpr else "sens", [float(metric.rate)])
    for name, (kind, count) in _PLAIN.items():
        if isinstance(metric, kind):
            return f"{name}:{_numbers(*vars(metric).values())}" if count else name
    raise InputError(f"A {type(metric).__name__} has no short form. Use one of {FORMS}.")


def short_name(metric: Metric) -> str:
    """A heading for a column or an axis."""
    if isinstance(metric, AUC | Sensitivity | Specificity | Rate):
        name = RATE_NAMES[metric.kind] if isinstance(metric, Rate) else describe_metric(metric)
        return capital(name)
    if isinstance(metric, Froc):
        return "Lesion sensitivity" if np.size(metric.false_marks) == 1 else "Mean sensitivity"
    return "Partial AUC" if isinstance(metric, PartialAUC) else "wAUC"


def describe_metric(metric: Metric) -> str:
    """The metric in words, with its scale."""
    match metric:
        case AUC():
            return "AUC"
        case PartialAUC(lo, hi, scale, axis):
            along = "FPR" if axis == "fpr" else "sensitivity"
            height = "sensitivity" if axis == "fpr" else "specificity"
            meaning = {
                "mean": f"mean scale (mean {height} in the band)",
                "area": f"area scale ({hi - lo:g} at best)",
                "mcclish": "McClish scale (0.5 at chance, 1 at best)",
            }
            return f"partial AUC for {along} {lo:g} to {hi:g}, {meaning[scale]}"
        case Sensitivity(fpr):
            return f"sensitivity at FPR {fpr:g}"
        case Specificity(tpr):
            return f"specificity at sensitivity {tpr:g}"
        case Rate(kind, None):
            return f"{RATE_NAMES[kind]} of the calls"
        case Rate(kind, threshold) if threshold is not None:
            return f"{RATE_NAMES[kind]} at threshold {_numbers(*np.ravel(threshold))}"
        case Froc(false_marks):
            *first, last = (f"{rate:g}" for rate in np.ravel(false_marks))
            if first:
                rates = f"{', '.join(first)} and {last}"
                return f"mean lesion sensitivity at {rates} false positives per case"
            return f"lesion sensitivity at {last} false positive{'s' * (last != '1')} per case"
        case BetaAUC(p, q):
            return f"AUC weighted by Beta({p:g}, {q:g}) on the FPR"
        case Mixture(metrics, proportions):
            parts = zip(proportions, metrics, strict=True)
            return " + ".join(f"{share:g} × [{describe_metric(part)}]" for share, part in parts)
    return "AUC weighted by a given distribution on the FPR"

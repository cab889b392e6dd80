"""Reading a metric from its short form."""

import re
from collections.abc import Sequence

from jwauc.core.metrics.base import KINDS, Metric
from jwauc.core.metrics.forms import ShortForm
from jwauc.errors import InputError, option, quote

_WITH_NUMBERS = re.compile(r"\b([a-z][a-z-]*):([\d.e-]+(?:,\d[\d.e-]*)?)")


def _forms() -> dict[str, ShortForm]:
    """By their words. A subclass does not take over the words of its parent."""
    forms: dict[str, ShortForm] = {}
    for kind in KINDS:
        for form in kind.forms():
            forms.setdefault(form.word, form)
    return forms


def _usage() -> str:
    forms = _forms().values()
    *first, last = (form.usage for form in forms if form.mark == ":")
    rates = ", ".join(form.usage for form in forms if form.mark == "@")
    return f"{', '.join(first)} or {last}, or for a rate at a threshold {rates}"


def _unreadable(text: str) -> InputError:
    return InputError(f"Cannot read the metric {quote(text)}. Write one of {_usage()}.")


def _unusual(text: str, form: ShortForm, rates: Sequence[float], scale: str) -> InputError:
    complement = [round(1 - rate, 12) for rate in reversed(rates)]
    given = " to ".join(f"{rate:g}" for rate in rates)
    read = "an FPR" if form.axis == "fpr" else "a sensitivity"
    meant = "a specificity" if form.axis == "fpr" else "a false-negative rate"
    sentences = [
        f"The metric {quote(text)} asks for {read} of {given}, which is unusual.",
        f"For {meant} of {given}, write {form.written(complement)}{scale}.",
    ]
    if form.on_fpr:
        twin = _forms()[form.on_fpr]
        sentences.append(f"For an FPR of {given}, write {twin.written(rates)}{scale}.")
    sentences.append(f"If you do mean {read} of {given}, write {form.written(rates)}{scale}.")
    return InputError(" ".join(sentences))


def _form_of(text: str) -> tuple[ShortForm, str]:
    """The form that a text starts with, and what follows its mark."""
    word, *rest = re.split("([:@])", str(text).lower(), maxsplit=1)
    form = _forms().get(word.strip())
    if form is None:
        raise _unreadable(text)
    mark, after = rest or (form.mark, "")
    if mark == form.mark:
        return form, after.strip()
    if form.mark == ":":
        raise _unreadable(text)
    raise InputError(
        f"Cannot read the metric {quote(text)}. For a rate at a threshold write {form.word}@T, or "
        f"{form.word} with {option('threshold')}. For a point of the ROC curve write sens:FPR or "
        "spec:TPR."
    )


def parse_metric(text: str, scale: str | None = None) -> Metric:
    """Read a form such as ``pauc:0,0.2``, ``pauc:0,0.2,area``, ``ppv`` or ``ppv@0.5``.

    An FPR above a half, or a sensitivity below it, must name its axis, as in ``sens:fpr=0.9``.
    """
    form, rest = _form_of(text)
    axis, equals, after = rest.partition("=")
    names_axis = bool(equals) and axis.strip() == form.axis
    rest = after if names_axis else rest
    words = [word.strip() for word in rest.split(",")] if rest else []

    written_scale = ""
    if form.scaled and len(words) == len(form.names) + 1 and words[-1].isalpha():
        if scale not in (None, words[-1]):
            raise InputError(f"Metric {quote(text)} contradicts the scale {scale!r}. Give one.")
        scale = words.pop()
        written_scale = f",{scale}"
    try:
        numbers = [float(word) for word in words]
    except ValueError:
        raise _unreadable(text) from None
    if not form.takes(len(numbers)):
        raise _unreadable(text)
    if not form.scaled and scale not in (None, "mean"):
        raise InputError(f"Only a partial AUC has a scale. Leave it out for {quote(text)}.")

    try:
        metric = form.make(*numbers, scale=scale or "mean") if form.scaled else form.make(*numbers)
    except ValueError as error:
        raise InputError(f"Cannot use the metric {quote(text)}. {error}") from error
    if form.is_unusual(numbers) and not names_axis:
        raise _unusual(text, form, numbers, written_scale)
    return metric


def as_metric(metric: Metric | str) -> Metric:
    if isinstance(metric, str):
        return parse_metric(metric)
    if not isinstance(metric, Metric):
        raise InputError(
            f"{metric!r} is not a metric. Give one such as AUC(), or write {_usage()}."
        )
    return metric


def respelled(stored: str) -> str:
    """A stored definition of a metric, with its points and bands as `Metric.text` writes them."""
    forms = _forms()

    def respell(found: re.Match[str]) -> str:
        form = forms.get(found[1])
        if form is None or form.axis is None:
            return found[0]
        return form.written(found[2].split(","))

    return _WITH_NUMBERS.sub(respell, stored)

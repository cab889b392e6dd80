"""Numbers and labels as tables and plots show them, and as strict JSON holds them."""

import math
from collections.abc import Iterable
from dataclasses import is_dataclass
from typing import Any

_LONGEST = 100


def number(value: float, digits: int = 4) -> str:
    """So many decimals, and more for a number that would show as one digit or none."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "inf" if value > 0 else "-inf"
    if abs(value) < 1e-13:
        return f"{0:.{digits}f}"
    return f"{value:.{digits}f}" if abs(value) >= 10 ** (1 - digits) else f"{value:#.3g}"


def probability(pvalue: float) -> str:
    if math.isnan(pvalue):
        return "undefined"
    return "< 1e-16" if pvalue < 1e-16 else f"{pvalue:#.{4 if pvalue >= 1e-3 else 3}g}"


def span(low: float, high: float) -> str:
    undefined = math.isnan(low) or math.isnan(high)
    return "undefined" if undefined else f"{number(low)} to {number(high)}"


def decimals(intervals: Iterable[tuple[float, float]], lines: Iterable[float] = ()) -> int:
    """One precision for several intervals, with which none shrinks to a point or meets a line."""
    ends = list(intervals)
    gaps = [(high - low) / 5 for low, high in ends]
    gaps += [2 * abs(end - line) for line in lines for both in ends for end in both]
    least = min((gap for gap in gaps if gap > 1e-12), default=1)
    return next((digits for digits in (3, 4, 5) if least > 10**-digits), 6)


def fixed(value: float, digits: int) -> str:
    """Exactly so many decimals."""
    return f"{value:z.{digits}f}" if math.isfinite(value) else number(value)


def brief_p(pvalue: float, alpha: float) -> str:
    """As a journal prints it, but never rounded onto the significance level."""
    if math.isnan(pvalue):
        return "undefined"
    least = min(0.001, alpha)
    if pvalue < least:
        return f"<{least:g}"
    for digits in range(3, 12):
        text = f"{pvalue:.{digits}f}"
        if float(text) > 1e-12 and abs(float(text) - alpha) > 1e-12:
            return text
    return f"{pvalue:g}"


def p_equals(pvalue: float, alpha: float) -> str:
    if math.isnan(pvalue):
        return "p undefined"
    text = brief_p(pvalue, alpha)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def clipped(name: str) -> str:
    """A very long name without its middle."""
    half = _LONGEST // 2
    return name if len(name) <= _LONGEST else f"{name[:half]}…{name[-half:]}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def printable(text: str) -> str:
    """Show control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def with_column(label: str, column: str) -> str:
    """A bare number is easier to read after its column's name."""
    return f"{column} {label}" if label.isdecimal() and "," not in column else label


def as_json(value: Any) -> Any:
    """Records and arrays as lists and dicts, with None for a number that is not finite."""
    if is_dataclass(value):
        value = vars(value)
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {"" if key is None else str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

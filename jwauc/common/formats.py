"""Numbers and labels as tables and plots show them, and as strict JSON holds them."""

import math
from dataclasses import is_dataclass
from typing import Any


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

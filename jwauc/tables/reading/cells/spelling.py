"""Whether one cell of text looks like a number, before its column's decimal mark is known."""

import re

_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?")


def is_numeral(cell: str) -> bool:
    return len(cell) < 100 and _NUMBER.fullmatch(cell) is not None

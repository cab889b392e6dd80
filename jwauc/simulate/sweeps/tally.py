"""Running totals of an analysis's outcomes, in a form that does not depend on their order.

Every term of a sum is rounded into digits of `DIGIT_BITS` bits, at places that are the same for all
numbers. The digits at each place are added as whole numbers, with no carry. A sum keeps the
`DIGITS` places from that of its largest term down, which is 60 bits or more of that term. So it is
the same however the replicates were split up.
"""

import numpy as np

FIELDS = ("estimate", "se", "low", "high", "pvalue")
COUNTS = (
    "replicates",
    "degenerate",
    "error_0",
    "variance_0",
    "width_0",
    "unbounded",
    "covered",
    "covered_borderline",
    "rejected",
    "rejected_borderline",
)
"""A name that ends in 0 counts the terms of the `SUMS` of that name."""
POWERS = {"error": 4, "variance": 2, "width": 2}
SUMS = tuple(f"{name}_{k}" for name, most in POWERS.items() for k in range(1, most + 1))
DIGIT_BITS = 30
DIGITS = 3
LOWEST_PLACE = -33
"""A digit at place p is worth 2 ** (p * DIGIT_BITS)."""
PROBES = 8
"""A folder holds the first replicates of each row, to recognise the computation later."""

TALLY = np.dtype(
    [
        *((name, "<u4") for name in COUNTS),
        ("flags", "<u4", 32),  # The replicates with each bit of `Status`.
        ("top", "<i2", len(SUMS)),  # The place of the first digit, less `LOWEST_PLACE`.
        ("digits", "<i8", (len(SUMS), DIGITS)),
        ("probed", "?", PROBES),
        ("probe", "<f4", (PROBES, len(FIELDS))),
    ]
)
"""The totals of one row. Zeros are those of no replicates. Folders store these bytes."""


def _from_place(tallies: np.ndarray, top: np.ndarray) -> np.ndarray:
    """Their digits, counted from a place that may be higher than their own."""
    own = np.arange(DIGITS) - (top - tallies["top"])[..., None]
    return np.where(own >= 0, np.take_along_axis(tallies["digits"], own.clip(0), axis=-1), 0)


def added(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The totals of two sets of replicates that have none in common."""
    total = np.empty(one.shape, TALLY)
    for name in (*COUNTS, "flags", "probed", "probe"):
        total[name] = one[name] + other[name]
    total["top"] = top = np.maximum(one["top"], other["top"])
    total["digits"] = _from_place(one, top) + _from_place(other, top)
    return total

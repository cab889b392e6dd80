"""Which values are set against which, where an estimate comes from a table and has labels."""

import numpy as np

from jwauc.core.result import Labels
from jwauc.errors import counted


def layout_of(labels: Labels) -> np.ndarray:
    """(markers, readers and times): each one's place among the values, or -1."""
    if len(set(labels)) < len(labels):
        raise ValueError(
            "These estimates are by subgroup, finding or horizon. Use Study.compare, or give their "
            "places."
        )
    rows = list(dict.fromkeys(label[0] for label in labels))
    columns = list(dict.fromkeys(label[1:] for label in labels))
    layout = np.full((len(rows), len(columns)), -1)
    for at, label in enumerate(labels):
        layout[rows.index(label[0]), columns.index(label[1:])] = at
    return layout


def compared(labels: Labels, readers: str, remedy: str) -> np.ndarray:
    """The layout that `Study.compare` takes: markers, or with one marker its readers or times."""
    layout, timed = layout_of(labels), len({label[2] for label in labels}) > 1
    if timed and readers == "random":
        raise ValueError(
            "These estimates are by time, and times are not random readers. Pool the times, fix "
            f"the readers, or {remedy}"
        )
    if len(layout) == 1:
        layout = layout_of(tuple((label[1], None, label[2]) for label in labels))
    return layout.T if len(layout) == 1 else layout


def refusal(labels: Labels, remedy: str) -> ValueError:
    kinds = zip(("marker", "reader", "time"), map(set, zip(*labels, strict=True)), strict=True)
    found = " and ".join(counted(len(levels), name) for name, levels in kinds if levels != {None})
    return ValueError(
        f"These {len(labels)} estimates are of {found or 'one marker'}, and their labels do not "
        f"fit that split. Use Study.compare, or {remedy}"
    )

"""Algorithms beside readers. Each becomes a marker of its own, with no reader."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jwauc.common.options import Name
from jwauc.errors import InputError, Notice, listing, option, quote
from jwauc.tables.analysis.prepared.curves import Labelling
from jwauc.tables.model.factor import Factor
from jwauc.tables.model.roles import SOURCES, Label

PANEL = "panel"


def role_of_name(whole: Labelling, standalone: Name | None) -> str | None:
    """Whether the algorithm was named as a marker or as a reader."""
    if standalone is None:
        return None
    name = str(standalone)
    markers, readers = map(whole.levels, SOURCES)
    if name not in markers + readers:
        raise InputError(
            f"{option('standalone')} names {quote(name)}, but the markers and readers are "
            f"{listing(markers + readers, 30) or 'unnamed'}."
        )
    return "marker" if name in markers and (len(markers) > 1 or name not in readers) else "reader"


def _named(whole: Labelling, name: str, role: str | None) -> list[Label]:
    own = {label.only(*SOURCES) for label in whole.labels if label.level(str(role)) == name}
    rest = {label.only(*SOURCES) for label in whole.labels} - own
    if len(own) != 1 or not rest:
        raise InputError(
            f"{option('standalone')} needs one set of scores for {quote(name)}, and other readers. "
            f"Keep one with {option('where')}."
        )
    one_arm = len({label.marker for label in rest}) == 1

    def relabelled(label: Label) -> Label:
        if label.only(*SOURCES) in own:
            return replace(label, marker=name, reader=None)
        if "reader" not in whole.factors:
            return replace(label, marker=PANEL, reader=label.marker)
        return replace(label, marker=PANEL) if one_arm else label

    return list(map(relabelled, whole.labels))


def _lone(labels: list[Label]) -> set[str | None]:
    """The markers whose one reader reads nothing else, beside a marker with several."""
    sources = {(label.marker, label.reader) for label in labels}
    markers, readers = ([source[at] for source in sources] for at in range(2))
    lone = {m for m, r in sources if markers.count(m) == 1 == readers.count(r) and r is not None}
    return lone if len(set(markers)) < len(markers) else set()


def arms_of(whole: Labelling, standalone: Name | None) -> Labelling:
    labels, factors = whole.labels, dict(whole.factors)
    role = role_of_name(whole, standalone)
    if role:
        labels = _named(whole, str(standalone), role)
        markers = whole.levels("marker")
        levels = [str(standalone), *markers, PANEL], whole.levels("reader") or markers
        for each, names in zip(SOURCES, levels, strict=True):
            factors[each] = Factor(np.arange(0), np.array(list(dict.fromkeys(names)), object))
    lone = _lone(labels)
    labels = [label.without("reader") if label.marker in lone else label for label in labels]
    return Labelling(factors, labels)


def algorithms(arms: Labelling) -> list[str]:
    """The markers that stand alone beside readers."""
    alone = {label.marker for label in arms.labels if label.reader is None}
    return [name for name in arms.levels("marker") if name in alone and arms.levels("reader")]


def arm_notices(whole: Labelling, standalone: Name | None) -> Iterator[Notice]:
    lone = sorted(map(str, _lone(whole.labels) - {str(standalone)}))
    if lone:
        yield Notice(
            "taken_as_standalone",
            f"{listing(lone)} has one reader, who reads nothing else, and was taken as a "
            "standalone algorithm. It does not stand for other readers.",
        )

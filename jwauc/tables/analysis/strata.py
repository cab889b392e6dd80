"""The parts that an analysis is split into: subgroups, findings, and the mean over findings."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jwauc.core.result import Estimate, averaged
from jwauc.errors import Notice, listing
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.prepared.curves import Labelling
from jwauc.tables.model.roles import APART, Label


@dataclass(frozen=True)
class Stratum(Labelling):
    about: Label
    members: np.ndarray
    """(labels, findings): the curves that each label is the mean of."""

    @property
    def averaged(self) -> bool:
        return self.members.shape[1] > 1

    def rows(self, curves: int) -> np.ndarray:
        """Each label as a combination of all the curves."""
        rows = np.zeros((len(self.members), curves))
        np.put_along_axis(rows, self.members, 1 / self.members.shape[1], axis=1)
        return rows

    def estimate(self, whole: Estimate) -> Estimate:
        part = whole.picked(self.members.ravel())
        if not self.averaged:
            return part
        count = self.members.shape[1]
        rows = np.kron(np.eye(len(self.members)), np.ones(count) / count)
        return engine.run(averaged, part, rows)


def _over_findings(whole: Labelling) -> tuple[list[Label], np.ndarray, np.ndarray]:
    """The labels of the means, their curves, and which findings every one of them has."""
    labels, _, curves = whole.layout("finding")
    common = np.all(curves >= 0, axis=0)
    return labels, curves[:, common], common


def strata(whole: Labelling, but: str | None = None) -> list[Stratum]:
    """One for each subgroup and finding, then for each subgroup the mean over findings."""
    roles = [role for role in APART if role != but]
    kinds = [(whole.labels, np.arange(len(whole.labels))[:, None])]
    of_means, curves, common = _over_findings(whole)
    if common.sum() > 1:
        kinds.append((of_means, curves))
    found = []
    for labels, members in kinds:
        places: dict[Label, list[int]] = {}
        for at, label in enumerate(labels):
            places.setdefault(label.only(*roles), []).append(at)
        for about in whole.ordered(places):
            own = [labels[at].without(*roles) for at in places[about]]
            found.append(Stratum(whole.factors, own, about, members[places[about]]))
    return found


def finding_notices(whole: Labelling) -> Iterator[Notice]:
    _, _, common = _over_findings(whole)
    left = [name for name, has in zip(whole.levels("finding"), common, strict=False) if not has]
    if left:
        mean = "The mean over findings leaves them out" if common.sum() > 1 else "There is no mean"
        yield Notice(
            "findings_left_out",
            f"Not every marker, reader and subgroup has the findings {listing(left, 30)}. {mean}.",
        )

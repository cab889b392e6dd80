"""The parts that an analysis is split into: subgroups, findings, and the mean over findings."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import jax
import numpy as np

from jwauc.core.result import Estimate, Resamples, averaged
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
        part = picked(whole, self.members.ravel())
        if not self.averaged:
            return part
        count = self.members.shape[1]
        rows = np.kron(np.eye(len(self.members)), np.ones(count) / count)
        return engine.run(averaged, part, rows)


def _as_slice(at: np.ndarray) -> slice | np.ndarray:
    """Evenly spaced places, as a horizon's or a subgroup's are, can be picked without a copy."""
    stride = at[1] - at[0] if len(at) > 1 else 1
    if len(at) and stride > 0 and np.all(np.diff(at) == stride):
        return slice(at[0], at[-1] + 1, stride)
    return at


def picked(estimate: Estimate, at: np.ndarray) -> Estimate:
    """Some of the curves' estimates, on the host. Parts of one shape then share their programs."""
    if np.array_equal(at, np.arange(len(estimate.value))):
        return estimate
    own = {name: getattr(estimate, name) for name in ("value", "status", "influence", "shares")}
    chosen = _as_slice(at)
    own, again = jax.tree.map(lambda rows: rows[chosen], own), estimate.resamples
    if again is not None:
        cov = None if again.cov is None else again.cov[:, at][:, :, at]
        again = Resamples(again.value[:, at], cov)
    trials = None if estimate.trials is None else estimate.trials[:, at]
    cov = estimate.cov[np.ix_(at, at)]
    return replace(estimate, **own, cov=cov, resamples=again, trials=trials, origin=None)


def _over_findings(whole: Labelling) -> tuple[list[Label], np.ndarray, np.ndarray]:
    """The labels of the means, their curves, and which findings every one of them has."""
    labels, _, curves = whole.layout("finding")
    common = np.all(curves >= 0, axis=0)
    return labels, curves[:, common], common


def strata(whole: Labelling, but: str | None = None) -> list[Stratum]:
    """One for each subgroup and finding, then for each subgroup the mean over findings."""
    roles, found = [role for role in APART if role != but], []
    kinds = [(whole.labels, np.arange(len(whole.labels))[:, None])]
    means = _over_findings(whole)
    if means[1].shape[1] > 1:
        kinds.append(means[:2])
    for labels, members in kinds:
        places: dict[Label, list[int]] = {}
        for at, label in enumerate(labels):
            places.setdefault(label.only(*roles), []).append(at)
        for about in whole.ordered(places):
            own = [labels[at].without(*roles) for at in places[about]]
            found.append(Stratum(whole.factors, own, about, members[places[about]]))
    return found


def finding_notices(whole: Labelling) -> Iterator[Notice]:
    common = _over_findings(whole)[2]
    left = [name for name, has in zip(whole.levels("finding"), common, strict=False) if not has]
    if left:
        yield Notice(
            "findings_left_out",
            f"Not every marker, reader and subgroup has the findings {listing(left, 30)}. "
            + (
                "The mean over findings leaves them out."
                if common.sum() > 1
                else "There is no mean."
            ),
        )

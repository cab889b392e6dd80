"""The warning of a study that is smaller than those in docs/validation.md."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from jwauc.core.result import Estimate
from jwauc.errors import Notice, counted
from jwauc.inference.small_sample import influence_of

_FEWEST = 20


def effective_subjects(estimate: Estimate, curves: Sequence[int]) -> tuple[float, float]:
    """Kish's numbers of diseased and healthy subjects behind the mean of some curves.

    For a rate, both are those of its denominator. It is in NumPy, so nothing compiles.
    """
    influence = influence_of(estimate)
    present = influence.masses or influence.present()
    x, y = (np.asarray(side)[list(curves)].astype(float) for side in present)
    if influence.pooled:
        x = y = x + y if influence.shared else np.hstack([x, y])

    def kish(mass: np.ndarray) -> float:
        shares = np.sum(mass / np.maximum(mass.sum(axis=1, keepdims=True), 1e-300), axis=0)
        return round(float(shares.sum() ** 2 / max(shares @ shares, 1e-300)), 6)

    return kish(x), kish(y)


def small_class(
    estimate: Estimate, means: Iterable[Sequence[int]] | None = None
) -> Iterator[Notice]:
    """About some means of curves, or else about each curve."""
    if means is None:
        means = [[at] for at in range(len(estimate.value))]
    sizes = (effective_subjects(estimate, own) for own in set(map(tuple, means)) if own)
    fewest = min(map(min, sizes), default=_FEWEST)
    if fewest < _FEWEST:
        influence = influence_of(estimate)
        subjects = counted(int(fewest), "effective subject" if influence.masses else "subject")
        yield Notice(
            "small_class",
            f"A {'denominator' if influence.pooled else 'class'} has only {subjects}. Tests and "
            f"intervals were validated for {_FEWEST} or more.",
        )

"""The classical test where the counts show that it keeps its level, and else the guarded one."""

from collections.abc import Callable
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.common.citations import Citations
from jwauc.common.options import Effect
from jwauc.core.matrices import dot
from jwauc.core.result import Estimate
from jwauc.core.tracing.pytrees import is_traced, on_host, pytree, static
from jwauc.inference.hypothesis import Comparison, Hypothesis
from jwauc.inference.methods.base import Test
from jwauc.inference.methods.classical import classical_test
from jwauc.inference.methods.guarded import Guarded
from jwauc.inference.procedure import Choice
from jwauc.inference.small_sample import influence_of
from jwauc.inference.weighted import WeightedPairs

MANY, ENOUGH, MOST_RATIO, READERS = 200, 50, 2, 5
"""The classical test needs `MANY` deciding subjects in each class. For the whole AUC `ENOUGH` will
do, if neither class has more than `MOST_RATIO` times the other's. Hillis's also needs `READERS`."""


def has_plain_subjects(estimate: Estimate) -> bool:
    """Whether there are no clusters, sampling weights, censoring or strata."""
    influence = influence_of(estimate)
    return influence.masses is None and not influence.adjusted


def has_enough(diseased: Any, healthy: Any, whole_curve: bool) -> Any:
    """From the numbers of deciding subjects. For a rate, both are its denominator's."""
    # A tenth of 2,000 must count as 200, however it rounds.
    many = (diseased > MANY - 0.01) & (healthy > MANY - 0.01)
    if not whole_curve:
        return many
    balanced = (diseased <= MOST_RATIO * healthy) & (healthy <= MOST_RATIO * diseased)
    return many | ((diseased >= ENOUGH) & (healthy >= ENOUGH) & balanced)


def _enough(estimate: Estimate) -> Any:
    """For each marker. It is in NumPy where the answer is known while tracing."""
    influence = influence_of(estimate)
    sides = (influence.x, influence.x_present), (influence.y, influence.y_present)
    count = 1 if influence.count is None else on_host(influence.count)[None]
    x, y = (
        ((np.ones(values.shape, bool) if present is None else on_host(present)) * count).sum(axis=1)
        for values, present in sides
    )
    if estimate.scale is not None and estimate.scale.whole_curve:
        return has_enough(x, y, whole_curve=True)
    if influence.count is None and influence.x.shape[1] + influence.y.shape[1] < MANY:
        return np.zeros(len(influence.x), bool)
    if influence.pooled:
        return has_enough(x + y, x + y, whole_curve=False)
    x_reach, y_reach = on_host(influence.leeway.x_reach), on_host(influence.leeway.y_reach)
    return has_enough(x * x_reach, y * y_reach, whole_curve=False)


@pytree
class Chosen(Comparison):
    """Of a test that was chosen at run time, so that its name is known only with the numbers."""

    method: ClassVar[str]  # type: ignore[misc]
    classical: Array = False  # type: ignore[assignment]
    classical_name: str = static("")

    @property  # type: ignore[no-redef]
    def method(self) -> str:
        if is_traced(self.classical) or np.any(self.classical) != np.all(self.classical):
            return ByCounts.name
        return self.classical_name if np.all(self.classical) else Guarded.name


class ByCounts(Guarded):
    """It is `settled` first. What is left to choose is traced, or differs between markers."""

    name = "by-counts"
    title = "classical test where the counts allow it, and guarded score test elsewhere"

    def settled(self, estimate: Estimate, readers: int | None, reason: str) -> Choice[Test]:
        if not has_plain_subjects(estimate):
            return Choice(Guarded(), "there are clusters, sampling weights, censoring or strata")
        if readers is not None and readers < READERS:
            return Choice(Guarded(), f"there are fewer than {READERS} random readers")
        enough = _enough(estimate)
        if is_traced(enough) or np.any(enough) != np.all(enough):
            return Choice(self, reason)
        if not np.any(enough):
            return Choice(Guarded(), "a class has too few subjects for the classical test")
        classical = classical_test("fixed" if readers is None else "random", pools_error=False)
        return Choice(classical, "there are enough subjects for it to keep its level")

    def choosing(
        self, run: Callable[[Test], Comparison], estimate: Estimate, rows: Array, readers: Effect
    ) -> Comparison:
        influence = influence_of(estimate)
        involved = jnp.abs(rows)
        if influence.mixing is not None:
            involved = dot(involved, jnp.abs(influence.mixing))
        enough = jnp.broadcast_to(_enough(estimate), involved.shape)
        sound = jnp.all(enough | (involved == 0), axis=-1)
        classical, guarded = run(classical_test(readers, pools_error=False)), run(Guarded())

        def chosen(first: Array, second: Array) -> Array:
            return jnp.where(jnp.expand_dims(sound, range(sound.ndim, first.ndim)), first, second)

        numbers: dict[str, Any] = {
            name: chosen(own, getattr(guarded, name))
            for name, own in vars(classical).items()
            if isinstance(own, Array)
        }
        return Chosen(**numbers, classical=sound, classical_name=classical.method)

    def run(self, estimate: Estimate, pairs: WeightedPairs, hypothesis: Hypothesis) -> Comparison:
        def run(test: Test) -> Comparison:
            return test.run(estimate, pairs, hypothesis)

        return self.choosing(run, estimate, jnp.abs(pairs.rows(estimate)).sum(axis=0), "fixed")

    def described(self, cite: Citations, estimated: bool, resamples: str) -> str:
        guarded = super().described(cite, estimated, resamples)
        return f"the classical test where there were enough subjects, and elsewhere {guarded}"

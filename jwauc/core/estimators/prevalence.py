"""Rates in a population with a known prevalence, from a sample that may have any other."""

from dataclasses import dataclass
from functools import cached_property, partial

import jax.numpy as jnp
from jax import Array

from jwauc.core.estimators.calls import Calls
from jwauc.core.estimators.estimator import Both
from jwauc.core.result import Scale
from jwauc.core.special import ratio
from jwauc.core.status import Status, flag

_Z = 1.959964
_MOST_TRIALS = 1e12


def _within_classes(masses: Array) -> Array:
    """From the masses of TP, FN, FP and TN on the first axis, each one's share of its class."""
    tp, fn, fp, tn = masses
    return ratio(masses, jnp.stack([tp + fn, tp + fn, fp + tn, fp + tn]))


@dataclass(frozen=True)
class PopulationCalls(Calls):
    """A function of the sensitivity and the specificity, so each class is a sample of its own."""

    prevalence: Array

    @property
    def pooled(self) -> bool:
        return False

    @cached_property
    def _units(self) -> list[Array]:
        """Each unit's mass as a TP and an FN, or as an FP and a TN."""
        x, y = self.sample.x, self.sample.y
        x_called, y_called = (called.astype(x.dtype) for called in self.called)
        return [x.weigh(x_called), x.weigh(1 - x_called), y.weigh(y_called), y.weigh(1 - y_called)]

    @cached_property
    def _totals(self) -> Array:
        """(4, markers, 1)"""
        return jnp.stack([jnp.sum(cell, axis=-1, keepdims=True) for cell in self._units])

    def _sums(self, shares: Array) -> Both:
        """The numerator and the denominator."""
        weights = jnp.repeat(jnp.stack([self.prevalence, 1 - self.prevalence]), 2)
        above, below = (jnp.sum((r * weights)[:, None, None] * shares, axis=0) for r in self.cells)
        return above, below

    def _slopes(self, shares: Array) -> Both:
        """The value's derivatives in the sensitivity and in the FPR."""
        above, below = self._sums(shares)
        tp, fn, fp, tn = (ratio(a - ratio(above, below) * b, below) for a, b in self.cells.T)
        return self.prevalence * (tp - fn), (1 - self.prevalence) * (fp - tn)

    @cached_property
    def denominator(self) -> Array:
        return self._sums(_within_classes(self._totals))[1]

    @cached_property
    def value(self) -> Array:
        return ratio(*self._sums(_within_classes(self._totals)))

    @cached_property
    def status(self) -> Array:
        empty = flag(self.denominator[:, 0] <= 0, Status.EMPTY_GROUP)
        return self.sample.status | self.sample.emptiness() | empty

    def influence(self) -> Both:
        x, y = self.sample.x, self.sample.y
        x_called, y_called = (called.astype(x.dtype) for called in self.called)
        shares = _within_classes(self._totals)
        tpr, _, fpr, _ = shares
        of_tpr, of_fpr = self._slopes(shares)
        phi = of_tpr * x.weigh(x_called - tpr) / x.divisor()
        psi = of_fpr * y.weigh(y_called - fpr) / y.divisor()
        return phi, psi

    def masses(self) -> Both:
        return self.sample.x.subject_mass(), self.sample.y.subject_mass()

    def _worth(self, x: Array, y: Array) -> Array:
        """The binary trials that have the value's variance, given the sizes of the classes.

        Wilson's interval on so many is nearly that of the two rates, carried through the formula.
        It can be less than one trial: a PPV of 1 says little where disease is rare.
        """

        def worth(value: Array, variance: Array) -> Array:
            return jnp.where(variance > 0, ratio(value * (1 - value), variance), _MOST_TRIALS)

        tp, fn, fp, tn = shares = _within_classes(self._totals)
        of_x, of_y = self._slopes(shares)
        trials = worth(self.value, ratio(of_x**2 * tp * fn, x) + ratio(of_y**2 * fp * tn, y))
        # An empty cell shows no variance. The interval must reach where that cell's own does.
        for empty, other, size in ((0, 1, x), (1, 0, x), (2, 3, y), (3, 2, y)):
            most = _Z**2 / (size + _Z**2)
            moved = ratio(*self._sums(shares.at[empty].set(most).at[other].set(1 - most)))
            reaching = worth(moved, ((moved - self.value) / _Z) ** 2)
            counts = (shares[empty] == 0) & (reaching > 0)
            trials = jnp.where(counts, jnp.minimum(trials, reaching), trials)
        return trials[:, 0]

    @cached_property
    def _subjects(self) -> list[Array]:
        """Kish's number in each class, as a column."""
        total, share = partial(jnp.sum, axis=-1, keepdims=True), self.sample.x.per_subject
        return [ratio(total(mass) ** 2, total(share(mass**2))) for mass in self.masses()]

    @cached_property
    def _trials(self) -> Array:
        units = (
            jnp.broadcast_to(group.effective_size(), self.value.shape)
            for group in (self.sample.x, self.sample.y)
        )
        return jnp.stack([self._worth(*self._subjects), self._worth(*units)])

    def scale(self) -> Scale:
        return Scale(*self.bounds, trials=self._trials, reweighted=True)

    def reach(self) -> Both:
        x, y = (ratio(self._trials[0], subjects[:, 0]) for subjects in self._subjects)
        return x, y

    def shifts(self) -> Array:
        x, y = self.sample.x, self.sample.y
        tp, fn = map(x.by_subject, self._units[:2])
        fp, tn = map(y.by_subject, self._units[2:])
        cells = (tp, 0 * fp), (fn, 0 * fp), (0 * tp, fp), (0 * tp, tn)
        own = jnp.stack([self.sample.joined(cell) for cell in cells])
        return ratio(*self._sums(_within_classes(self._totals - own))) - self.value

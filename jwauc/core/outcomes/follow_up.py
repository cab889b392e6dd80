"""A censored outcome: cases and controls at each horizon."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jwauc.common.checks import require_at_most
from jwauc.common.outcomes import cases_and_lost
from jwauc.core.intake import Arrays, as_given, joined
from jwauc.core.metrics import Metric
from jwauc.core.narrowing import Narrowing, for_jax
from jwauc.core.outcomes.base import ArrayOutcome, by_unit, everyone, ranks
from jwauc.core.sides import Given, Side, Sides
from jwauc.core.tracing.compiling import step
from jwauc.core.tracing.pytrees import array_library, is_traced, on_host, pytree

MOST_AT_HORIZONS = 50_000_000
"""Scores times horizons, since each horizon has a copy of the scores."""


@pytree
class FollowUp(ArrayOutcome):
    """A censored outcome. Give it to `estimate` in place of `y`, with all the scores as `x`.

    Parameters
    ----------
    time : (subjects,) or (subjects, units) array
        Until the event or the last contact. All markers share it.
    event : array like `time`
        1 for the event, 0 for censored, and any other code for a competing event.
    horizon : float or sequence of float
        Cases had the event by then. With several, results run over each marker's horizons in turn.

    Notes
    -----
    Censoring is taken to be independent of the scores and of the time of the event. Subjects who
    are censored exactly at a horizon are controls if they outnumber those followed beyond it.

    Examples
    --------
    >>> from jwauc import wauc
    >>> outcome = FollowUp(time=[1, 2, 3, 5, 6], event=[1, 0, 1, 0, 1], horizon=4)
    >>> print(f"{wauc([9, 5, 2, 3, 1], outcome):.3f}")
    0.714
    """

    time: ArrayLike
    event: ArrayLike
    horizon: ArrayLike | Sequence[float]

    @property
    def horizons(self) -> int:
        return int(np.size(self.horizon))

    def others(self, x_size: int) -> int:
        return x_size

    def pooled(self, join: Callable[[Any], Any]) -> "FollowUp":
        return FollowUp(join(self.time), join(self.event), jnp.asarray(self.horizon)[0])

    def sides(self, given: Arrays, metric: Metric, narrow: Narrowing) -> Sides:
        """Each side holds all the scores under a mask, with a row for each marker and horizon."""
        if given.y_mask is not None:
            raise TypeError(
                "With FollowUp, x_mask says which scores are observed. Leave out y_mask."
            )
        side = everyone(given)
        time, side = _of_units("time", self.time, side)
        event, side = _of_units("event", self.event, side)
        horizon = _checked_horizon(self.horizon, time, side.scores)
        _require_follow_up(time, event, horizon, side.mask)

        xp = array_library(time, event, horizon)
        time, event, horizon = map(xp.asarray, (time, event, horizon))
        if horizon.ndim:
            markers = side.markers
            side = jax.tree.map(partial(_repeated, markers=markers, times=len(horizon)), side)
            horizon = xp.tile(horizon, markers).reshape(-1, *[1] * (side.scores.ndim - 1))
        case, lost = cases_and_lost(time, event == 1, event == 0, horizon, partial(_count, side))

        exit = xp.where((event == event) & (horizon >= 0), ranks(time, time >= 0), -1)
        traits = replace(side.traits, exit=exit, levels=max(side.traits.levels, time.size + 1))
        seen = True if side.mask is None else side.mask
        cases = replace(side, mask=seen & case, traits=traits)
        others = replace(side, mask=seen & ~case, traits=replace(traits, censored=lost))
        return for_jax(Sides(cases, others, shared=True), narrow)


def _of_units(name: str, values: Any, side: Side) -> tuple[Given, Side]:
    """Times or events with the axes of the scores, and the side less what a masked array hides."""
    values, known = as_given(name, values)
    values = by_unit(name, values, side.scores)
    known = None if known is None else by_unit(name, known, side.scores)
    return values, replace(side, mask=joined("x_mask", side.mask, side.scores, known))


def _checked_horizon(given: Any, time: Given, scores: Given) -> Given:
    horizon = on_host(as_given("horizon", given)[0])
    if horizon.ndim > 1 or not horizon.size:
        raise ValueError(
            f"horizon must be a number or a list of them, not of shape {horizon.shape}."
        )
    if horizon.size > 1:
        require_at_most(
            MOST_AT_HORIZONS,
            scores.size * horizon.size,
            "Scores times horizons come to {}",
            "Give fewer horizons at a time.",
        )
    # In the times' own precision, a horizon of 1.1 is the same number as a time of 1.1.
    return horizon.astype(time.dtype) if time.dtype.kind == "f" else horizon


def _require_follow_up(time: Given, event: Given, horizon: Given, mask: Given) -> None:
    if is_traced(time, event, horizon, mask):
        return
    time, event, mask = np.broadcast_arrays(time, event, True if mask is None else mask)
    bad = time[mask & ~(time >= 0)]
    if bad.size:
        raise ValueError(
            f"A time of follow-up must be 0 or more, not {bad[0]}. Correct or mask it."
        )
    if np.any(mask & (event != event)):
        raise ValueError("An event is NaN. Give 0 for a censored subject, or mask it.")
    last = time.max(where=mask, initial=0)
    horizon = np.ravel(horizon)
    bad = horizon[~((horizon >= 0) & (horizon <= last))]
    if bad.size:
        raise ValueError(
            f"The horizon {bad[0]:g} lies outside the follow-up, which ends at {last:g}. Choose "
            "one no later than that."
        )


def _repeat_rows(values: Given, *, markers: int, times: int) -> Given:
    values = values if values.ndim > 1 else values[None]
    return values.repeat(times, axis=0) if len(values) == markers else values


def _repeated(values: Given, markers: int, times: int) -> Given:
    """Each marker's row so many times. One row for all markers stays so."""
    repeat = _repeat_rows if isinstance(values, np.ndarray) else step(_repeat_rows)
    return repeat(values, markers=markers, times=times)


def _count(side: Side, condition: Given) -> Given:
    """For each row of the scores, how many of its units with a mass meet the condition."""
    if side.mask is not None:
        condition = condition & side.mask
    if side.weight is not None:
        condition = condition & (side.weight > 0)
    units = tuple(range(0 if side.flat else 1, side.scores.ndim))
    every = array_library(condition).broadcast_to(condition, side.scores.shape)
    return every.sum(units, keepdims=True)

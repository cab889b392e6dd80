"""A design with follow-up to several horizons, as one design for each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from jwauc.common.settings import setting
from jwauc.core.metrics import AUC, Metric
from jwauc.core.tracing.functions import cache_scope
from jwauc.errors import InputError
from jwauc.simulate.described import Description, Parameter
from jwauc.simulate.designs.custom import CustomDesign, CustomSampler
from jwauc.simulate.draw import Draw, horizons_of, markers_of


@dataclass(frozen=True, kw_only=True)
class AtHorizon(CustomDesign):
    """The same draws as the whole design's, with one of their horizons."""

    place: int = setting(0)
    horizon: float | str = setting(0.0)
    shape: tuple[int, int] = setting((1, 1))
    """The markers and the horizons of the whole design."""

    def describe(self) -> Description:
        return {k: v for k, v in super().describe().items() if k not in ("place", "shape")} | {
            "horizon": self.horizon
        }

    def columns(self) -> Mapping[str, Parameter | None]:
        return {**super().columns(), "horizon": self.horizon}

    def sampler(self) -> CustomSampler:
        return replace(super().sampler(), horizon=np.int32(self.place))

    def true_value(self, metric: Metric = AUC(), ties: str = "half") -> Any:
        values, (markers, horizons) = super().true_value(metric, ties), self.shape
        if values.size not in (1, markers * horizons):
            raise InputError(
                f"truth gives {values.size} values for {markers} markers at {horizons} horizons. "
                "Give one for each marker's horizons in turn."
            )
        return values if values.size == 1 else values.reshape(self.shape)[:, self.place]


def _first_draw(sampler: CustomSampler) -> Draw:
    return sampler(jax.random.key(0))


def _horizons_of_two_draws(sampler: CustomSampler) -> Array:
    return jax.vmap(lambda key: sampler(key).y.horizon)(jax.random.split(jax.random.key(0)))


def by_horizon(family: Sequence[CustomDesign]) -> list[Sequence[CustomDesign]]:
    """For each design of a family, itself or those that it stands for."""
    with cache_scope(object()):
        draw = jax.eval_shape(_first_draw, family[0].sampler())
        count = horizons_of(draw)
        if count == 1:
            return [[design] for design in family]
        # Jitted anew, so that the program is freed afterwards.
        horizons = jax.jit(partial(_horizons_of_two_draws))
        drawn = [np.asarray(horizons(design.sampler())) for design in family]
    shape, result = (markers_of(draw) // count, count), list[Sequence[CustomDesign]]()
    for design, (one, other) in zip(family, drawn, strict=True):
        settings = {each.name: getattr(design, each.name) for each in fields(design)}
        # A horizon that is itself drawn, such as a quantile of the times, has no one value.
        labels: list[float | str] = [f"number {at + 1}" for at in range(count)]
        if np.array_equal(one, other):
            labels = [float(str(value)) for value in one]
        result.append(
            [
                AtHorizon(**settings, place=at, horizon=label, shape=shape)
                for at, label in enumerate(labels)
            ]
        )
    return result

"""The user's own designs."""

from collections.abc import Callable, Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass, fields, replace
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.common.checks import a_function, switch, text, whole
from jwauc.common.settings import setting
from jwauc.core.metrics import AUC, Metric
from jwauc.core.tracing.functions import cache_scope
from jwauc.core.tracing.pytrees import array_library, is_traced, pytree, static
from jwauc.errors import InputError
from jwauc.simulate.described import NAMED_STREAM, Description, Parameter, plain, without
from jwauc.simulate.designs.base import Design, Numbers, Sampler
from jwauc.simulate.designs.fusing import fused
from jwauc.simulate.draw import Draw, has_masks, horizons_of, markers_of, scores_in
from jwauc.simulate.limits import MOST_SUBJECTS, require_scores
from jwauc.simulate.parameters import UNTRACEABLE, Parameters, parameters_setting


def _rooms(name: str, given: Mapping[str, int]) -> Parameters:
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be a dict such as {{'n': 200}}, not {given!r}.")
    size = whole(1, MOST_SUBJECTS)
    return Parameters({key: size(f"The room for {key}", value) for key, value in given.items()})


def _as_arrays(side: Any) -> Any:
    return jax.tree.map(jnp.asarray, side, is_leaf=lambda value: isinstance(value, list | tuple))


@pytree
class CustomSampler(Sampler):
    """Draws a user's design."""

    parameters: Mapping[str, Any]
    function: Callable[..., Draw | tuple[Array, Array]] = static(None)
    room: tuple[tuple[str, int], ...] = static(())
    """The parameters that the function gets as masks, and the lengths of those."""
    horizon: Any = None
    """The place of the one horizon that is kept."""

    def __call__(self, key: Array) -> Draw:
        masks = {name: jnp.arange(room) < self.parameters[name] for name, room in self.room}
        try:
            draw = self.function(key, **{**self.parameters, **masks})
        except UNTRACEABLE as error:
            raise InputError(
                f"JAX cannot trace the function {plain(self.function)}. Its key, and parameters "
                "that are floats or matrices, are traced: use jax.numpy and jax.random on them, "
                "jnp.where in place of if, and whole numbers for sizes."
            ) from error
        if isinstance(draw, tuple) and len(draw) == 2:
            draw = Draw(*draw)
        if not isinstance(draw, Draw):
            raise InputError(
                f"A design's function must return a Draw or (x, y), not {type(draw).__name__}."
            )
        draw = replace(draw, x=_as_arrays(draw.x), y=_as_arrays(draw.y))
        if self.horizon is not None:
            draw = replace(draw, y=replace(draw.y, horizon=draw.y.horizon[self.horizon]))
        if draw.readers is not None and markers_of(draw) % whole(1)("readers", draw.readers):
            raise InputError(
                f"The Draw has {markers_of(draw)} markers, which is no multiple of its "
                f"{draw.readers} readers. Give each modality a marker for every reader."
            )
        if masks and not has_masks(draw):
            raise InputError(
                f"With room=, the function {plain(self.function)} gets {min(masks)} as a mask "
                "of the subjects that are there. Return it in the Draw's x_mask and y_mask."
            )
        require_scores(sum(scores_in(draw)))
        return draw

    def in_bulk(self, key: Array) -> Draw:
        return fused(self, key)


def _horizons_of_two_draws(sampler: CustomSampler) -> Array:
    return jax.vmap(lambda key: sampler(key).y.horizon)(jax.random.split(jax.random.key(0)))


@dataclass(frozen=True)
class CustomDesign(Design):
    """Your own design.

    Parameters
    ----------
    function : callable
        ``function(key, **parameters)`` returns a `Draw` or ``(x, y)``. It is written with JAX. Its
        name, the parameters and the design's `name` choose the random stream.
    parameters : dict
        Numbers, text, lists of them, or arrays such as a covariance matrix. Designs that differ
        only in the values of floats and matrices share one compiled program.
    truth : callable, optional
        ``truth(metric, ties, **parameters)`` returns each marker's true value. Without it, bias,
        RMSE and coverage are left empty.
    name : str, optional
    check_truth : bool
        Whether a sweep stops if `truth` is far from the value in very many drawn subjects.
    room : dict, optional
        For parameters that are sample sizes, the most that each can be. The function then gets
        such a parameter as a boolean mask of that length, whose first entries are true, and
        returns it in the draw's masks. Designs with one room share one compiled program.
    """

    function: Callable = setting(MISSING, a_function)
    parameters: Mapping[str, Parameter] = parameters_setting()
    truth: Callable[..., Numbers] | None = setting(None, a_function)
    name: str | None = setting(None, text)
    _: KW_ONLY
    room: Mapping[str, int] | None = setting(None, _rooms)
    check_truth: bool = setting(True, switch)

    KIND = "custom"

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, room in (self.room or {}).items():
            if name not in self.parameters:
                raise InputError(f"room names {name}, which is not among the parameters. Add it.")
            size = self.parameters[name]
            if not is_traced(size):
                whole(0, room)(f"{name}, within its room,", size)
        vars(self.parameters)["counts"] = self.room or ()
        vars(self)["unchecked"] = is_traced(dict(self.parameters))

    def leaf_names(self) -> Iterable[str]:
        return ("parameters",)

    def describe(self) -> Description:
        return without(super().describe(), "check_truth")

    def recorded(self) -> Description:
        # Closures of one factory, and lambdas, differ in nothing but their names that can be read.
        return self.describe() | ({} if self.name is None else {NAMED_STREAM: True})

    def true_value(self, metric: Metric = AUC(), ties: str = "half") -> Any:
        """What `truth` gives, or NaN without it."""
        value = np.nan if self.truth is None else self.truth(metric, ties, **self.parameters)
        xp = array_library(value)
        return xp.atleast_1d(xp.asarray(value, float))

    def sampler(self) -> CustomSampler:
        room = tuple(sorted((self.room or {}).items()))
        return CustomSampler(self.parameters, self.function, room)

    def family(self) -> Hashable:
        leaves, structure = jax.tree.flatten(self.sampler())
        return structure, tuple((np.shape(leaf), np.result_type(leaf)) for leaf in leaves)

    def columns(self, named: Container[str]) -> Mapping[str, Parameter | None]:
        return dict(self.parameters)

    @property
    def needs_masks(self) -> bool:
        return self.room is not None

    @property
    def states_truth(self) -> bool:
        return self.truth is not None and self.check_truth

    @classmethod
    def expanded(cls, family: Sequence[Self]) -> list[Sequence[Design]]:
        """With follow-up to several horizons, one design for each."""
        with cache_scope(object()):
            draw = family[0].sampler().shapes()
            count = horizons_of(draw)
            if count == 1:
                return super().expanded(family)
            # Jitted anew, so that the program is freed afterwards.
            horizons = jax.jit(partial(_horizons_of_two_draws))
            drawn = [np.asarray(horizons(design.sampler())) for design in family]
        shape = markers_of(draw) // count, count
        return [_at_each(design, own, shape) for design, own in zip(family, drawn, strict=True)]


@dataclass(frozen=True, kw_only=True)
class AtHorizon(CustomDesign):
    """The same draws as the whole design's, with one of their horizons."""

    place: int = setting(0)
    horizon: float | str = setting(0.0)
    shape: tuple[int, int] = setting((1, 1))
    """The markers and the horizons of the whole design."""

    def describe(self) -> Description:
        return without(super().describe(), "place", "shape") | {"horizon": self.horizon}

    def columns(self, named: Container[str]) -> Mapping[str, Parameter | None]:
        return {**self.parameters, "horizon": self.horizon}

    def sampler(self) -> CustomSampler:
        return replace(super().sampler(), horizon=np.int32(self.place))

    def true_value(self, metric: Metric = AUC(), ties: str = "half") -> Any:
        values = super().true_value(metric, ties)
        markers, horizons = self.shape
        if values.size not in (1, markers * horizons):
            raise InputError(
                f"truth gives {values.size} values for {markers} markers at {horizons} horizons. "
                "Give one for each marker's horizons in turn."
            )
        return values if values.size == 1 else values.reshape(self.shape)[:, self.place]


def _at_each(design: CustomDesign, drawn: np.ndarray, shape: tuple[int, int]) -> list[AtHorizon]:
    """`drawn` has the horizons of two draws."""
    one, other = drawn
    labels: list[float | str]
    if np.array_equal(one, other):
        labels = [float(str(value)) for value in one]
    else:
        # A horizon that is itself drawn, such as a quantile of the times, has no one value.
        labels = [f"number {at + 1}" for at in range(len(one))]
    settings = {each.name: getattr(design, each.name) for each in fields(design)}
    return [
        AtHorizon(**settings, place=at, horizon=label, shape=shape)
        for at, label in enumerate(labels)
    ]

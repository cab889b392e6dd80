"""What every design is: a pytree whose leaves are its real settings."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.core.metrics import AUC, Metric
from jwauc.core.tracing.pytrees import is_traced
from jwauc.errors import InputError
from jwauc.simulate.described import Described, Description, Parameter
from jwauc.simulate.designs.sampler import Subjects
from jwauc.simulate.draw import Draw

Numbers = float | Sequence[float] | np.ndarray | Array
Fixed = tuple[tuple[str, Hashable], ...]
"""The settings that may decide a shape, by name."""
_FOR_THE_ANALYSIS = 2**32 - 1


class Design(Described):
    """A population to draw studies from. Its name does not pass through JAX."""

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    # What each design defines.

    def parts(self) -> tuple[dict[str, Any], Fixed]:
        """The real settings, and the rest."""
        raise NotImplementedError

    def sampler(self) -> Callable[[Array], Draw]:
        """A pytree that is called with a key and returns a `Draw`."""
        raise NotImplementedError

    def true_value(self, metric: Metric = AUC(), ties: str = "half") -> Any:
        """Each marker's wAUC in the population."""
        raise NotImplementedError

    def true_covariance(self, metric: Metric, ties: str) -> np.ndarray | None:
        """The large-sample covariance of the estimates up to a factor, if it is known."""
        return None

    # As a pytree.

    def _flatten(self) -> tuple[list[dict[str, Any]], Fixed]:
        numbers, fixed = self.parts()
        return [numbers], fixed

    @classmethod
    def _unflatten(cls, fixed: Fixed, leaves: Sequence[dict[str, Any]]) -> Self:
        # Skips the checks: JAX also fills a design with gradients and axis numbers.
        design = object.__new__(cls)
        vars(design).update(fixed, **leaves[0], unchecked=True)
        return design

    def checked(self) -> Self:
        """One design of plain numbers, as a sweep needs it, even if it has been through JAX."""
        if "unchecked" not in vars(self):
            return self
        if is_traced(self):
            raise InputError("A sweep cannot run under jit, vmap or grad. Use design.draw there.")
        return replace(self)

    def draw(self, key: Array) -> Draw:
        """One simulated study. It is pure, so it works under `jit`, `vmap` and `grad`.

        Examples
        --------
        >>> from jwauc.simulate import ReaderStudy
        >>> def study(auc):
        ...     return ReaderStudy(diseased=20, auc=auc).draw(jax.random.key(0))
        >>> jax.vmap(study)(jnp.array([0.7, 0.8])).x.shape
        (2, 6, 20)
        """
        sampler = jax.tree.map(jnp.asarray, self.sampler())
        return replace(sampler(key), key=jax.random.fold_in(key, np.uint32(_FOR_THE_ANALYSIS)))

    # In a sweep.

    def stream(self) -> Description:
        """What its random numbers depend on, beside the seed."""
        return {key: value for key, value in self.describe().items() if key != "name"}

    @property
    def paddable(self) -> Subjects | None:
        """Its subjects, if it can be drawn in arrays with room for more."""
        return None

    def columns(self) -> Mapping[str, Parameter | None]:
        """The settings that a table may show."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "name"}

    def family(self) -> Hashable:
        """Equal for designs that differ only in real settings and in what is `paddable`."""
        raise NotImplementedError

    @classmethod
    def samplers(cls, family: Sequence[Self], room: Subjects | None) -> Callable[[Array], Draw]:
        """Their samplers, stacked along a first axis. Without a room they have one size."""
        return jax.tree.map(lambda *own: np.stack(own), *(design.sampler() for design in family))

    @classmethod
    def true_values(cls, family: Sequence[Self], metric: Metric, ties: str) -> Any:
        """`true_value` of each."""
        return [design.true_value(metric, ties) for design in family]

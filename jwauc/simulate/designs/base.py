"""What every design is: a pytree whose leaves are its real settings."""

from collections.abc import Container, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.common.checks import require_at_most
from jwauc.core.metrics import AUC, Metric
from jwauc.core.tracing.pytrees import is_traced
from jwauc.errors import InputError
from jwauc.simulate import limits
from jwauc.simulate.described import Described, Description, Parameter
from jwauc.simulate.draw import Draw

T = TypeVar("T")
Numbers = float | Sequence[float] | np.ndarray | Array
Leaf = np.ndarray | Array
_FOR_THE_ANALYSIS = 2**32 - 1


class Subjects(NamedTuple):
    """Those with only diseased units, with both kinds and with only healthy ones, in row order."""

    diseased: int
    mixed: int
    healthy: int

    @property
    def total(self) -> int:
        return self.diseased + self.mixed + self.healthy

    @property
    def by_class(self) -> tuple[int, int]:
        """Those with a diseased unit, and those with a healthy one."""
        return self.diseased + self.mixed, self.mixed + self.healthy


class Sampler:
    """The traced side of a design: a pytree that draws a study from a key."""

    function: Any = None
    """The user's own, if it calls one."""

    def __call__(self, key: Array) -> Draw:
        raise NotImplementedError

    def in_bulk(self, key: Array) -> Draw:
        """The same draw, in the form that is quickest under `vmap`."""
        return self(key)

    def shapes(self) -> Draw:
        return jax.eval_shape(lambda sampler: sampler(jax.random.key(0)), self)


class Design(Described):
    """A population to draw studies from."""

    new_readers = False
    """Whether each study is known to draw its own."""

    # What each design defines.

    def sampler(self) -> Sampler:
        raise NotImplementedError

    def true_value(self, metric: Metric = AUC(), ties: str = "half") -> Any:
        """Each marker's wAUC in the population."""
        raise NotImplementedError

    def true_covariance(self, metric: Metric, ties: str) -> np.ndarray | None:
        """The large-sample covariance of the estimates up to a factor, if it is known."""
        return None

    def columns(self, named: Container[str]) -> Mapping[str, Parameter | None]:
        """Its settings in the table of a sweep whose designs set those that are `named`."""
        raise NotImplementedError

    def family(self) -> Hashable:
        """Equal for designs that differ only in real settings and in what is `paddable`."""
        raise NotImplementedError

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

    def checked(self) -> Self:
        """One design of plain numbers, as a sweep needs it, even if it has been through JAX."""
        if not self.unchecked:
            return self
        if is_traced(self):
            raise InputError("A sweep cannot run under jit, vmap or grad. Use design.draw there.")
        return replace(self)

    def recorded(self) -> Description:
        """As a new sweep records it."""
        return self.describe()

    @property
    def known_markers(self) -> int:
        """How many it has, or 0 if only a draw can show that."""
        return 0

    @property
    def needs_masks(self) -> bool:
        """Whether its draws have subjects that are not there, which an analysis must leave out."""
        return False

    @property
    def states_truth(self) -> bool:
        """Whether its true values are the user's word, and are to be checked against its draws."""
        return False

    @property
    def paddable(self) -> Subjects | None:
        """Its subjects, if it can be drawn in arrays with room for more."""
        return None

    def kin(self) -> Hashable | None:
        """Equal for designs that one program can draw if they are padded. None if it cannot be."""
        return None

    def scores(self, subjects: Subjects) -> int:
        """The size of a padded draw."""
        raise NotImplementedError

    @classmethod
    def expanded(cls, family: Sequence[Self]) -> list[Sequence["Design"]]:
        """For each, the designs that it stands for in a table."""
        return [[design] for design in family]

    @classmethod
    def samplers(cls, family: Sequence[Self], room: Subjects | None) -> Sampler:
        """Their samplers, stacked along a first axis. Without a room they have one size."""
        return jax.tree.map(lambda *own: np.stack(own), *(design.sampler() for design in family))

    @classmethod
    def true_values(cls, family: Sequence[Self], metric: Metric, ties: str) -> Any:
        """`true_value` of each."""
        return [design.true_value(metric, ties) for design in family]


def within_limit(designs: Iterable[T]) -> Iterator[T]:
    """The designs, until together they have more markers than memory should hold."""
    markers = 0
    for design in designs:
        markers += design.known_markers if isinstance(design, Design) else 0
        what = "The designs have {} markers or more in all"
        require_at_most(limits.MOST_GRID_MARKERS, markers, what, limits.SPLIT)
        yield design


def require_design(design: object) -> None:
    if not isinstance(design, Design):
        raise InputError(f"Expected a design such as ReaderStudy(), not {design!r}.")

"""The counting kernels: how much healthy mass lies above each diseased score.

Scores become integer keys in the same order. A diseased key under a mask is the largest integer and
a healthy one the smallest, so padding is never counted and never ties with a real infinity.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.kernels.batching import by_platform, rowwise, totals
from jwauc.core.kernels.pairwise import Counts, Pairs, count_pairs
from jwauc.core.kernels.ranks import Ranks
from jwauc.core.kernels.sorting import (
    LANES,
    NETWORK_UP_TO,
    count_below,
    ranks_of,
    search,
    sort_rows,
)

Kernel = Literal["auto", "pairwise", "sort", "histogram"]
R = TypeVar("R")

CROSSOVER = {"cpu": 750, "default": 512}
"""The harmonic mean of the two groups' sizes up to which counting is pairwise."""
HISTOGRAM_FROM = 400
"""The same size from which 8-bit scores are counted in a histogram."""


class Ranking(Protocol):
    """The order of diseased against healthy scores, both (markers, units)."""

    @property
    def x(self) -> Array:
        """Integers that order the diseased scores against `y`."""

    @property
    def y(self) -> Array:
        """Integers that order the healthy scores."""

    def above(self, mass: Array | None = None, *, ties: bool = False) -> Array:
        """For each diseased score, the healthy mass above it, or with `ties` at or above it.

        Without `mass` it is an integer count.
        """

    def halves(self, mass: Array | None = None) -> Array:
        """The sum of `above` without and with ties, which is all that the AUC needs."""

    def swapped(self) -> "Ranking":
        """The order with the roles changed and the scores reversed."""

    def above_healthy(self, mass: Array | None = None, *, ties: bool = False) -> Array:
        """`above`, for each healthy score."""


class _Counted(NamedTuple):
    """A `Ranking` whose plain counts were found by a faster route. Unused ones cost nothing."""

    weighted: Ranking
    counts: Counts
    back: Counts
    """The counts after a swap."""
    own: Array | None = None
    """The counts above each healthy score among the healthy."""
    own_back: Array | None = None

    @property
    def x(self) -> Array:
        return self.weighted.x

    @property
    def y(self) -> Array:
        return self.weighted.y

    def above(self, mass: Array | None = None, *, ties: bool = False) -> Array:
        if mass is not None:
            return self.weighted.above(mass, ties=ties)
        return self.counts.ge if ties else self.counts.gt

    def halves(self, mass: Array | None = None) -> Array:
        return self.counts.halves if mass is None else self.weighted.halves(mass)

    def swapped(self) -> Ranking:
        return _Counted(self.weighted.swapped(), self.back, self.counts, self.own_back, self.own)

    def above_healthy(self, mass: Array | None = None, *, ties: bool = False) -> Array:
        if self.own is None or mass is not None or ties:
            return self.weighted.above_healthy(mass, ties=ties)
        return self.own


def _by_searching(x: Array, y: Array) -> _Counted:
    m, n = x.shape[-1], y.shape[-1]
    xs, ys = sort_rows(x), sort_rows(y)
    x_lt, x_le = count_below(ys, x)
    y_lt, y_le = count_below(xs, y)
    x_own, y_own = search(xs, x), search(ys, y, ties=True)
    # A score's rank is the number of scores below it in both groups.
    ranks = Ranks(x_lt + x_own, y_lt + search(ys, y), m + n)
    return _Counted(ranks, Counts.of(n - x_le, n - x_lt), Counts.of(y_lt, y_le), n - y_own, x_own)


def _by_ranking(x: Array, y: Array) -> _Counted:
    both = ranks_of(jnp.concatenate([x, y], axis=1))
    ranks = Ranks(both[:, : x.shape[1]], both[:, x.shape[1] :], both.shape[1])
    ways = ranks, ranks.swapped()
    forth, back = (Counts.of(way.above(), way.above(ties=True)) for way in ways)
    own, own_back = (way.above_healthy() for way in ways)
    return _Counted(ranks, forth, back, own, own_back)


@rowwise
def _by_sorting(x: Array, y: Array) -> _Counted:
    return by_platform(x, y, cpu=_by_searching, default=_by_ranking)


def _keys(scores: Array) -> Array:
    signed = jnp.int64 if scores.dtype.itemsize == 8 else jnp.int32
    lowest = jnp.iinfo(signed).min
    if jnp.issubdtype(scores.dtype, jnp.floating):
        # Sign and magnitude to two's complement, which also makes -0.0 equal 0.0.
        bits = lax.bitcast_convert_type(scores, signed)
        return jnp.where(bits < 0, lowest - bits, bits)
    if scores.dtype in (jnp.uint32, jnp.uint64):
        return lax.bitcast_convert_type(scores, signed) ^ lowest
    return scores.astype(signed)


def _off_the_floor(keys: Array) -> Array:
    """Free the smallest integer: the run of keys that starts there moves up into the first gap."""
    lowest = jnp.iinfo(keys.dtype).min
    count = keys.shape[-1]
    height = (jnp.minimum(keys, lowest + count) - lowest).astype(jnp.int32)
    gap = jnp.argmin(totals((height < count).astype(jnp.int32), height, count + 1), axis=-1)
    return jnp.where(height < gap[:, None], keys + 1, keys)


def _masked_keys(
    x: Array, y: Array, x_observed: Array | None, y_observed: Array | None
) -> tuple[Array, Array]:
    """The keys of both classes. Only those under a mask are the extreme integers."""
    fills_keys = x.dtype.kind in "iu" and x.dtype.itemsize >= 4
    x, y = (_keys(lax.stop_gradient(scores)) for scores in (x, y))
    if fills_keys and not (x_observed is None and y_observed is None):
        both = ~_off_the_floor(~_off_the_floor(jnp.concatenate([x, y], axis=-1)))
        x, y = jnp.split(both, [x.shape[-1]], axis=-1)
    limits = jnp.iinfo(x.dtype)
    x = x if x_observed is None else jnp.where(x_observed, x, limits.max)
    y = y if y_observed is None else jnp.where(y_observed, y, limits.min)
    return x, y


def with_ranking(
    use: Callable[[Ranking], R],
    x: Array,
    y: Array,
    x_observed: Array | None,
    y_observed: Array | None,
    kernel: Kernel,
) -> R:
    """Call `use` on the ranking of the scores, by the kernel that suits size and platform."""
    size = 2 * x.shape[-1] * y.shape[-1] / (x.shape[-1] + y.shape[-1])
    narrow = x.dtype.itemsize == 1
    x_keys, y_keys = _masked_keys(x, y, x_observed, y_observed)
    if kernel == "histogram" and not narrow:
        raise ValueError(
            f"The histogram kernel needs bool, int8 or uint8 scores, not {x.dtype}. Convert the "
            "ratings, or leave kernel='auto'."
        )
    if kernel == "histogram" or (kernel == "auto" and narrow and size >= HISTOGRAM_FROM):
        lowest = -128 if x.dtype == jnp.int8 else 0
        x_ranks, y_ranks = (
            jnp.clip(keys, lowest - 1, lowest + 256) - (lowest - 1) for keys in (x_keys, y_keys)
        )
        return use(Ranks(x_ranks, y_ranks, 258))

    def pairwise() -> R:
        return use(_Counted(Pairs(x_keys, y_keys), *count_pairs(x_keys, y_keys)))

    def sort() -> R:
        return use(_by_sorting(x_keys, y_keys))

    if kernel != "auto":
        return pairwise() if kernel == "pairwise" else sort()
    chosen = {platform: pairwise if size <= most else sort for platform, most in CROSSOVER.items()}
    if chosen["cpu"] is chosen["default"]:
        return chosen["cpu"]()
    return lax.platform_dependent(**chosen)


def replicates_in_cache(x: Array, y: Array) -> int:
    """How many replicates of these scores a CPU should take at once."""
    markers = max(len(x), 1) if x.ndim > 1 else 1
    units = (x.size + y.size) / markers
    if 2 * CROSSOVER["cpu"] < units <= 2 * NETWORK_UP_TO:
        return LANES // math.gcd(LANES, markers)
    return max(int(2**17 // max(x.size + y.size, 1)), 1)


def describe_kernels(platform: str) -> dict[str, str]:
    """Which kernel `with_ranking` takes at which size."""
    most = CROSSOVER.get(platform, CROSSOVER["default"])
    form = "an unrolled scan" if platform == "cpu" else "a fused reduction"
    return {
        "pairwise": f"up to {most:,} units a group, by {form}",
        "sort": "above that, and for the jackknife, unbiased and bootstrap covariances",
        "histogram": f"for tables, and for 8-bit ratings from {HISTOGRAM_FROM} units a group",
    }

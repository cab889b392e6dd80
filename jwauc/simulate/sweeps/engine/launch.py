"""The two compiled halves of a launch. The outcomes pass from one to the other on the device.

The sums are a program of their own, so that they compile beside the outcomes, are in float64, and
also serve the rows that the host works out.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jwauc.simulate.sweeps.engine.program import Program, replicate
from jwauc.simulate.sweeps.engine.summing import Goals, Sums, summed
from jwauc.simulate.sweeps.engine.tiling import FIRST, SPAN, LaunchLayout
from jwauc.simulate.sweeps.tally import FIELDS

_SHARED = jax.P()
_SPLIT = jax.P("device")
_TILES = jax.P(None, "device")
OF_OUTCOMES = (_SHARED, _TILES, _SHARED)
OF_SUMS = (_SPLIT, _SPLIT, _TILES, _SHARED)
"""How the arguments of each half are spread over the devices."""


def mesh_of(layout: LaunchLayout) -> jax.sharding.Mesh:
    return jax.sharding.Mesh(jax.local_devices()[: layout.devices], ["device"])


def _on_each_device(function: Callable, layout: LaunchLayout, specs: tuple) -> Callable:
    """One program for all the devices, which do not talk to each other."""
    if layout.devices == 1:
        return function
    mesh = mesh_of(layout)
    return jax.shard_map(function, mesh=mesh, in_specs=specs, out_specs=_SPLIT, check_vma=False)


def _tile(program: Program, first: Array, width: int) -> tuple[Array, Array]:
    """One design's replicates from `first` on."""

    def one(index: Array) -> tuple[Array, Array]:
        _, outcomes = replicate(program, index)
        rows = [[getattr(outcome, name) for name in FIELDS] for outcome in outcomes]
        values = [[jnp.nan if value is None else value for value in row] for row in rows]
        statuses = [outcome.status for outcome in outcomes]
        return jnp.array(values, program.precision), jnp.array(statuses, np.int32)

    return jax.vmap(one)(first + lax.iota(np.uint32, width))


def outcomes(
    program: Program, tiles: Array, steps: Array, *, layout: LaunchLayout
) -> tuple[Array, Array]:
    """Run the tiles of a `Launch`, for a program of stacked designs.

    Returns the `FIELDS` as (tiles, replicates, rows, fields), NaN where an analysis has none, and
    the statuses as (tiles, replicates, rows).
    """

    def run(program: Program, tiles: Array, steps: Array) -> tuple[Array, Array]:
        def tile(row: Array) -> tuple[Array, Array]:
            return _tile(program.at(row[SPAN]), row[FIRST], layout.width)

        def step(at: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
            own = lax.dynamic_slice_in_dim(tiles, at * layout.lanes, layout.lanes, axis=1).T
            if layout.lanes == 1:
                new = jax.tree.map(lambda array: array[None], tile(own[0]))
            else:
                new = jax.vmap(tile)(own)
            write = partial(lax.dynamic_update_slice_in_dim, start_index=at * layout.lanes, axis=0)
            return jax.tree.map(write, found, new)

        shape = layout.tiles, layout.width, sum(map(len, program.analyses))
        values = jnp.zeros((*shape, len(FIELDS)), program.precision)
        status = jnp.zeros(shape, np.int32)
        return lax.fori_loop(jnp.zeros_like(steps), steps, step, (values, status))

    return _on_each_device(run, layout, OF_OUTCOMES)(program, tiles, steps)


def sums(values: Array, status: Array, tiles: Array, goals: Goals, *, layout: LaunchLayout) -> Sums:
    """The totals of those outcomes: all designs' on one device, then all on the next, and so on."""
    return _on_each_device(summed, layout, OF_SUMS)(values, status, tiles, goals)

"""Running a user's generator as the built-in ones run. It gives the same numbers.

Left alone, a generator is slow on a CPU for two reasons. JAX rolls each call for random bits into a
loop that XLA cannot fuse. And XLA fuses the costly step from bits to normal numbers into whatever
reads them, so it is redone for each broadcast entry, along axes too short to vectorise.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal

from jwauc.simulate.designs.noise import stored, threefry
from jwauc.simulate.draw import Draw


def _bits(keys: Array, width: int, count: int) -> Array:
    """What ``jax.random.bits`` gives for each key, flattened."""
    position = lax.iota(np.uint32, count)
    words = jax.random.key_data(keys).reshape(-1, 2)
    a, b = jax.vmap(lambda key: threefry(key, jnp.zeros_like(position), position))(words)
    return (a ^ b if width == 32 else a.astype(np.uint64) << 32 | b.astype(np.uint64)).ravel()


def _is_plain_threefry(step: JaxprEqn) -> bool:
    if step.primitive.name != "random_bits":
        return False
    with step.ctx.manager:
        by_position = jax.config.values.get("jax_threefry_partitionable", True)
    return (
        by_position
        and step.invars[0].aval.dtype.name == "key<fry>"  # type: ignore[attr-defined]
        and step.params["bit_width"] in (32, 64)
        and step.params.get("num_streams", 1) == 1
    )


def _step(step: JaxprEqn, inputs: list[Any]) -> list[Array]:
    if step.primitive.name == "jit":
        return _run(step.params["jaxpr"], inputs)
    if step.primitive.name == "erf_inv":
        flat = stored(lambda: lax.erf_inv(jnp.ravel(inputs[0])))
    elif _is_plain_threefry(step):
        count = math.prod(step.params["shape"])
        flat = stored(partial(_bits, inputs[0], step.params["bit_width"], count))
    else:
        with step.ctx.manager:
            result = step.primitive.bind(*inputs, **step.primitive.get_bind_params(step.params))
        return result if step.primitive.multiple_results else [result]
    return [flat.reshape(step.outvars[0].aval.shape)]  # type: ignore[attr-defined]


def _run(program: ClosedJaxpr, inputs: list[Any]) -> list[Array]:
    jaxpr = program.jaxpr
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*program.consts, *inputs], strict=True))

    def read(atoms: list) -> list[Any]:
        return [atom.val if isinstance(atom, Literal) else values[atom] for atom in atoms]

    for step in jaxpr.eqns:
        values.update(zip(step.outvars, _step(step, read(step.invars)), strict=True))
    return read(jaxpr.outvars)


def fused(generator: Callable[[Array], Draw], key: Array) -> Draw:
    """`generator(key)`."""
    program, like = jax.make_jaxpr(lambda key: generator(key), return_shape=True)(key)
    draw = jax.tree.unflatten(jax.tree.structure(like), _run(program, [key]))
    y = jax.tree.map(lambda leaf: stored(lambda: leaf), draw.y)
    return replace(draw, x=stored(lambda: draw.x), y=y)

"""The earlier spelling of `compiled`."""

from collections.abc import Callable, Hashable
from typing import TypeVar

from jwauc.core.tracing.compiling import compiled

R = TypeVar("R")


def traced_facts(function: Callable[..., R], *arrays: object) -> R:
    return function(*arrays)


def call(function: Callable[..., R], *arrays: object, optimise: bool, **static: Hashable) -> R:
    return compiled(function, optimise=optimise)(*arrays, **static)

"""What one replicate computes: a draw, and each analysis of each metric on it."""

import hashlib
import operator
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.common.checks import whole
from jwauc.core.metrics import Metric
from jwauc.core.result import Estimate
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.pytrees import pytree, static
from jwauc.errors import InputError, quote
from jwauc.inference.estimate import estimate_each
from jwauc.simulate.analyses.base import Analysis
from jwauc.simulate.described import NAMED_STREAM, Description, as_key, plain, without
from jwauc.simulate.designs.base import Design, Leaf, Sampler, Subjects, require_design
from jwauc.simulate.designs.noise import threefry
from jwauc.simulate.draw import Draw, Outcome, Panel, arrays_of, scores_in
from jwauc.simulate.limits import MOST_REPLICATES, a_precision, a_seed
from jwauc.simulate.sweeps.engine.traces import Traced, epoch, traced
from jwauc.simulate.sweeps.tally import FIELDS


@contextmanager
def in_precision(precision: str) -> Iterator[None]:
    """The JAX settings that a sweep's numbers depend on. They hold for this thread alone."""
    with jax.enable_x64(precision == "float64"), jax.threefry_partitionable(True):
        yield


def _stream(recorded: Description, seed: int) -> bytes:
    """It depends on the seed and on what is drawn, and on nothing else in the sweep."""
    drawn = without(recorded, "truth", "horizon", NAMED_STREAM)
    if NAMED_STREAM not in recorded:
        drawn.pop("name", None)
    return hashlib.sha256(as_key([seed, drawn]).encode()).digest()[:8]


def _taken(leaf: Leaf, index: Any) -> Leaf:
    """NumPy's `take` is many times quicker than its indexing."""
    return leaf.take(index, axis=0) if isinstance(leaf, np.ndarray) else leaf[index]


@pytree
class Program:
    """Designs with their random streams and, for each metric, the analyses of their draws.

    The leaves of `stream` and `sampler` have a first axis over the designs, until `at` picks one.
    """

    stream: Leaf
    sampler: Sampler
    metrics: tuple[Metric, ...]
    analyses: tuple[tuple[Analysis, ...], ...]
    precision: str = static("float32")
    functions: tuple[Traced, ...] = static(())
    """The user's own, as `traced` last found them."""

    @classmethod
    def of(
        cls,
        designs: Sequence[Design],
        metrics: Sequence[Metric] = (),
        analyses: Sequence[Sequence[Analysis]] = (),
        *,
        seed: int = 0,
        precision: str = "float32",
        room: Subjects | None = None,
        recorded: Sequence[Description] = (),
    ) -> "Program":
        """With NumPy leaves, for designs of one family that have one size or fit the room.

        `recorded` has their descriptions, if a sweep holds those.
        """
        recorded = recorded or [design.recorded() for design in designs]
        streams = np.frombuffer(b"".join(_stream(each, seed) for each in recorded), "<u4")

        def as_array(leaf: ArrayLike) -> np.ndarray:
            number = type(leaf) is int or np.asarray(leaf).dtype.kind == "f"
            try:
                with np.errstate(over="raise"):
                    return np.asarray(leaf, precision if number else None)
            except ArithmeticError as error:
                raise InputError(
                    f"{quote(leaf)} is too large for {precision}. Rescale it."
                ) from error

        program = cls(
            stream=streams.reshape(-1, 2),
            sampler=designs[0].samplers(designs, room),
            metrics=tuple(metrics),
            analyses=tuple(map(tuple, analyses)),
            precision=precision,
        )
        return jax.tree.map(as_array, program)

    def at(self, index: ArrayLike) -> "Program":
        """The program of one design, or for an array of numbers, of those designs."""
        stream, sampler = jax.tree.map(partial(_taken, index=index), (self.stream, self.sampler))
        return replace(self, stream=stream, sampler=sampler)

    @property
    def design_bytes(self) -> int:
        """Of each stacked design's numbers."""
        return sum(leaf[0].nbytes for leaf in jax.tree.leaves((self.stream, self.sampler)))

    def traced(self) -> "Program":
        """One design's program, marked with what the user's functions compute now."""
        with in_precision(self.precision):
            of_design = self._traced_design()
            found = list(of_design)
            for metric, analyses in zip(self.metrics, self.analyses, strict=True):
                found += self._traced_metric(metric)
                for analysis in analyses:
                    if analysis.function is not None:
                        with epoch("shapes", of_design):
                            draw = _draw.eval_shape(self.stream, self.sampler, np.uint32(0))
                        name = plain(analysis.function)
                        found.append(
                            traced("analysis", name, Analysis.__call__, analysis, draw, metric)
                        )
        return replace(self, functions=tuple(found))

    def _traced_design(self) -> tuple[Traced, ...]:
        if self.sampler.function is None:
            return ()
        name = plain(self.sampler.function)
        key = _as_key.eval_shape(self.stream)
        return (traced("design", name, operator.call, self.sampler, key),)

    def _traced_metric(self, metric: Metric) -> Iterator[Traced]:
        rate = np.zeros(2, self.precision)
        for part in metric.own_parts():
            yield traced("metric", str(part.own_code), type(part).mean_cdf, part, rate, rate, rate)

    def draw(self, index: int) -> Draw:
        """One replicate's, alone."""
        with in_precision(self.precision), epoch("replay", self.functions):
            return compiled(_draw)(self.stream, self.sampler, np.uint32(index))

    def signature(self) -> Hashable:
        """Equal for programs that differ only in numbers, and in how many designs they stack."""
        leaves, structure = jax.tree.flatten(self.at(0))
        return structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)


@jax.jit
def _as_key(words: Array) -> Array:
    return jax.random.wrap_key_data(words, impl="threefry2x32")


@jax.jit
def _draw(stream: Array, sampler: Sampler, index: Array) -> Draw:
    def key(purpose: int) -> Array:
        return _as_key(jnp.stack(threefry(stream, np.uint32(purpose), index)))

    return replace(sampler.in_bulk(key(0)), key=key(1))


@jax.jit
def replicate(program: Program, index: Array) -> tuple[Draw, list[Outcome]]:
    """One replicate's draw, and its outcomes by metric and then by analysis.

    Analyses share their estimates, and the library's metrics share one ranking of the scores.
    """
    draw = _draw(program.stream, program.sampler, index)
    outcomes = []
    apart = [metric.own_parts() or metric.needs_marks for metric in program.metrics]
    builtin = [at for at, alone in enumerate(apart) if not alone]

    @cache
    def together(places: tuple[int, ...], **options: Any) -> list[Estimate]:
        metrics = [program.metrics[at] for at in places]
        key = draw.key if options["covariance"] == "bootstrap" else None
        return estimate_each(metrics, arrays_of(draw), key, **options)

    for at, (metric, analyses) in enumerate(zip(program.metrics, program.analyses, strict=True)):

        def shared(at: int = at, **options: Any) -> Estimate:
            places = tuple(builtin) if at in builtin else (at,)
            return together(places, **options)[places.index(at)]

        for analysis in analyses:
            # The library's own analyses need no fresh trace, which would take longer.
            own = analysis.function is not None or metric.own_parts()
            with nullcontext() if own else epoch(None, ()):
                outcomes.append(analysis.run(draw, metric, shared))
    return draw, outcomes


class Gives(NamedTuple):
    """What an analysis gives in every replicate."""

    method: str | None
    fields: tuple[str, ...]
    """Among the `FIELDS`."""

    @classmethod
    def of(cls, outcome: Outcome) -> "Gives":
        fields = tuple(name for name in FIELDS if getattr(outcome, name) is not None)
        return cls(outcome.method, fields)


class Outline(NamedTuple):
    """What tracing shows of a program."""

    panel: Panel
    scores: int
    outcomes: list[Gives]


def outline(program: Program) -> Outline:
    draw, outcomes = replicate.eval_shape(program, np.uint32(0))
    return Outline(Panel.of(draw), sum(scores_in(draw)), list(map(Gives.of, outcomes)))


def replay(design: Design, replicate: int, *, seed: int = 0, precision: str = "float32") -> Draw:
    """The draw of one replicate, counted from 0, of any sweep with this design and seed.

    Calling an analysis on it repeats that replicate's outcome. For "float64", do so with
    ``jax.enable_x64``.

    Examples
    --------
    >>> from jwauc.simulate import ReaderStudy
    >>> replay(ReaderStudy(diseased=20, healthy=30), 7).y.shape
    (6, 30)
    """
    require_design(design)
    precision = a_precision("precision", precision)
    seed = a_seed("seed", seed)
    program = Program.of([design.checked()], seed=seed, precision=precision).at(0).traced()
    return program.draw(whole(0, MOST_REPLICATES)("replicate", replicate))

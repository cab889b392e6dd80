"""All the state of a sweep. A folder stores it as JSON, under these names.

Each format only added fields to the one before it.
"""

from dataclasses import dataclass, field
from fractions import Fraction

from jwauc.simulate.described import Description, Plain

FORMAT, FOLDER_VERSION = "jwauc-sweep", 3
Tally = dict[str, Fraction]


@dataclass(frozen=True)
class Identity:
    """What makes two sweeps the same."""

    seed: int
    precision: str
    keep: bool
    designs: list[Description]
    metrics: list[str]
    analyses: list[Description]


@dataclass(frozen=True)
class Environment:
    """What a process computes with."""

    jwauc: str
    jax: str
    platform: str


@dataclass(frozen=True)
class Target:
    """One metric and analysis of a design: a row of the table."""

    metric: str
    analysis: str
    method: str | None
    gives: list[str]
    level: float
    true_value: float | None


@dataclass(frozen=True)
class Progress:
    """How far a block has come: rows of one design that were first asked for together.

    A folder that gains metrics or analyses gains blocks, and those that it had stay as they are.
    """

    columns: dict[str, Plain]
    rows: list[Target]
    done: int
    tallies: list[Tally]
    probe: list[list[list[str]]] = field(default_factory=list)
    """The outcomes of the first replicates, by which the computation is recognised later."""
    functions: list[str] | None = None
    """A digest of each of the user's functions."""
    tracer: str | None = None
    """A digest of the releases and the machine that traced those."""
    unchecked: int = 0
    """Replicates from functions that may not have been the present ones."""
    design: int = 0
    places: list[int] = field(default_factory=list)
    """Of its rows among the design's, which run over metrics and then analyses."""
    first_row: int = 0
    """The rows in earlier blocks. Kept replicates number the rows in this order."""


@dataclass
class Manifest:
    format: str
    version: int
    sampler_version: int
    replicates: int
    runs: list[Environment]
    sweep: Identity
    designs: list[Progress]
    """The blocks. Before format 3 each design was one."""
    definitions: list[str] | None = None
    """What each of the metrics' names stands for."""

"""A sweep's grid: its designs, metrics and analyses, checked and described."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

from jwauc.common.checks import switch
from jwauc.common.progress import stage
from jwauc.core.metrics import Metric
from jwauc.core.metrics.text import as_metric
from jwauc.errors import InputError
from jwauc.simulate.analyses.base import Analysis
from jwauc.simulate.described import Description, Plain, as_key, plain, title, without
from jwauc.simulate.designs.base import Design, within_limit
from jwauc.simulate.limits import MOST_DESIGNS, a_precision, a_seed, require_grid
from jwauc.simulate.sweeps.engine.program import in_precision
from jwauc.simulate.sweeps.folder.manifest import Identity

Metrics = Metric | str | Iterable[Metric | str] | Mapping[str, Metric | str]


def _listed(name: str, given: Any, kind: type | tuple[type, ...], example: str) -> list:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    # An iterator may never end. One item too many is enough for it to be refused.
    items = list(islice(within_limit(given), MOST_DESIGNS + 1)) if several else [given]
    if not items:
        raise InputError(f"{name} is empty. Give one or more, such as {example}.")
    for item in items:
        if not isinstance(item, kind):
            raise InputError(f"{name} must be such as {example}, not {item!r}.")
    return items


def _require_distinct(what: str, labels: list[str], remedy: str) -> None:
    for name, times in Counter(labels).items():
        if times > 1:
            raise InputError(f"The {what} {name} appears {times} times. {remedy}")


def _families(designs: Iterable[tuple[int, Design]]) -> list[list[int]]:
    families: dict[Hashable, list[int]] = defaultdict(list)
    for at, design in designs:
        families[design.family()].append(at)
    return list(families.values())


def _require_masks(analyses: list[Analysis]) -> None:
    for analysis in analyses:
        if analysis.function is not None and not analysis.masks:
            raise InputError(
                f"A design with room= has subjects that are masked out. Make the analysis "
                f"{title(analysis.describe())} honour the draw's masks, and give it masks=True."
            )


class SweepGrid:
    """Designs by metrics by analyses."""

    def __init__(
        self,
        designs: Design | Iterable[Design],
        metrics: Metrics,
        analyses: Analysis | Iterable[Analysis],
        *,
        seed: int,
        precision: str,
        keep: bool,
        progress: bool | None,
    ) -> None:
        listed = _listed("designs", designs, Design, "ReaderStudy()")
        self.designs = [design.checked() for design in listed]
        self.analyses = _listed("analyses", analyses, Analysis, "Compare()")
        given = metrics.values() if isinstance(metrics, Mapping) else metrics
        given = _listed("metrics", given, (Metric, str), "AUC()")
        require_grid(len(self.designs), len(given) * len(self.analyses))
        self.metrics = list(map(as_metric, given))
        self.definitions = [metric.text for metric in self.metrics]
        names = metrics if isinstance(metrics, Mapping) else self.definitions
        self.identity = Identity(
            seed=a_seed("seed", seed),
            precision=a_precision("precision", precision),
            keep=switch("keep", keep),
            designs=[
                design.describe()
                for design in stage(self.designs, len(listed), "Listing", progress)
            ],
            metrics=list(map(str, names)),
            analyses=[analysis.describe() for analysis in self.analyses],
        )
        again = "Remove the repeat, or give each its own name."
        # Two designs that differ only in their true values would have the same random numbers.
        drawn_as = [str(without(design, "truth")) for design in self.identity.designs]
        _require_distinct("design", drawn_as, again)
        _require_distinct("analysis", list(map(title, self.identity.analyses)), again)
        _require_distinct("metric", self.identity.metrics, "Pass a dict that names each.")
        if any(design.needs_masks for design in self.designs):
            _require_masks(self.analyses)

    @cached_property
    def has_functions(self) -> bool:
        """Whether the user's own code takes part, which a description cannot pin down."""
        custom = any(each.function is not None for each in (*self.designs, *self.analyses))
        return custom or any(metric.own_parts() for metric in self.metrics)

    @cached_property
    def families(self) -> list[list[int]]:
        """The designs that can be prepared together, by their numbers."""
        return _families(enumerate(self.designs))

    def laid_out(self, stored: Sequence[Description]) -> "SweepGrid":
        """With the user's designs as they are recorded. One that is stored as given stays so."""
        given = self.identity.designs
        custom = [at for at, design in enumerate(self.designs) if design.function is not None]
        if not custom:
            return self
        held = set(map(as_key, stored))
        new = [(at, self.designs[at]) for at in custom if as_key(given[at]) not in held]
        expanded: dict[int, Sequence[Design]] = {}
        for family in _families(new):
            expanded.update(zip(family, self._expanded(family), strict=True))

        designs: list[Design] = []
        recorded: list[Description] = []
        for at, design in enumerate(self.designs):
            if at in expanded:
                designs += expanded[at]
                recorded += [each.recorded() for each in expanded[at]]
            else:
                designs.append(design)
                recorded.append(given[at])
        require_grid(len(designs), self.identity.places)
        grid = copy(self)
        grid.designs = designs
        grid.identity = replace(self.identity, designs=recorded)
        return grid

    def _expanded(self, family: list[int]) -> list[Sequence[Design]]:
        designs = [self.designs[at] for at in family]
        try:
            with in_precision(self.identity.precision):
                return designs[0].expanded(designs)
        except ValueError as error:
            name = " ".join(title(self.identity.designs[family[0]]).splitlines())
            raise InputError(f"Design {name}: {error}") from error

    def columns(self) -> list[dict[str, Plain]]:
        """For each design, the settings that any design of the sweep sets."""
        named = {"diseased", "healthy"}.union(*self.identity.designs)
        every = (design.columns(named) for design in self.designs)
        return [{name: plain(value) for name, value in own.items()} for own in every]

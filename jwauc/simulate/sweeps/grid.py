"""A sweep's grid: its designs, metrics and analyses, checked and described."""

import json
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import jax
import numpy as np

from jwauc.common.checks import choice, switch
from jwauc.common.progress import stage
from jwauc.core.metrics import Metric, Mixture
from jwauc.core.metrics.text import as_metric, metric_text
from jwauc.errors import InputError
from jwauc.simulate.analyses.base import Analysis
from jwauc.simulate.described import Description, Plain, plain, title
from jwauc.simulate.designs.base import Design
from jwauc.simulate.designs.custom import CustomDesign
from jwauc.simulate.designs.horizons import by_horizon
from jwauc.simulate.designs.normal import within_limit
from jwauc.simulate.limits import MOST_DESIGNS, a_seed, require_grid
from jwauc.simulate.sweeps.engine.program import in_precision, own_parts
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


def _metric_label(metric: Metric) -> str:
    if isinstance(metric, Mixture):
        parts = zip(metric.proportions, metric.metrics, strict=True)
        return " + ".join(f"{float(share)}*({_metric_label(part)})" for share, part in parts)
    if own_parts(metric):
        numbers = [str(np.asarray(leaf).tolist()) for leaf in jax.tree.leaves(metric)]
        return "weighted:" + ",".join([plain(getattr(metric, "cdf", type(metric))), *numbers])
    return metric_text(metric)


def _require_distinct(what: str, labels: list[str], remedy: str) -> None:
    for name, times in Counter(labels).items():
        if times > 1:
            raise InputError(f"The {what} {name} appears {times} times. {remedy}")


def _drawn_as(design: Description) -> str:
    """Two designs that agree in this would have the same random numbers."""
    return str({k: v for k, v in design.items() if k != "truth"} if "truth" in design else design)


def _families(designs: Iterable[tuple[int, Design]]) -> list[list[int]]:
    families: dict[Hashable, list[int]] = defaultdict(list)
    for at, design in designs:
        families[design.family()].append(at)
    return list(families.values())


def _recorded(design: Design) -> Description:
    """A folder says that a name chose the stream, since in earlier ones it did not."""
    return design.describe() | ({"named_stream": True} if "name" in design.stream() else {})


def _require_masks(analyses: list[Description]) -> None:
    for analysis in analyses:
        if analysis["kind"] == "custom" and not analysis.get("masks"):
            raise InputError(
                f"A design with room= has subjects that are masked out. Make the analysis "
                f"{title(analysis)} honour the draw's masks, and give it masks=True."
            )


class SweepGrid:
    """Designs by metrics by analyses."""

    def __init__(
        self,
        designs: Design | Iterable[Design],
        metrics: Metrics,
        analyses: Analysis | Iterable[Analysis],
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
        self.definitions = list(map(_metric_label, self.metrics))
        names = metrics if isinstance(metrics, Mapping) else self.definitions
        self.identity = Identity(
            seed=a_seed("seed", seed),
            precision=choice("float32", "float64")("precision", precision),
            keep=switch("keep", keep),
            designs=[
                design.describe()
                for design in stage(self.designs, len(listed), "Listing", progress)
            ],
            metrics=list(map(str, names)),
            analyses=[analysis.describe() for analysis in self.analyses],
        )
        again = "Remove the repeat, or give each its own name."
        _require_distinct("design", list(map(_drawn_as, self.identity.designs)), again)
        _require_distinct("analysis", list(map(title, self.identity.analyses)), again)
        _require_distinct("metric", self.identity.metrics, "Pass a dict that names each.")
        if any("room" in design for design in self.identity.designs):
            _require_masks(self.identity.analyses)

    @cached_property
    def has_functions(self) -> bool:
        """Whether the user's own code takes part, which a description cannot pin down."""
        kinds = [item["kind"] for item in self.identity.designs + self.identity.analyses]
        return "custom" in kinds or any(map(own_parts, self.metrics))

    @cached_property
    def families(self) -> list[list[int]]:
        """The designs that can be prepared together, by their numbers."""
        return _families(enumerate(self.designs))

    def laid_out(self, stored: Sequence[Description]) -> "SweepGrid":
        """With a custom design for each horizon. One that is stored as given stays as it was."""
        given = self.identity.designs
        custom = [at for at, design in enumerate(given) if design["kind"] == CustomDesign.KIND]
        if not custom:
            return self
        held = {json.dumps(design, sort_keys=True) for design in stored}
        new = {at for at in custom if json.dumps(given[at], sort_keys=True) not in held}
        entries = [[pair] for pair in zip(self.designs, given, strict=True)]
        for at in set(custom) - new:
            entries[at] = [(replace(self.designs[at], name=None), given[at])]  # type: ignore[call-arg]
        for family in _families((at, self.designs[at]) for at in sorted(new)):
            for at, own in zip(family, self._by_horizon(family), strict=True):
                entries[at] = [(design, _recorded(design)) for design in own]
        grid = copy(self)
        grid.designs = [design for own in entries for design, _ in own]
        described = [description for own in entries for _, description in own]
        grid.identity = replace(self.identity, designs=described)
        require_grid(len(described), self.identity.places)
        return grid

    def _by_horizon(self, family: list[int]) -> list[Sequence[CustomDesign]]:
        try:
            with in_precision(self.identity.precision):
                return by_horizon([self.designs[at] for at in family])  # type: ignore[misc]
        except ValueError as error:
            name = " ".join(title(self.identity.designs[family[0]]).splitlines())
            raise InputError(f"Design {name}: {error}") from error

    def columns(self) -> list[dict[str, Plain]]:
        """For each design, the settings that any design of the sweep sets."""
        named, columns = {"diseased", "healthy"}.union(*self.identity.designs), []
        for design, described in zip(self.designs, self.identity.designs, strict=True):
            custom = described["kind"] == "custom"
            columns.append(
                {k: plain(v) for k, v in design.columns().items() if custom or k in named}
            )
        return columns

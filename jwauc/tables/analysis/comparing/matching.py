"""A marker with a whole ROC curve, set against others that made yes/no calls.

Calls give one point of a curve, whose area is too small. So the marker's sensitivity at their
specificity is tested against theirs, and that test takes the place of the areas' difference.
"""

from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import jax
import numpy as np

from jwauc.common.options import CompareOptions, Effects
from jwauc.core.status import Status
from jwauc.errors import InputError, Notice, listing, option, quote
from jwauc.inference.hypothesis import Hypothesis
from jwauc.inference.matched import at_panel_specificity
from jwauc.inference.methods.choice import named_test
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.arrays import POSITIVE, to_arrays
from jwauc.tables.analysis.comparing.pairs import Pair, Pairing
from jwauc.tables.analysis.comparing.rows import difference_row
from jwauc.tables.analysis.prepared.curves import Curves, Labelling
from jwauc.tables.analysis.prepared.thresholds import Operating, are_calls, scores_of, with_calls
from jwauc.tables.analysis.results.records import Difference, Matched, numbers_of
from jwauc.tables.analysis.strata import Stratum

_MIRRORED: dict = {"greater": "less", "less": "greater"}


class Kinds(NamedTuple):
    """The things compared that gave only yes/no calls, and those that gave a range of scores."""

    calls: set[str]
    scores: set[str]

    @classmethod
    def of(cls, curves: Curves, arms: Labelling, role: str) -> "Kinds":
        names, not_calls, scores = set(arms.levels(role)), set(), set()
        for at, label in enumerate(arms.labels):
            if curves.scale(at) > 2:
                scores.add(str(label.level(role)))
            elif not are_calls(scores_of(curves, at)):
                not_calls.add(label.level(role))
        return cls(names - scores - not_calls, scores)

    def mixed(self, first: str, second: str) -> bool:
        return bool({first, second} & self.calls and {first, second} & self.scores)


class Match(NamedTuple):
    """One pair's curves: the one with scores, and those with calls."""

    stratum: Stratum
    names: list[str]
    """Of the scores, then of the calls."""
    own: list[int]
    panel: list[int]
    turned: bool
    """Whether the calls are the first of the pair."""

    @classmethod
    def of(cls, stratum: Stratum, pairing: Pairing, pair: Pair, turned: bool) -> "Match":
        members = stratum.members[:, 0]
        sides = [np.unique(members[side[side >= 0]]).tolist() for side in pairing.sides(pair)]
        names = list(pairing.named(pair))
        if turned:
            sides.reverse()
            names.reverse()
        return cls(stratum, names, own=sides[0], panel=sides[1], turned=turned)

    def possible(self, curves: Curves) -> bool:
        whole = all(map(curves.has_both_classes, self.own + self.panel))
        return curves.table.plain and len(self.own) == 1 and whole


def matches(
    curves: Curves, stratum: Stratum, pairing: Pairing, kinds: Kinds, options: CompareOptions
) -> Iterator[Match]:
    """With a rate they stand beside its differences, for any algorithm too."""
    for pair in () if stratum.averaged else pairing.pairs:
        names = pairing.named(pair)
        if curves.thresholds is None:
            if kinds.mixed(*names):
                match = Match.of(stratum, pairing, pair, turned=names[0] in kinds.calls)
                _require_possible(match, curves, options)
                yield match
            continue
        for at in range(2):
            called = names[1 - at] in kinds.calls or names[at] in pairing.algorithms
            match = Match.of(stratum, pairing, pair, turned=bool(at))
            if names[at] in kinds.scores and called and match.possible(curves):
                yield match


def _require_possible(match: Match, curves: Curves, options: CompareOptions) -> None:
    usual = options.scheme == "equal" and options.covariance == "influence"
    asked = named_test(options.method)
    usual = usual and options.cases != "fixed" and (asked is None or asked.takes_layouts)
    if match.possible(curves) and usual:
        return
    scores, calls = map(quote, match.names)
    raise InputError(
        f"{calls} gave yes/no calls, whose ROC curve has one point and too small an area, and "
        f"{scores} gave scores. To compare sensitivities at the specificity of the calls needs one "
        "curve of scores, a yes/no truth, and the default weights, covariance and test. Compare a "
        f"rate at a threshold with {option('metric', 'sensitivity')} and {option('threshold')}, "
        f"or the areas all the same with {option('calls', 'area')}."
    )


def _together(curves: Curves, match: Match) -> Curves:
    """The curve of scores, followed by those of calls."""
    own, panel = curves.part(match.own), curves.part(match.panel)
    if curves.thresholds is None:
        panel = with_calls(replace(panel, table=replace(panel.table, threshold=None)), None)
    return replace(
        curves.part(match.own + match.panel),
        diseased=[own.diseased[0]._replace(called=None), *panel.diseased],
        healthy=[own.healthy[0]._replace(called=None), *panel.healthy],
    )


def matched_test(
    curves: Curves, match: Match, options: CompareOptions
) -> tuple[Matched, Difference]:
    """One test as two rows: with the scores first, and in the order of the pair."""
    side = options.alternative
    side = _MIRRORED.get(side, side) if match.turned else side
    hypothesis = Hypothesis(options.margin, options.confidence_level, side)
    random = options.readers == "random" and len(match.panel) > 1
    effects = Effects("random" if random else "fixed", "random")
    asked = named_test(options.method)
    mean, found = engine.run(
        at_panel_specificity,
        *to_arrays(_together(curves, match), snug=False, calls=True),
        POSITIVE,
        hypothesis,
        effects=effects,
        ties=options.ties,
        asked=asked.for_readers(effects.readers) if asked and asked.takes_layouts else None,
        has_margin=hypothesis.has_margin,
    )
    specificity = float(mean)
    test = jax.tree.map(itemgetter(0), found.differences)
    about, (scores, calls) = match.stratum.about, match.names
    row = Matched(
        **about.levels(),
        **numbers_of(found.means, "value", "se", "low", "high", at=0),
        **numbers_of(test, "difference", "df", "pvalue"),
        first=scores,
        second=calls,
        alternative=side,
        specificity=specificity,
        threshold=Operating.of(curves, match.own[0]).threshold("specificity", specificity),
        second_value=float(found.means.value[1]),
        difference_se=float(test.se),
        difference_low=float(test.low),
        difference_high=float(test.high),
    )
    pair = difference_row(about, scores, calls, test, weights=[])
    status = pair.status & ~Status.NEGATIVE_COMPONENT.value
    pair = replace(pair, status=status, specificity=specificity)
    return row, _turned(pair) if match.turned else pair


def _turned(pair: Difference) -> Difference:
    return replace(
        pair,
        first=pair.second,
        second=pair.first,
        difference=-pair.difference,
        statistic=-pair.statistic,
        low=-pair.high,
        high=-pair.low,
    )


def calls_notice(names: list[str], matched: bool) -> Notice:
    done = (
        "Sensitivities at the specificity of those calls were compared instead."
        if matched
        else "The areas were compared all the same, as was asked."
    )
    return Notice(
        "calls_against_scores",
        f"{listing(names)} gave yes/no calls, whose ROC curve has one point and too small an "
        f"area, so it is not comparable with a curve of scores. {done}",
    )

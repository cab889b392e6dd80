"""Forest plots: a row for each difference or value, with its interval."""

from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes

from jwauc.analysis.records import ComparisonChoices, Difference, Mean, Value, Weight
from jwauc.analysis.results import Comparisons, Result
from jwauc.common.formats import number, percent, span
from jwauc.core.metrics import describe_metric, short_name
from jwauc.data.roles import Label, Labelled
from jwauc.errors import InputError, option
from jwauc.plot import style
from jwauc.plot.series import effects_note, levels_text, marker_name, metric_title, sides

_DETAILED_ROWS = 72
_MOST_ROWS = 200
_ROW = 0.23
"""In inches."""


@dataclass(frozen=True)
class Row:
    """A heading if it has no record. Otherwise `point` lies in the record's `low` to `high`."""

    label: str
    record: Value | Mean | Weight | Difference | None = None
    point: float = np.nan
    weight: float | None = None
    pooled: bool = False

    @property
    def figures(self) -> str:
        if self.record is None:
            return ""
        text = f"{number(self.point)} ({span(self.record.low, self.record.high)})"
        return text.replace("inf", "∞").replace("-", "−")


def _parts(result: Comparisons, pair: Difference) -> list[Row]:
    """Each reader's or time's difference, then the pooled one."""
    paired = [w for w in pair.weights if not np.isnan(w.difference)]
    # Where a reader has one marker only, the result is no weighted mean of the rows shown.
    whole = len(paired) == len(pair.weights)
    rows = [Row(levels_text(w), w, w.difference, w.weight if whole else None) for w in paired]
    name = "Pooled" if whole else "Difference of means"
    return [*rows, Row(name, pair, pair.difference, pooled=True)]


def _difference_rows(result: Comparisons) -> tuple[list[Row], bool]:
    """The rows, and whether those of single readers or times had to be left out."""
    rows: list[Row] = []
    brief: list[Row] = []
    titled = [(" minus ".join(sides(result, pair)), pair) for pair in result.comparisons]
    for title in dict.fromkeys(title for title, _ in titled):
        pairs = [pair for name, pair in titled if name == title]
        heading = [Row(title)] * (len(pairs) > 1)
        rows, brief = rows + heading, brief + heading
        for pair in pairs:
            name, parts = _stratum(result, pair) if heading else title, _parts(result, pair)
            brief.append(Row(name, pair, pair.difference, pooled=True))
            rows += [Row(name), *parts] if len(pair.weights) > 1 and len(parts) > 1 else brief[-1:]
    crowded = len(rows) > max(len(brief), _DETAILED_ROWS if len(titled) > 1 else _MOST_ROWS)
    return (brief if crowded else rows), crowded


def _stratum(result: Result, row: Labelled) -> str:
    averaged = row.finding is None and "finding" in result.arms.factors
    return ", ".join(filter(None, [levels_text(row), "mean of findings" * averaged]))


def _value_rows(result: Result) -> tuple[list[Row], bool]:
    arms, rows, brief = result.arms, [], []
    for marker in arms.levels("marker") or [None]:  # type: ignore[list-item]
        title, values = marker_name(result, marker or "Score"), dict[Label, list[Row]]()
        for label, value in zip(arms.labels, result.estimates, strict=True):
            if label.marker == marker:
                row = Row(levels_text(label), value, value.value)
                values.setdefault(label.without("reader"), []).append(row)
        means = {m.without(): m for m in result.means if m.marker == marker and m.reader is None}
        if sum(map(len, values.values())) == 1:
            rows.append(replace(row, label=title))
            brief += rows[-1:] * bool(result.means)
            continue
        rows += [Row(title)] if marker else []
        for label in dict.fromkeys([*arms.ordered(values), *means]):
            rows += (each := values.get(label, []))
            if mean := means.get(label):
                text = _stratum(result, label)
                name = f"Mean, {text}".rstrip(", ") if each else text[0].upper() + text[1:]
                rows += [Row(name, mean, mean.value, pooled=True)] * (len(each) != 1)
                brief.append(
                    Row(f"{title}, {text}" if text else title, mean, mean.value, pooled=True)
                )
    crowded = len(brief) > 1 and len(rows) > _DETAILED_ROWS
    return (brief if crowded else rows), crowded


def _margins(choices: ComparisonChoices) -> list[float]:
    signs = {"greater": [-1], "less": [1], "equivalence": [-1, 1]}.get(choices.alternative, [])
    return [sign * choices.margin for sign in signs if choices.margin]


def _difference_notes(result: Comparisons, rows: list[Row]) -> list[str]:
    choices, level = result.choices, result.choices.confidence_level
    kind = {
        "two-sided": f"{percent(level)} intervals",
        "equivalence": f"{percent(2 * level - 1)} intervals, for two one-sided tests",
    }.get(choices.alternative, f"one-sided {percent(level)} intervals")
    unadjusted = ", not adjusted for multiplicity" * (len(result.comparisons) > 1)
    notes = [f"Diamonds have {kind}{unadjusted}."]
    if any(row.record is not None and not row.pooled for row in rows):
        notes.append(f"Squares have two-sided {percent(level)} z intervals over cases.")
    weights = [row.weight for row in rows if row.weight is not None]
    if weights:
        negative = "; hollow is negative" * (min(weights) < 0)
        notes.append(f"Their areas are the weights ({choices.weights}{negative}).")
    elif any(np.isnan(w.difference) for pair in result.comparisons for w in pair.weights):
        notes.append("Not every reader or time has both markers.")
    elif any(len(pair.weights) > 1 for pair in result.comparisons):
        notes.append(f"Differences are pooled with {choices.weights} weights.")
    if margins := _margins(choices):
        notes.append(f"Dashed: the margin, {' and '.join(f'{m:g}' for m in margins)}.")
    return notes


def _notes(result: Result, rows: list[Row], crowded: bool) -> list[str]:
    if isinstance(result, Comparisons):
        notes = _difference_notes(result, rows)
        readers = result.choices.compared == "marker"
    else:
        notes = [f"Lines are {percent(result.choices.confidence_level)} intervals."]
        readers = bool(result.means)
        notes += ["Diamonds are means, with equal weights."] * readers
        goal = result.choices.goal
        notes += [] if goal is None else [f"Dashed: the goal, {goal:g}."]
    notes += [effects_note(result)] * (readers and len(result.design.readers) > 1)
    return notes + ["Single readers, times or findings are too many to show."] * crowded


def _limits(rows: list[Row], marks: list[float]) -> tuple[float, float]:
    ends = [v for r in rows if r.record is not None for v in (r.point, r.record.low, r.record.high)]
    finite = [value for value in ends + marks if np.isfinite(value)] or [0.0]
    pad = (max(finite) - min(finite) or 0.2) * (0.2 if np.isinf(ends).any() else 0.06)
    return min(finite) - pad, max(finite) + pad


def _draw_row(ax: Axes, row: Row, y: float, heaviest: float) -> None:
    assert row.record is not None
    colour = style.COLOURS[1 if row.pooled else 0]
    ends = np.array([row.record.low, row.record.high])
    shown = np.clip(ends, *ax.get_xlim())
    width = 2.0 if row.pooled else 1.2
    ax.plot(shown, [y, y], color=colour, lw=width, solid_capstyle="butt", label="_interval")
    for end, place, head in zip(ends, shown, "<>", strict=True):
        if np.isinf(end):
            ax.plot(place, y, marker=head, color=colour, clip_on=False, label="_open")
    size = 5.5 if row.weight is None else 9 * np.sqrt(abs(row.weight) / heaviest)
    face = "white" if (row.weight or 0) < 0 else colour
    shape, size = ("D", 7.5) if row.pooled else ("s", size) if size > 1 else ("|", 6)
    ax.plot(row.point, y, marker=shape, ms=size, color=colour, mfc=face, label="_estimate")


def _column(ax: Axes, offset: float, header: str, entries: list[tuple[float, str, bool]]) -> None:
    """Figures to the right of the axes, ending `offset` inches from them."""
    place: style.Look = {"textcoords": "offset points", "ha": "right", "annotation_clip": False}
    place |= style.literal()
    ax.annotate(header, (1, 1), (72 * offset, 2), "axes fraction", weight="bold", **place)
    for y, text, bold in entries:
        weight = "bold" if bold else "normal"
        at = ("axes fraction", "data")
        ax.annotate(text, (1, y), (72 * offset, 0), at, va="center", weight=weight, **place)


def draw(result: Result, ax: Axes | None, shown: bool = True) -> Axes:
    if isinstance(result, Comparisons):
        (rows, crowded), marks = _difference_rows(result), [0.0, *_margins(result.choices)]
        name = "Difference"
        title = style.wrapped(f"Difference in {describe_metric(result.metric)}", 48)
    else:
        goal = result.choices.goal
        (rows, crowded), marks = _value_rows(result), [] if goal is None else [goal]
        name, title = short_name(result.metric), metric_title(result, 48)
    if len(rows) > _MOST_ROWS:
        raise InputError(
            f"A forest plot of {len(rows):,} rows cannot be read; the limit is {_MOST_ROWS}. "
            f"Analyse fewer markers, or compare one with the rest by {option('first')}."
        )
    labels = [style.wrapped(row.label) for row in rows]
    heights = np.array([1 + 0.65 * label.count("\n") for label in labels])
    gaps = [0.5 * (at > 0 and row.record is None) for at, row in enumerate(rows)]
    places = np.cumsum(heights + gaps) - heights / 2
    bottom = places[-1] + heights[-1] / 2 + 0.3
    weights = [abs(row.weight) for row in rows if row.weight is not None]
    figures = style.inches([row.figures for row in rows]) + 0.35
    if ax is None:
        width = 1.1 * style.inches(labels) + 3.9 + figures + 0.7 * bool(weights)
        ax = style.new_figure(width, _ROW * bottom + 1.6, shown).add_subplot()

    ax.set(xlim=_limits(rows, marks), ylim=(bottom, -0.2))
    for mark in marks:
        look = {"linestyle": "--", "label": "_margin"} if mark else {"label": "_zero"}
        ax.axvline(mark, color=style.GREY, linewidth=0.9, zorder=1, **look)  # type: ignore[arg-type]
    drawn = [(y, row) for y, row in zip(places, rows, strict=True) if row.record is not None]
    for y, row in drawn:
        _draw_row(ax, row, y, max(weights, default=1))
    _column(ax, figures, f"{name} (CI)", [(y, row.figures, row.pooled) for y, row in drawn])
    if weights:
        entries = [(y, f"{r.weight:.3f}", False) for y, r in drawn if r.weight is not None]
        _column(ax, figures + 0.7, "Weight", [(y, t.replace("-", "−"), b) for y, t, b in entries])

    style.frame(ax, title, "")
    ax.set_yticks(places, labels, **style.literal())
    for text, row in zip(ax.get_yticklabels(), rows, strict=True):
        text.set_fontweight("bold" if row.record is None else "normal")
    ax.tick_params(axis="y", length=0)
    ax.locator_params(axis="x", nbins=6)
    ax.spines["left"].set_visible(False)
    style.footnote(ax, _notes(result, rows, crowded), 92)
    return ax

"""From the validation's rows to their verdicts, and the page's tables and picture."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from common import DOCS, markdown, rewrite
from matplotlib.figure import Figure


class Question(NamedTuple):
    name: str
    level: float
    most: float
    """In percent, as the level is. A rate above it is liberal."""


QUESTIONS = {
    "difference": Question("Difference", 5, 6),
    "one-sided": Question("Difference, one-sided", 2.5, 3.5),
    "coverage": Question("Interval of a difference", 5, 6.5),
    "margin": Question("Margin", 2.5, 3.5),
    "interval": Question("Interval of one value", 5, 6.5),
    "goal": Question("Above a goal", 2.5, 3.5),
    "upper goal": Question("Below a goal", 2.5, 3.5),
    "optimal": Question("Optimal weights", 5, 6),
    "optimal margin": Question("Optimal weights, margin", 2.5, 3.5),
    "joint": Question("Joint test", 5, 6),
}
_BEYOND_CHANCE = 3
"""Monte Carlo standard errors."""


def cells(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each design and question."""
    parts = []
    for key, (name, level, most) in QUESTIONS.items():
        figures = key, f"former {key}", f"{key} power", f"former {key} power"
        part = rows.reindex(columns=figures).set_axis(["rate", "former", "power", "was"], axis=1)
        part = part.assign(question=name, level=level, most=most, random=rows.groups > 0)
        parts.append(part.join(rows[["replicates", "outcome"]]).dropna(subset="rate"))
    found = pd.concat(parts).round(6)
    gross = 1.5 * found.level
    error = np.sqrt(gross * (100 - gross) / found.replicates)
    return found.assign(gross=found.rate > gross + _BEYOND_CHANCE * error)


def _line(own: pd.DataFrame) -> dict:
    known, held = own.dropna(subset="former"), own[own.former <= own.most]
    lost = (held.was - held.power).mean()
    return {
        "Cells": f"{len(own):,}",
        "Liberal": f"{(own.rate > own.most).mean():.1%}",
        "Over 1.5 times": own.gross.sum(),
        "Median": f"{(own.rate / own.level).median():.2f}",
        "Worst": f"{(own.rate / own.level).max():.2f}",
        "Liberal before": f"{(known.former > known.most).mean():.1%}" if len(known) else "",
        "Worst before": f"{(known.former / known.level).max():.2f}" if len(known) else "",
        "Power lost": "" if np.isnan(lost) else f"{lost:.1f}",
    }


def _by_question(found: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    return [
        (f"Random readers: {question.lower()}" if random else question, own)
        for random in (False, True)
        for question, own in found[found.random == random].groupby("question", sort=False)
    ]


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    found = cells(rows)
    groups = _by_question(found)
    others = found[found.outcome != "plain"].groupby("outcome")
    groups += [(f"All questions, with {outcome}", own) for outcome, own in others]
    groups.append(("**All**", found))
    return pd.DataFrame([{"Question": name} | _line(own) for name, own in groups])


def draw(rows: pd.DataFrame) -> None:
    page, rng = Figure(figsize=(8, 7.5), layout="constrained"), np.random.default_rng(0)
    ax, groups = page.subplots(), _by_question(cells(rows))
    kinds = ("former", "Former default", 0.2, "0.6"), ("rate", "Default", -0.2, "#0072B2")
    for at, (_, own) in enumerate(groups):
        for column, label, shift, colour in kinds:
            times = np.minimum(own[column] / own.level, 3)
            y = at + shift + rng.uniform(-0.15, 0.15, len(own))
            ax.plot(times, y, "o", color=colour, ms=1.6, mew=0, label=None if at else label)
        most = (own.most / own.level).iloc[0]
        ax.plot([most, most], [at - 0.45, at + 0.45], color="#D55E00", lw=1.2)
    ax.plot([], [], color="#D55E00", lw=1.2, label="Liberal beyond here")
    ax.axvline(1, color="0.2", lw=0.8)
    ax.set_yticks(range(len(groups)), [name for name, _ in groups])
    ax.set_xticks(np.arange(7) / 2, ["0", "0.5", "1", "1.5", "2", "2.5", "3 or more"])
    ax.set(xlim=(-0.03, 3.05), ylim=(len(groups) - 0.5, -0.5))
    ax.set_xlabel("False rejections in simulated studies, over the nominal level")
    ax.spines[["top", "right"]].set_visible(False)
    page.legend(loc="outside upper center", ncols=3, frameon=False, markerscale=4)
    page.savefig(DOCS / "validation.png", dpi=120)


def write(rows: pd.DataFrame) -> None:
    rows.round(3).to_csv(DOCS / "validation.csv", index=False, float_format="%g")
    rewrite("validation.md", markdown(summary(rows)))
    draw(rows)

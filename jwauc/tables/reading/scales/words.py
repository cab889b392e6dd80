"""What the words of a rating scale show: a step that may be no rating, or an order in doubt."""

import re
from collections.abc import Sequence
from itertools import pairwise

_DONE = (
    "assess|evalu|évalu|avali|valut|interpret|interprét|read|rated|rate?able|scor|graded|gradable"
    "|done|performed|availab|applic|diagnostic|recorded|measur|tested|examin|answer|beurteil"
    "|auswert|bewert|erhoben|beoordeel"
)
_NOT_READ = re.compile(
    rf"\b(?:not?|non|nicht|niet|não|pas|cannot|can't|unable|un|in)(?: be| to| te)?[ _-]?(?:{_DONE})"
    r"|^no (?:data|image|result|rating|response)s?$|^not reported|^excluded|^lost|^n[./]?[ad]\.?$"
    r"|missing|unknown|refus|inadequate|insufficient|incomplete|invalid|unsatisfactory|technical"
    r"|poor.*quality|art[ei]fact|skipped|omitted|fehlend|unbekannt|keine angabe|manquant|inconnu"
    r"|perdido|desconocido",
    re.IGNORECASE,
)
_UNDECIDED = re.compile(
    r"equivocal|indeterminate|inconclusive|uncertain|unsure|unclear|n.t know|\bother\b",
    re.IGNORECASE,
)
_STEPS = (
    "no none absent negative normal benign healthy false",
    "minimal low mild slight weak unlikely",
    "equivocal indeterminate uncertain borderline intermediate medium mid moderate maybe possible",
    "likely probable suspicious",
    "yes present positive abnormal malignant diseased true high severe strong marked definite",
)
_RANKS = {word: rank for rank, words in enumerate(_STEPS) for word in words.split()}
_ROMAN = ("0", "i", "ii", "iii", "iv", "v", "vi")


def says_not_read(label: str) -> bool:
    return _NOT_READ.search(label) is not None


def no_ratings(labels: Sequence[str]) -> list[str]:
    """Of labels in their order, those that may mark a read not made.

    A word such as "equivocal" is a rating only between others.
    """
    steps = [label for label in labels if not says_not_read(label)]
    ends = [label for label in steps[:1] + steps[-1:] if _UNDECIDED.search(label)]
    return [label for label in labels if label not in steps or label in ends]


def _ranks(labels: Sequence[str]) -> list[float] | None:
    """Each label's place, where all are usual words, or all hold a number or a grade."""
    words = [label.casefold() for label in labels]
    if all(word in _RANKS for word in words):
        return [_RANKS[word] for word in words]
    numbers = [re.findall(r"(?:^-)?\d+(?:\.\d+)?", word) for word in words]
    if all(numbers):
        return [float(found[0]) for found in numbers]
    stems, _, grades = zip(*(word.rpartition(" ") for word in words), strict=True)
    if len(set(stems)) == 1 and all(grade in _ROMAN for grade in grades):
        return [_ROMAN.index(grade) for grade in grades]
    if len(set(stems)) == 1 and all(re.fullmatch("[a-f]", grade) for grade in grades):
        return [ord(grade) for grade in grades]
    return None


def is_rising(labels: Sequence[str]) -> bool:
    ranks = _ranks(labels)
    return ranks is not None and all(low <= high for low, high in pairwise(ranks))


def is_mixed_up(labels: Sequence[str]) -> bool:
    """Whether the labels show that their order neither rises nor falls."""
    return _ranks(labels) is not None and not is_rising(labels) and not is_rising(labels[::-1])


def is_alphabetical(labels: Sequence[str]) -> bool:
    """Whether the alphabet, as with Stata's encode and R's factor, may have set the order."""
    orders = sorted(labels), sorted(labels, key=str.casefold)
    return list(labels) in orders and len(labels) > 1 and not is_rising(labels)

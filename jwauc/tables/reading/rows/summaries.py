"""Rows that hold a statistic of the others, such as their mean, and not a subject."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from jwauc.errors import Notices, counted, option
from jwauc.tables.model.factor import Mask, Rows
from jwauc.tables.model.frame import Column, Frame, is_text, matches, to_numpy
from jwauc.tables.reading.columns.assignment import SEARCHED, Roles

SUMMARY = (
    "means?|medians?|averages?|avg|totals?|sub-?totals?|sums?|minimum|maximum|overall|variance"
    "|count|range|iqr|summary|skewness|kurtosis|geomean|(?:std|st)\\.? ?dev\\.?[aps]?|std\\.? ?err"
    "|standard (?:deviation|error)|interquartile range|95 ?% ?ci|(?:1st|3rd) qu"
    "|(?:(?:lower|upper|first|third|\\d+[a-z]{2}) )?(?:quartile|percentile|quantile)(?: ?\\d+)?"
    "|mittelwert|mittel|durchschnitt|summe|gesamt(?:summe|ergebnis)?|insgesamt|anzahl"
    "|standardabweichung|stabw|varianz|moyenne|m[eé]diane|somme|[eé]cart[- ]type|effectif"
    "|total g[eé]n[eé]ral|total general|promedio|m[eé]dia|mediana|m[ií]nimo|m[aá]ximo|massimo"
    "|totale|desviaci[oó]n (?:est[aá]ndar|t[ií]pica)|desvio[- ]padr[aã]o|deviazione standard"
    "|gemiddelde|mediaan|totaal|medelvärde|totalt|gennemsnit|gjennomsnitt|keskiarvo|yhteensä"
    "|średnia|razem|průměr|celkem|medián|átlag|összesen|ortalama|toplam"
    "|среднее|медиана|итого|всего|сумма|минимум|максимум"
    "|平均[値值]?|均值|中央値|中位数|合[計计]|总计|総計|最[大小][値值]?|標準偏差|标准差|평균|합계|중앙값"
)
_DOUBTFUL = "m[ií]n|m[aá]x|n|s\\.?d|std|s\\.?e|sem|cv|var|mode|all|mw|suma|soma|somma|summa|som|σ|ø"
"""These may also be a patient's name or initials."""
_QUANTILES = {r"q\d+": "q[1-3]", r"p\d+": "p(?:5|10|25|50|75|90|95)", ".*%": "(?:25|50|75) ?%"}
"""Each counts only where no other cell has its shape: P25 between P24 and P26 is a patient."""
_WHOSE = (
    "grand|overall|group|column|geometric|arithmetic|all|valid|values?|scores?|cases?|controls?"
    "|healthy|diseased|patients|subjects|positives?|negatives?"
)
_REMARK = rf"(?:[ _](?:{_WHOSE}))?[ .:*]*(?:(?:[(\[=±/:]|\+/?-| of | for ).*)?"
_DIGIT = r"(?s).*\d.*"
_FIGURES = r"[-+\d.,eE]*"
_EDGE = 100
"""Rows at either end of a table, where summaries usually stand."""
_SAMPLE, _SHOWN = 5000, 8


def _pattern(words: str) -> str:
    return rf"(?i)(?:(?:{_WHOSE})[ _])?(?:{words}){_REMARK}"


def _marked(text: pa.Array) -> Mask:
    """The cells that hold a summary's name. Most end in a digit, and are passed over quickly."""
    worded = ~to_numpy(pc.ascii_is_decimal(pc.utf8_slice_codeunits(text, -1)).fill_null(True))
    near = np.unique(np.r_[:_EDGE, -_EDGE:0] % len(text))
    worded[near] = ~matches(text.take(near).fill_null(""), _FIGURES)
    if worded.any():
        words = "|".join([SUMMARY, _DOUBTFUL, *_QUANTILES.values()])
        worded[worded] = matches(text.filter(worded), _pattern(words))
    return worded


def _numbered(text: pa.Array) -> bool:
    return int(matches(text, _DIGIT).sum()) >= 0.9 * len(text)


def _strays(text: pa.Array, sure: Mask) -> Mask:
    """Words at either end of numbered ids, which may be summaries in a language not known here."""
    strays = np.zeros(len(text), bool)
    for end in (np.arange(len(text))[:_EDGE], np.arange(len(text))[::-1][:_EDGE]):
        cells = text.take(end)
        worded = ~matches(cells, _DIGIT) & to_numpy(cells.is_valid())
        outer = np.logical_and.accumulate(worded | sure[end])
        inner = cells.filter(~outer & ~sure[end]).drop_null()
        if len(inner) > max(4, outer.sum()) and _numbered(inner):
            strays[end[outer]] = True
    return strays


def _runs(marked: Mask) -> list[Rows]:
    rows = np.flatnonzero(marked)
    return np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if rows.size else []


def _find(column: Column, role: str | None, first: bool) -> tuple[Mask, Mask]:
    """The rows that a column marks as summaries, and those that it may."""
    text = column.plain()
    marked = _marked(text)
    sure, doubtful = np.zeros((2, len(text)), bool)
    # Among scores a word is a fault, as "total" for an occlusion, unless labels would stand there.
    if not marked.any() or (role == "score" and not first):
        return sure, doubtful
    rest = text.filter(~marked).drop_null()[:_SAMPLE]
    for shape in _QUANTILES:
        if role not in ("subject", None) or not len(rest) or matches(rest, f"(?i){shape}").any():
            marked &= ~matches(text, f"(?i){shape}")
    numbered = _numbered(rest)
    distinct = 0 if role else len(rest.unique())
    varied = distinct >= min(len(rest), len(rest) / 8 + 4)
    of_rows = role == "subject" or (first and not role and varied)
    names = distinct > min(len(text), _SAMPLE) / 2 and not matches(rest, _FIGURES).any()
    anywhere = of_rows or names or (numbered and role in ("score", "truth"))
    if not anywhere:
        # A word that recurs is a category, such as N for no, or SD for stable disease.
        codes = to_numpy(text.filter(marked).dictionary_encode().indices)
        marked[marked] = np.bincount(codes)[codes] == 1
    plain = np.zeros(len(text), bool)
    plain[marked] = matches(text.filter(marked), _pattern(SUMMARY))
    for rows in _runs(marked):
        edge = rows[0] == 0 or rows[-1] == len(text) - 1
        several = len(pc.utf8_lower(text.take(rows)).unique()) > 1
        if len(rows) == len(text) or not (edge or anywhere):
            continue
        if plain[rows].any() or (several and (edge or numbered)) or (of_rows and edge and numbered):
            sure[rows] = True
        elif (of_rows and (edge or numbered or several)) or not len(rest):
            doubtful[rows] = True
    if numbered and sure.any():
        # Under each marker's rows, too, a lone "Max" among numbered ids is no patient.
        sure |= doubtful & to_numpy(pc.is_in(text, value_set=text.filter(sure)))
    return sure, doubtful


def _candidates(frame: Frame, roles: Roles) -> list[int]:
    """The columns of text to search. In a long table, most are judged by their two ends."""
    whole = {0, *roles.get("subject", ())}
    among = sorted({*range(min(len(frame.names), SEARCHED)), *whole, *roles["truth"]})
    if len(frame) > _SAMPLE:
        ends = frame.select(among).take(np.r_[:_EDGE, len(frame) - _EDGE : len(frame)])
        seen = {
            among[at]
            for at, column in ends.readable()
            if is_text(column.plain()) and _marked(column.plain()).any()
        }
        among = sorted(seen | whole)
    return [
        at
        for at, column in frame.readable(among)
        # The ordered scores poor, average and good are no summaries.
        if is_text(column.plain())
        and not (at in roles["score"] and pa.types.is_dictionary(column.values.type))
    ]


def summary_rows(frame: Frame, roles: Roles, notices: Notices) -> tuple[Mask, NDArray[np.int32]]:
    """The rows to leave out, and for each row the column that casts doubt on it, or -1."""
    role_of = {at: role for role, positions in roles.items() for at in positions}
    sure, doubtful = np.zeros((2, len(frame)), bool)
    where = np.zeros(len(frame), np.int32)
    for at in _candidates(frame, roles):
        role = role_of.get(at)
        certain, possible = _find(frame.column(at), role, first=at == 0)
        if role == "subject" or (at == 0 and role is None and "subject" not in roles):
            possible |= _strays(frame.column(at).plain(), certain)
        if role is None and "subject" in roles:
            # A row with an id of its own is a subject, whatever a note beside it says.
            unnamed = frame.column(roles["subject"][0]).blank()
            certain &= unnamed
            possible &= unnamed
        where[(certain | possible) & ~sure] = at
        sure |= certain
        doubtful |= possible
    if sure.any():
        notices.add(
            "summary_rows",
            f"Left out {counted(int(sure.sum()), 'row')} of summaries, such as a mean or total. If "
            f"one is a subject, rename it or give {option('labels', 'exact')}.",
            f"They have {_shown(frame, sure, where)}.",
        )
    return sure, np.where(doubtful & ~sure, where, -1)


def _shown(frame: Frame, rows: Mask, columns: NDArray[np.int32]) -> str:
    cells = [frame.column(columns[row]).cell(row) for row in np.flatnonzero(rows)[:_SHOWN]]
    return "; ".join([*cells, "and more"] if rows.sum() > _SHOWN else cells)


def ask_of_summaries(frame: Frame, doubts: NDArray[np.int32], notices: Notices) -> None:
    """`doubts` is as `summary_rows` gave it, with -1 for the rows that are no longer in use."""
    rows = doubts >= 0
    if rows.any():
        column = frame.column(doubts[rows.argmax()])
        condition = f"{column.name}!={column.plain()[int(rows.argmax())].as_py()}"
        notices.ask(
            f"A row may be a summary of the others: {_shown(frame, rows, doubts)}. To leave it "
            f"out, remove it or give {option('where', condition)}. If it is a subject, give "
            f"{option('labels', 'exact')}."
        )

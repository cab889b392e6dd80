"""The roles of a table's columns, and the factors among them that label a result."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from jwauc.common.options import Name
from jwauc.common.settings import Flag, Flagged
from jwauc.errors import quote

ColumnName = Name | Literal[False] | None
"""None finds the column by its usual names, and False takes none."""


def _role(help: str, usual: str, vague: str = "", likely: str = "", kind: type = str) -> Any:
    """The vague names count only where no column has a usual one.

    The likely ones come last, in their order, and count only where the cells bear them out.
    """
    names = {"usual": usual.split(), "vague": vague.split(), "likely": likely.split()}
    about = {"check": None, "flag": Flag("COL", help, kind), "names": names}
    return field(default=None, metadata=about)


@dataclass(frozen=True, kw_only=True)
class Columns(Flagged):
    score: ColumnName | Sequence[Name] = _role(
        "The scores. Repeat it for a wide table.",
        "score rating",
        "value result measurement confidence probability prediction",
        "confidencescore confidencerating confidencelevel aval lbstresn testresult testvalue "
        "yscore yprob yproba riskscore predictedprobability prob proba concentration",
        list[str],
    )
    truth: ColumnName = _role(
        "Disease status.",
        "truth groundtruth goldstandard referencestandard truestatus diseasestatus diseased",
        "disease status label outcome diagnosis class reference gold cancer malignant ytrue",
        "truelabel trueclass truthstatus casecontrol casestatus gt target dx labels",
    )
    subject: ColumnName = _role(
        "The independent patient or case.",
        "subject case patient participant cluster person",
        "id pid mrn",
        "usubjid subj pat pt ptid patienten paciente paziente proband sujet individual "
        "medicalrecordnumber hospitalnumber nhsnumber record study accession exam",
    )
    follow_up: ColumnName = _role(
        "With --horizon: the time until the event or the last contact.",
        "followup followuptime futime survivaltime survtime timetoevent",
        "time duration",
    )
    event: ColumnName = _role(
        "With --horizon: how follow-up ended. Name codes other than 0 and 1.",
        "event eventtype eventstatus",
        "status outcome death died",
    )
    marker: ColumnName = _role(
        "The test or modality.",
        "marker modality treatment biomarker",
        "test method assay",
        "param paramcd lbtest lbtestcd parameter analyte model algorithm classifier",
    )
    reader: ColumnName = _role(
        "The reader.",
        "reader rater observer radiologist",
        "",
        "eval evaluator assessor annotator reviewer grader pathologist",
    )
    time: ColumnName = _role(
        "The visit or time.",
        "time visit timepoint visitdate visittime",
        "date day week month",
        "redcapeventname eventname avisitn avisit studyday ady session",
    )
    unit: ColumnName = _role(
        "The lesion or repeat within a subject.",
        "unit lesion",
        "roi region segment eye side vessel artery",
        "redcaprepeatinstance repeatinstance nodule tooth laterality replicate",
    )
    by: ColumnName | Sequence[Name] = _role(
        "Subgroups: one result for each. Repeat it to cross columns.", "by", kind=list[str]
    )
    finding: ColumnName = _role(
        "Which of a subject's findings, each with its own truth.",
        "",
        "",
        "finding findings findingname pathology abnormality condition disease task endpoint label "
        "labelname class classname target diagnosis outcome",
    )
    adjust: ColumnName | Sequence[Name] = _role(
        "A covariate: compare scores only within its strata. Repeat it to cross columns.",
        "adjust",
        kind=list[str],
    )
    lesion_weight: ColumnName = _role(
        "With --free-response: each lesion's share of its case.", "lesionweight", "weight"
    )
    threshold_column: ColumnName = _role("Each row's own threshold.", "thresholdcolumn")
    sample_weight: ColumnName = _role("Sampling weights.", "sampleweight")
    count: ColumnName = _role(
        "How many subjects a row stands for.",
        "",
        "",
        "count counts frequency freq n nsubjects npatients ncases numberofsubjects "
        "numberofpatients numberofcases noofpatients noofcases fweight anzahl häufigkeit effectif "
        "fréquence frecuencia frequência frequenza aantal",
    )

    def roles(self) -> dict[str, Any]:
        """What was given for each role."""
        return {role_of(name): value for name, value in self.keywords(Columns).items()}


def role_of(name: str) -> str:
    return "group" if name == "by" else name


@dataclass(frozen=True, kw_only=True)
class OfMarker:
    marker: str | None = None


@dataclass(frozen=True, kw_only=True)
class OfReader:
    reader: str | None = None


@dataclass(frozen=True, kw_only=True)
class Labelled:
    """A row of results, with None for a factor that the analysis lacks.

    A difference has no marker or reader, so those two come from bases of their own.
    """

    time: str | None = None
    group: str | None = None
    finding: str | None = None
    horizon: Any = None
    """A number, whose level is its text."""

    def __post_init__(self) -> None:
        if self.horizon is not None:
            vars(self)["horizon"] = float(self.horizon)

    def level(self, role: str) -> str | None:
        name = getattr(self, role, None)
        if role == "horizon" and name is not None:
            return repr(name).removesuffix(".0")
        return name

    def levels(self) -> dict[str, Any]:
        names = {role: self.level(role) for role in FACTORS}
        return {role: name for role, name in names.items() if name is not None}

    def without(self, *roles: str) -> "Label":
        return Label(**{role: name for role, name in self.levels().items() if role not in roles})

    def only(self, *roles: str) -> "Label":
        return self.without(*(role for role in FACTORS if role not in roles))

    def described(self) -> str:
        named = (f"{role} {quote(name)}" for role, name in self.levels().items())
        return ", ".join(named) or "the score"


@dataclass(frozen=True, kw_only=True)
class Label(Labelled, OfReader, OfMarker):
    """A level of each factor."""

    def __str__(self) -> str:
        return self.described()


FACTORS = tuple(each.name for each in fields(Label))
SOURCES = ("marker", "reader")
"""The factors that say who gave a score."""
OCCASIONS = tuple(role for role in FACTORS if role not in (*SOURCES, "horizon"))
"""Those that say what was scored. A horizon is no column of a table: all rows count at each."""
APART = ("group", "finding", "horizon")
"""The factors that split an analysis: each of their levels gets a result of its own."""
OF_CASE = tuple(role for role in OCCASIONS if role != "group")
"""What tells a subject's cases apart. A subgroup only sorts them."""
LABELLING = ("subject", *SOURCES, *OCCASIONS, "unit")
"""The roles whose cells are labels. Together they name one read."""


def varying(rows: Sequence[Labelled]) -> list[str]:
    """The factors that have several levels among some rows."""
    return [role for role in FACTORS if len({row.level(role) for row in rows}) > 1]

"""Every doubt about which rows belong together, in the order in which they are asked."""

import numpy as np

from jwauc.tables.model.factor import Factor, codes_of
from jwauc.tables.model.outcomes import Followed
from jwauc.tables.model.outcomes.truth import Weights
from jwauc.tables.model.roles import LABELLING
from jwauc.tables.reading.doubts.agreement import check_agreement, note_changing_truth
from jwauc.tables.reading.doubts.follow_up import ask_of_entry, ask_of_follow_up, ask_of_visits
from jwauc.tables.reading.doubts.ids import ask_of_ids, refuse_status_as_subject
from jwauc.tables.reading.doubts.pairing import ask_of_pairing, ask_of_pooling
from jwauc.tables.reading.doubts.repeats import ask_of_copies, check_repeats
from jwauc.tables.reading.draft import Draft
from jwauc.tables.reading.outcomes.standard import Standard


def check_belonging(draft: Draft, standard: Standard, weights: Weights) -> None:
    """Ask wherever rows might belong together in another way. Rows with no subject get one."""
    frame, options = draft.frame, draft.options
    if "subject" not in draft.roles:
        rows = np.arange(len(frame), dtype=np.int32)
        draft.factors["subject"] = Factor(rows, np.arange(1, len(frame) + 1))
    if options.horizon is None:
        ask_of_follow_up(draft)
    if options.subject is None:
        refuse_status_as_subject(draft)
        ask_of_ids(draft, standard.diseased)
        ask_of_pairing(draft)
    if "subject" not in draft.roles or (draft.one_row_each and options.subject is None):
        ask_of_pooling(draft)
    for outcome in standard.outcomes.values():
        if isinstance(outcome, Followed):
            ask_of_entry(draft, outcome.time)
    if options.horizon is not None and options.landmark is None:
        ask_of_visits(draft)
    if options.free_response:
        if options.duplicates is None:
            ask_of_copies(frame, frame.copies() & standard.diseased, draft.notices)
    elif not draft.one_row_each:
        reads = codes_of(draft.factors, LABELLING)
        check_repeats(draft, reads, standard.diseased)
        for outcome in standard.outcomes.values():
            check_agreement(frame, draft.factors, reads, outcome, weights)
            note_changing_truth(draft, reads, outcome.diseased)

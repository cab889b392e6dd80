"""How large a simulation may be. Each limit is checked before anything of that size is made."""

from jwauc.common.checks import choice, require_at_most, whole

MOST_SUBJECTS = 10_000_000
MOST_UNITS = 100_000
MOST_MARKERS = 10_000
MOST_ANALYSED_MARKERS = 2_000
"""Their covariance has the square of this."""
MOST_CATEGORIES = 101
LARGEST_MEAN = 1e15
LARGEST_VARIANCE = 1e30
"""So that scores and their squares fit in float32."""

MOST_SCORES = 50_000_000
MOST_STEPS = 100_000_000_000
"""Scores times resamples, or pairs of scores, in one replicate."""
MOST_REPLICATES = 4_000_000_000
"""A replicate's number is one 32-bit word."""
MOST_SEED_BITS = 1024

MOST_DESIGNS = 100_000
"""A block's number has five digits in a file's name."""
MOST_GRID_MARKERS = 10_000_000
MOST_OUTCOMES = 1_000
"""Metrics times analyses, which are all one compiled program."""
MOST_ROWS = 1_000_000
MOST_TASKS = 10_000_000
MOST_KEPT_IN_MEMORY = 100_000_000
MOST_KEPT_IN_FOLDER = 10_000_000_000
MOST_FILE_BYTES = 16 * 2**20

SPLIT = "Split it into smaller sweeps."


def require_scores(count: int) -> None:
    remedy = "Give fewer subjects, units or markers."
    require_at_most(MOST_SCORES, count, "One replicate has {} scores", remedy)


def require_analysable(markers: int) -> None:
    what = "The analysis would take {} markers"
    require_at_most(MOST_ANALYSED_MARKERS, markers, what, "Give fewer readers, markers or times.")


def require_grid(designs: int, outcomes: int) -> None:
    require_at_most(MOST_DESIGNS, designs, "The sweep has {} designs or more", SPLIT)
    require_at_most(MOST_OUTCOMES, outcomes, "Metrics times analyses come to {} or more", SPLIT)
    require_at_most(MOST_ROWS, designs * outcomes, "The table would have {} rows", SPLIT)


def require_blocks(count: int) -> None:
    what = "With what the folder has gained, it would hold {} sets of rows"
    require_at_most(MOST_DESIGNS, count, what, "Give another folder.")


def require_tasks(count: int) -> None:
    require_at_most(MOST_TASKS, count, "The sweep has {} tasks", "Raise chunk_size.")


def require_kept(outcomes: int, in_folder: bool) -> None:
    most = MOST_KEPT_IN_FOLDER if in_folder else MOST_KEPT_IN_MEMORY
    remedy = "Leave keep out, or ask for fewer replicates." if in_folder else "Give a folder, out=."
    require_at_most(most, outcomes, "keep would store {} outcomes", remedy)


a_precision = choice("float32", "float64")


def a_seed(name: str, value: int) -> int:
    seed = whole(0)(name, value)
    require_at_most(MOST_SEED_BITS, seed.bit_length(), "The seed has {} bits", "Shorten it.")
    return seed

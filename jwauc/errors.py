"""The exception and the warning that users can catch or filter."""


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the remedy."""


class StudyWarning(UserWarning):
    """A result was computed but needs care. The result's ``warnings`` hold the same text."""

    code: str | None = None
    """Names the kind of warning, and stays the same when the text changes."""

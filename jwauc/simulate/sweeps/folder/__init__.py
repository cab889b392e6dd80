"""The state of a sweep, and the files that hold it."""

"""Running a sweep: its grid, programs, executors, tallies and folder."""

"""From files and frames to labelled results. The array library and the sweeps need none of it."""

"""From a table to labelled results, one question a module. No layout and no drawing."""

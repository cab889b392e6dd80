"""From a table to typed, labelled results with coded warnings. No layout and no drawing."""

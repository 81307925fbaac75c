"""Results from a table of brackets, with intervals that allow for the unknown shape in each."""

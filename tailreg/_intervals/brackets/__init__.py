"""Results from a table of brackets, with intervals that allow for what the brackets hide."""

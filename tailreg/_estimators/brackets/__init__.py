"""A whole distribution that reproduces a table of brackets."""

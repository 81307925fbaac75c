"""Simulated coverage of the intervals: `make coverage [STUDY=name]`."""

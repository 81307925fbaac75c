"""Fitting a regression to the user's rows, and its predictions, effects and diagnostics."""

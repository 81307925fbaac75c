"""The method "honest" after "auto" and "gpd": credible intervals, widened for drift."""

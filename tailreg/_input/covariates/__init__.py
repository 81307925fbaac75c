"""A regression's right side: its covariates, their design matrix, and changes in them."""

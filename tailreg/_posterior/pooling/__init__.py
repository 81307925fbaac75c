"""Partial pooling: a hierarchical model in which subsamples share a distribution of tail shapes."""

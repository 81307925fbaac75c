"""The Bayesian model: what it assumes, and the posteriors that follow."""

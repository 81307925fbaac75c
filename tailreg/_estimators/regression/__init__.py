"""The coefficients of a tail regression, their covariance and their joint tests."""

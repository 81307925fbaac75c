"""Results for data in brackets, from a distribution that reproduces each table."""

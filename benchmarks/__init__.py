"""Long simulations and benchmarks, each with a command of its own."""

"""Inference about the tails of a distribution."""

from tailreg._errors import TailregWarning

__version__ = "0.1.0"
__all__ = ["TailregWarning"]

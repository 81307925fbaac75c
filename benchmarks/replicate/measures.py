"""Our value for a cell, and the one rule by which it agrees with the paper's."""

import math
import zlib
from dataclasses import dataclass
from decimal import Decimal
from statistics import NormalDist

from tailreg import simulation as sim

STANDARD_ERRORS = 3
Z = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True)
class Measure:
    """An average over `draws`, whose single draws have standard deviation `spread`."""

    value: float
    spread: float
    draws: float
    failed: int = 0

    def spread_beside(self, printed, paper_draws):
        return self.spread

    def tolerance(self, printed: str, paper_draws):
        """Three standard errors of the difference, plus half of the last printed digit."""
        spread = self.spread_beside(float(printed), paper_draws)
        rounding = 10.0 ** Decimal(printed).as_tuple().exponent / 2
        return STANDARD_ERRORS * spread * math.sqrt(1 / self.draws + 1 / paper_draws) + rounding

    def agrees(self, printed: str, paper_draws):
        gap = abs(self.value - float(printed))
        return math.isfinite(gap) and gap <= self.tolerance(printed, paper_draws)


@dataclass(frozen=True)
class Share(Measure):
    """A share of the draws, out of `whole`."""

    whole: float = 1

    def spread_beside(self, printed, paper_draws):
        # Pool both runs, since ours alone has no spread when every draw covers.
        pooled = printed + (self.value - printed) * self.draws / (self.draws + paper_draws)
        return math.sqrt(max(pooled * (self.whole - pooled), 0))


def level_measure(value_at, alpha, draws):
    """A critical value or an interval's end, whose error is that of a simulated level."""
    value, step = value_at(alpha), alpha / 10
    slope = (value_at(alpha + step) - value) / step
    return Measure(value, abs(slope) * math.sqrt(alpha * (1 - alpha)), draws)


@dataclass(frozen=True)
class Run:
    """How to simulate. Another `attempt` has fresh samples."""

    draws: int
    workers: int | None = None
    attempt: int = 0

    def seed(self, law, n):
        return zlib.crc32(f"{law.name} {n} {self.attempt}".encode())

    def simulate(self, law, n, method, **options):
        """The measures of one method, by the names that the printed tables give them."""
        settings = {"draws": self.draws, "seed": self.seed(law, n), "workers": self.workers}
        row = sim.monte_carlo(law, n, method, **settings, **options).iloc[0]
        failed = int(row["failed"])
        kept = self.draws - failed

        def average(name, offset=0):
            return Measure(row[name] + offset, row[f"{name}_se"] * math.sqrt(kept), kept, failed)

        def share(value, whole=1):
            return Share(value * whole, math.nan, self.draws, failed, whole)

        return {
            "bias": average("bias"),
            "mean": average("bias", offset=row["truth"]),
            "mse": average("mse"),
            "length": average("length"),
            "coverage": share(row["coverage"]),
            "coverage %": share(row["coverage"], whole=100),
            "rejection": share(1 - row["coverage"]),
        }

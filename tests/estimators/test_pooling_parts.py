"""The numerical parts of a pooled fit, against scipy and closed forms."""

import numpy as np
import pytest
from scipy import stats

from tailreg import TailIndexModel
from tailreg._posterior.pooling.likelihood import Likelihoods
from tailreg._posterior.pooling.sampling import Proposal, normalized, sample
from tailreg._posterior.pooling.shape import Levels
from tailreg._posterior.pooling.subsample import Subsample
from tests.helpers import gpd

Y = gpd(2000, 0.3)
ENTRIES = np.where(np.arange(len(Y)) % 2, 0, 4.0)
POINTS = np.array([[[0.3, -0.02, 0.6, 0], [0, 0.5, -0.2, 0.3], [-2.3, -2.4, -2.2, -2.3]]])


def peaks_of(y=Y, **options):
    return TailIndexModel(y, **options).fit(threshold=3)._fit.estimates[0].peaks


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"censor_at": 9},
        {"y": np.floor(Y / 3) * 3, "bracket_end": np.floor(Y / 3) * 3 + 3},
        {"y": Y[Y > ENTRIES], "truncate_at": ENTRIES[Y > ENTRIES]},
    ],
    ids=["exact", "censored", "brackets", "truncated"],
)
def test_the_likelihood_is_that_of_scipy(options):
    peaks = peaks_of(**options)
    one, top = Subsample(peaks, np.nan), peaks.top

    def by_scipy(xi, log_scale, log_rate):
        # In single precision xi is kept 0.001 from zero.
        tail = stats.genpareto(xi or 0.001, 3, one.unit * np.exp(log_scale))
        if top.ends is None:
            logs = np.where(top.censored, tail.logsf(top.values), tail.logpdf(top.values))
        else:
            logs = np.log(tail.sf(top.values) - tail.sf(top.ends))
        logs -= 0 if top.truncation_points is None else tail.logsf(top.truncation_points)
        count = peaks.binomial[0]
        return logs.sum() + stats.beta.logpdf(
            np.exp(log_rate), count + 1, count / peaks.rate - count + 1
        )

    found = Likelihoods.of([one], np.ones((1, 2)), np.zeros(1))(np.arange(1), POINTS)[0]
    expected = np.array([by_scipy(*point) for point in POINTS[0].T])
    # Blocks of neighbours cost a few hundredths.
    assert found - found[0] == pytest.approx(expected - expected[0], abs=0.1, rel=0.003)


def test_the_shape_is_the_same_from_any_threshold():
    """And it is the scale over the distance from the median, at the common share."""
    tail, shares = stats.genpareto(0.3), np.array([0.02, 0.1, 0.25])
    thresholds = tail.isf(shares)
    levels = Levels(thresholds - tail.median(), np.ones(3), np.zeros(3), np.log(0.1))
    points = np.column_stack([np.full(3, 0.3), np.log(1 + 0.3 * thresholds), np.log(shares)])
    found = levels.shapes(points[..., None]).scale[:, 0]
    assert found == pytest.approx(found[1])
    exact = np.log((1 + 0.3 * thresholds[1]) / (thresholds[1] - tail.median()))
    assert found[1] == pytest.approx(exact, abs=0.02)  # it bends a little, to exist everywhere


def test_the_sampler_finds_narrow_posteriors_far_from_its_start():
    mean, root = np.array([[3.0], [-2], [1]]), np.array([[1, 0, 0], [9, 1, 0], [-2, 1, 3]]) / 500

    def log_density(_, points):
        return -(np.linalg.solve(root, points[0] - mean) ** 2).sum(axis=0)[None] / 2

    proposal, logs = sample(log_density, Proposal.around(np.zeros((1, 3)), np.ones((1, 3))), 1024)
    standard = np.linalg.solve(root, proposal.points(1024)[0] - mean)
    weights = normalized(logs)[0]
    assert standard @ weights == pytest.approx(np.zeros(3), abs=0.03)
    assert (standard * weights) @ standard.T == pytest.approx(np.eye(3), abs=0.06)

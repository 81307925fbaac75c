"""Slow maxima and regions on dense grids, which share no code with the package."""

import numpy as np
from scipy import optimize, stats


def loglike(xi, scale, x, censored, weights):
    """At xi = -1 the largest value is the endpoint, which rounding must not put outside."""
    if xi * x.max() / scale < -1 - 1e-12:
        return -np.inf
    hazards = np.log1p(np.maximum(xi * x / scale, 1e-16 - 1)) / xi if xi else x / scale
    return -weights @ (hazards + ~censored * (xi * hazards + np.log(scale)))


def surface(w, log_scale, x, censored, weights):
    """xi and the log likelihood, at w = log(1 + xi max(x) / scale) by log scale."""
    t = np.expm1(np.where(w == 0, 1e-12, w)) / x.max()
    sums = np.array([np.log1p(one * x) @ np.array([weights * ~censored, weights]).T for one in t])
    count, (a, s), t = weights @ ~censored, sums.T[:, :, None], t[:, None]
    if callable(log_scale):
        log_scale = log_scale(t, s / t / count)
    xi = t * np.exp(log_scale)
    return xi, log_scale, -count * log_scale - a - s / xi


def _all_w(x, points):
    return np.sinh(np.linspace(np.arcsinh(-29), np.arcsinh(np.log(x.max() / x.min()) + 15), points))


def maximum(x, censored, weights, bounds):
    """The highest log likelihood with xi within bounds."""

    def best_scale(t, free):
        ends = np.sort([bounds[0] / t, bounds[1] / t], axis=0)
        return np.log(np.where(ends[1] > 0, np.clip(free, *ends), np.nan))

    def heights(w):
        return np.nan_to_num(surface(w, best_scale, x, censored, weights)[2][:, 0], nan=-np.inf)

    w, best = _all_w(x, 600 if len(x) < 5000 else 120), -np.inf
    for _ in range(5):
        found = heights(w)
        i, best = found.argmax(), max(best, found.max())
        w = np.linspace(w[max(i - 1, 0)], w[min(i + 1, len(w) - 1)], 15)
    return best


def maximum_at(xi, x, censored, weights):
    """The highest log likelihood at one xi."""
    least = max(-xi, 0) * x.max()
    found = optimize.minimize_scalar(
        lambda gap: -loglike(xi, least + np.exp(gap), x, censored, weights),
        bounds=(np.log(x.min()) - 30, np.log(x.max()) + 10),
        options={"xatol": 1e-8},
    )
    return -found.fun


def by_scipy(x, censored):
    data = stats.CensoredData.right_censored(x, censored) if censored.any() else x
    xi, _, scale = stats.genpareto.fit(data, floc=0)
    return xi, scale


def region(x, censored, bounds, floor):
    """xi, the scale and the spare log likelihood, on a grid over all points above `floor`."""
    ones, reach = np.ones(len(x)), 8 / np.sqrt(np.count_nonzero(~censored))

    def scales(t, free):
        ends = np.log(np.maximum(np.sort([bounds[0] / t, bounds[1] / t], axis=0), 1e-300))
        low, high = (
            np.clip(np.clip(np.log(free), *ends) + side * reach, *ends) for side in (-1, 1)
        )
        return low + (high - low) * np.linspace(0, 1, 241)

    w = _all_w(x, 1500)
    for _ in range(2):
        xi, log_scale, heights = surface(w, scales, x, censored, ones)
        inside = (heights >= floor) & (xi >= bounds[0] - 1e-12) & (xi <= bounds[1] + 1e-12)
        rows = np.flatnonzero(inside.any(axis=1))
        if not len(rows):
            break
        ends = np.arcsinh(w[[max(rows[0] - 1, 0), min(rows[-1] + 1, len(w) - 1)]])
        w = np.sinh(np.linspace(*ends, 600))
    return xi[inside], np.exp(log_scale[inside]), heights[inside] - floor


def rates(spare, count, n):
    """The lowest and the highest rate whose binomial likelihood is within `spare` of the best."""
    found = []
    for side in (-1, 1):
        grid = count / n * np.exp(side * np.linspace(0, min(6 / count**0.5, 1.5), 2000))
        cost = stats.binom.logpmf(count, n, count / n) - stats.binom.logpmf(count, n, grid)
        found.append(np.interp(spare, cost, grid))
    return found


def heaped_maximum(x, censored, weights, units, threshold, bounds):
    """The mixture written out, climbed from several starts. Its law starts half a unit down."""
    rows, which = np.unique(np.column_stack([x, censored]), axis=0, return_inverse=True)
    (values, capped), counts = rows.T, np.bincount(which.ravel(), weights)
    capped = capped.astype(bool)
    divides = (values[:, None] % units == 0) & ~capped[:, None]
    exact = ~divides.any(axis=1) & ~capped
    units, divides = units[divides.any(axis=0)], divides[:, divides.any(axis=0)]
    entry = np.append((threshold // units + 1) * units - units / 2, threshold)
    past_cap = np.column_stack([np.ceil(values[:, None] / units) * units - units / 2, values])
    start = entry.min()

    def loss(point):
        xi, scale = point[0] or 1e-12, np.exp(point[1])
        shares = np.append(point[2:-1], point[-1] * exact.any())

        def beyond(v):
            return np.exp(-np.log1p(np.maximum(xi * (v - start) / scale, 1e-16 - 1)) / xi)

        cells = beyond(np.maximum(values[:, None] - units / 2, start)) - beyond(
            values[:, None] + units / 2
        )
        chances = (cells * divides) @ shares[:-1] + capped * (beyond(past_cap) @ shares)
        inside = exact & (1 + xi * (values - start) / scale > 0)
        chances += inside * shares[-1] * beyond(values) ** (1 + xi) / scale
        return -counts @ np.log(np.nan_to_num(chances / (beyond(entry) @ shares)) + 1e-300)

    box_cox = [(bounds[0], min(bounds[1], 50)), (None, None), *[(1e-9, 1)] * len(entry)]
    best = np.inf
    for xi in np.unique(np.clip([-0.8, -0.2, 0.5, 3], *bounds)):
        scale = max(np.median(x - start), -1.2 * xi * (x.max() - start))
        point = np.array([xi, np.log(scale), *[0.5] * len(entry)])
        best = min(best, optimize.minimize(loss, point, bounds=box_cox, method="L-BFGS-B").fun)
    return -best

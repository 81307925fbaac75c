"""A rich list stacked on a survey that the rich decline more often, where the truth is known."""

import numpy as np

from tailreg import TailIndexModel

DRAWS, HOUSEHOLDS, SAMPLED, LISTED, XI = 400, 1_000_000, 750, 200, 2 / 3


def survey_and_list(rng, nonresponse):
    """Pareto wealth from 1 up. A household answers with probability wealth^-nonresponse, and the
    weights only make up for the number that were lost."""
    listed = (np.cumsum(rng.exponential(size=LISTED)) / HOUSEHOLDS) ** -XI
    wealth = rng.uniform(listed[-1] ** (-1 / XI), 1, SAMPLED) ** -XI
    wealth = wealth[rng.random(SAMPLED) < wealth**-nonresponse]
    return wealth, np.full(len(wealth), (HOUSEHOLDS - LISTED) / len(wealth)), listed


def rich_list():
    for nonresponse in (0.0, 0.2):
        rng = np.random.default_rng(0)
        draws = [survey_and_list(rng, nonresponse) for _ in range(DRAWS)]
        for method, used in (("hill", 0), ("hill", LISTED), ("rank", 0), ("rank", LISTED)):
            values = [np.append(wealth, listed[:used]) for wealth, _, listed in draws]
            weights = np.concatenate([np.append(own, np.ones(used)) for _, own, _ in draws])
            groups = np.repeat(np.arange(DRAWS), list(map(len, values)))
            model = TailIndexModel(np.concatenate(values), groups=groups, weights=weights)
            res = model.fit(method, threshold=1)
            lower, upper = res.conf_int(method="wald").to_numpy().T
            yield {
                "How often the rich respond": "less often" if nonresponse else "like others",
                "Fit": f"`{method}`{', with the list' * bool(used)}",
                "Mean xi": res.params.mean(),
                "Root mean squared error": np.sqrt(((res.params - XI) ** 2).mean()),
                "Coverage": np.mean((lower < XI) & (upper > XI)),
            }


def rank_weights():
    """Without a list, in samples where the square of a uniform draw is the share that is richer."""
    for n, k in ((500, 45), (2000, 200), (5000, 400)):
        uniform = np.random.default_rng(n).random(n * DRAWS)
        groups = np.arange(n * DRAWS) // n
        res = TailIndexModel(uniform ** (-2 * XI), groups=groups, weights=uniform).fit("rank", k=k)
        lower, upper = res.conf_int().to_numpy().T
        yield {
            "k": k,
            "Mean xi": res.params.mean(),
            "Coverage": np.mean((lower < XI) & (upper > XI)),
        }

"""A benchmark subsample and variations on it, as in Sasaki and Wang's application."""

from collections.abc import Hashable, Mapping


def benchmark_subsamples(
    variations: Mapping[Hashable, tuple[str, str]], *, label: Hashable = "benchmark"
) -> dict[Hashable, str]:
    """Build a benchmark subsample, and variations that each change one of its conditions.

    Parameters
    ----------
    variations : dict
        For each variation's label, a pair of `DataFrame.query` strings: the condition that the
        benchmark meets, and the one that replaces it. Several variations may replace the same
        condition.
    label : str, default "benchmark"
        The label of the benchmark, which meets the first condition of every pair.

    Returns
    -------
    dict
        Query strings by label, to pass as `subsamples`.

    Examples
    --------
    >>> import tailreg
    >>> tailreg.benchmark_subsamples(
    ...     {"girl": ("sex == 'M'", "sex == 'F'"), "older": ("age < 27", "age >= 27")}
    ... )
    {'benchmark': "(sex == 'M') & (age < 27)",
     'girl': "(sex == 'F') & (age < 27)",
     'older': "(sex == 'M') & (age >= 27)"}
    """
    if not isinstance(variations, Mapping) or not variations:
        raise ValueError(
            """variations must be a dict such as {"girl": ("boy == 1", "boy == 0")}."""
        )
    if label in variations:
        raise ValueError(f"label={label!r} is also the label of a variation: rename one of them.")
    for name, pair in variations.items():
        if not (isinstance(pair, tuple | list) and [type(part) for part in pair] == [str, str]):
            raise ValueError(
                f"variations[{name!r}] is {pair!r}: give two query strings, "
                "the benchmark's condition and the one that replaces it."
            )
    conditions = list(dict.fromkeys(usual for usual, _ in variations.values()))

    def query(usual: str | None = None, changed: str | None = None) -> str:
        return " & ".join(f"({changed if part == usual else part})" for part in conditions)

    return {label: query()} | {name: query(*pair) for name, pair in variations.items()}

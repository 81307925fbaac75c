"""A table's note is short and true, and its details can be followed."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tailreg
from tailreg import TailIndexModel, TailRegression, summary_table
from tailreg._analysis.methods import METHODS
from tailreg._tables import row_notes
from tailreg._tables.notes import INTERVALS
from tailreg._tables.row_notes import Note
from tests.helpers import pareto

Y, GROUPS = 1000 * pareto(4000, 0.4), np.repeat(["a", "b"], [2500, 1500])
EDGES = np.array([1000, 1500, 2000, 2500, 3000, 4000, 6000, np.inf])
BRACKET = EDGES.searchsorted(Y, "right")
DATA = pd.DataFrame({"y": Y, "g": GROUPS, "w": 1 + Y % 2, "home": np.arange(4000) // 2})


def flat(summary):
    return " ".join(str(summary).split())


def note_of(table):
    """The table's own note, after checking that it is as short and plain as a journal's."""
    lines = re.search(r"\nNotes: .*(\n  .*)*", str(table))[0].strip().splitlines()
    text = flat(" ".join(lines))
    assert len(lines) <= 5 and len(text.split()) <= 80
    assert not re.search(r'\w\(|\w=|_|"', text)
    return text


@pytest.mark.parametrize(
    ("options", "method", "said"),
    [
        ({}, "auto", ["generalized Pareto", "95% Bayesian credible intervals."]),
        (
            {"censor_at": 6000, "weights": DATA["w"], "cluster": DATA["home"]},
            "auto",
            ["top code of 6,000", "let xi fall by 0.2 or rise by 0.1", "weights and clustering"],
        ),
        ({"censor_at": 1e9}, "gpd", ["maximum likelihood", "profile likelihood intervals."]),
        (
            {"censor_at": 6000},
            "hill",
            ["Hill's", "Sasaki and Wang", "10% of xi", "assumed to hold beyond"],
        ),
        ({"censor_at": np.where(GROUPS == "a", 6e3, 7e3)}, "gpd", ["limit of each censored value"]),
        ({"n_unobserved": {"a": 2, "b": 1}}, "gpd", ["which are unobserved"]),
        ({"bracket_end": EDGES[BRACKET]}, "hill", ["table of brackets", "Square brackets hold"]),
        ({"tail": "left", "censor_at": -6000}, "gpd", ["bottom code of -6,000"]),
        ({}, "moment", ["the moment estimator", "Wald intervals"]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*censor_at.*:tailreg.DataWarning")
def test_the_note_is_a_journals(options, method, said):
    y = EDGES[BRACKET - 1] if "bracket_end" in options else -Y if "tail" in options else Y
    res = TailIndexModel(y, groups=GROUPS, **options).fit(method)
    text = note_of(res.summary(quantiles=0.001 if "tail" in options else 0.999))
    assert [phrase for phrase in said if phrase not in text] == []


def test_only_intervals_that_are_widened_are_said_to_be():
    res = TailIndexModel(Y, censor_at=6000).fit(drift=0.3)
    assert "change by 0.3 beyond the top code" in note_of(res.summary(quantiles=0.999))
    assert "widened" not in note_of(res.summary())
    assert "Brackets" not in note_of(res.summary(columns=["estimate"]))
    uncapped = TailIndexModel(Y).fit(drift=0.3).summary(quantiles=0.999)
    assert "beyond the most extreme value" in note_of(uncapped)


def test_a_pooled_table_says_how_much_subsamples_differ():
    data = DATA.assign(g=np.arange(4000) % 4)
    model = TailIndexModel.from_formula("y ~ g", data, censor_at=8050, weights="w")
    res = model.fit("auto", pool=True)
    table = res.summary(quantiles=0.999, means_beyond="cap")
    deviation = f"{res._fit.estimates[1].near.spread.deviation:.2f}"
    for phrase in (
        "partially pooled",
        f"between-group SD of xi: {deviation}",
        "average over",
        "code of 8,050",
    ):
        assert phrase in note_of(table)
    full = flat(res.summary(details=True))
    assert f"standard deviation {deviation} (95%" in full and 'fit("auto", pool=True)' in full
    assert "other rows are fitted alone" in full
    assert "fitted alone" not in flat(res["g=1"].summary(details=True))
    assert "pooled" not in note_of(res["all"].summary())


def test_a_long_note_leaves_secondary_facts_to_the_details():
    data = DATA.assign(g=np.arange(4000) % 4)
    model = TailIndexModel.from_formula("y ~ g", data, censor_at=8050, weights="w")
    res, options = model.fit("auto", pool=True), {"quantiles": 0.999, "top": 2, "unit": 1000}
    text = note_of(res.summary(**options))
    for phrase in (
        "between-group SD",
        "averages",
        "code of 8,050",
        "credible",
        "top 2 of 4",
        "of 1,000",
    ):
        assert phrase in text
    full = flat(res.summary(**options, details=True))
    for phrase in ("standard deviation", "average over subsamples", "weight"):
        assert phrase in full and phrase not in text


@pytest.mark.parametrize("method", ["auto", "gpd", "hill"])
def test_the_note_on_brackets_is_a_journals(method):
    model = TailIndexModel(
        EDGES[BRACKET - 1], bracket_end=EDGES[BRACKET], groups=GROUPS, weights=DATA["w"]
    )
    text = note_of(model.fit(method).summary(quantiles=0.999, gini=True, unit=1000))
    assert "open top bracket" in text and "unknown values within brackets" in text


def test_every_interval_method_is_described():
    assert {name for method in METHODS.values() for name in method.intervals} == set(INTERVALS)


def test_a_regressions_note_is_a_journals():
    model = TailRegression.from_formula("y ~ g", DATA, censor_at=8000, weights="w")
    gpd, hill = model.fit("gpd", drift=0.2), model.fit()
    text = note_of(gpd.summary(probabilities=9000))
    assert "top code of 8,000" in text and "Wald intervals, widened" in text
    assert "widened" not in note_of(gpd.summary())
    assert "Hill: A Pareto tail" in note_of(summary_table({"GPD": gpd, "Hill": hill}))


@pytest.mark.parametrize(
    ("kind", "method", "arguments"),
    [
        (TailIndexModel, "auto", {}),
        (TailIndexModel, "gpd", {"threshold": np.float64(6001 / 3), "xi_bounds": (None, 0.9)}),
        (TailIndexModel, "gpd", {"k": np.int64(200), "shrink": True, "drift": "auto"}),
        (TailIndexModel, "hill", {"fraction": 0.1, "bias": 0}),
        (TailRegression, "gpd", {"k": 500, "index": 'Q("g")', "drift": 0.1}),
    ],
)
def test_the_call_in_the_details_reproduces_the_fit(kind, method, arguments):
    model = kind.from_formula("y ~ g", DATA, censor_at=6000)
    res = model.fit(method, **arguments)
    assert "reproduce" not in flat(res.summary())
    for table in (res.summary(details=True), summary_table({"A": res}, details=True)):
        version, call = re.search(r"in tailreg (\S+): (.*) on the model", flat(table)).groups()
        again = eval(f"model.{call}", {"model": model})
        assert version == tailreg.__version__
        assert_allclose(again.tidy()[["estimate", "lower"]], res.tidy()[["estimate", "lower"]])


REPLICATES = np.random.default_rng(0).choice([0.5, 1.5], (4000, 20))


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({"censor_at": 6000}, ["xi describes the values short of the top code"], "Student"),
        ({"survey_strata": np.arange(4000) % 7}, ["within 7 strata", "Student's"], "independent"),
        (
            {"weights": np.ones(4000), "replicate_weights": REPLICATES, "replicate_factor": 0.2},
            ["20 replicate weights, with factor 0.2", "Student's"],
            "sandwich",
        ),
        (
            {"implicate": np.arange(4000) % 5},
            ["5 implicates", "Rubin's rules", "the size of one copy"],
            "4,000",
        ),
        ({"counts": pd.Series(np.full(4000, 2))}, ["People are taken as independent"], "Student"),
    ],
)
def test_notes_state_the_design(options, said, unsaid):
    text = flat(TailIndexModel(Y, **options).fit("hill").summary(details=True))
    assert [phrase for phrase in said if phrase not in text] == []
    assert unsaid not in text


def test_shrinkage_is_stated_only_where_it_applies():
    model = TailIndexModel(Y)
    assert "shrunk towards 0.3" in flat(model.fit(shrink=True).summary())
    assert "shrunk" not in flat(model.fit("auto").summary())


def test_merged_notes_are_sentences():
    chosen = [Note(f"xi_bounds=({a}, {b}) were chosen from the data") for a, b in ((-1, 1), (0, 2))]
    first, second = row_notes.written([[note] for note in chosen], in_full=False)
    assert first == second and "at most from -1 to 2, was chosen" in first[0]
    clipped = [[Note("clipped to the support", (f"quantile {q}",))] for q in (0.999, 0.99)]
    (said,), _ = row_notes.written(clipped, in_full=False)
    assert said == "Clipped to the support (for one or more of quantiles 0.99 and 0.999)."

"""The example data sets hold what their sources and descriptions say."""

import re
from pathlib import Path

import pandas as pd
import pytest

from tailreg import datasets

ROWS = {
    "births": 1832,
    "cps1988": 28155,
    "cps1991": 7706,
    "danish": 2167,
    "disasters": 309,
    "eagle_creek": 3652,
    "hurricanes": 10,
    "scf2019": 28885,
}


def test_every_file_is_a_data_set():
    files = (Path(__file__).parents[1] / "datasets").glob("*.csv")
    assert {file.stem for file in files} == set(ROWS)


@pytest.mark.parametrize("name", ROWS)
def test_description_matches_the_data(name):
    frame, text = datasets.load(name), datasets.describe(name)
    assert len(frame) == ROWS[name]
    assert f" {len(frame):,} " in text
    assert re.findall(r"^- `(\w+)`", text, flags=re.MULTILINE) == list(frame.columns)
    stated = re.findall(r"^- `(\w+)`.*\((\d+) missing\)", text, flags=re.MULTILINE)
    missing = frame.isna().sum()
    assert {column: int(count) for column, count in stated} == missing[missing > 0].to_dict()


@pytest.mark.parametrize("name", ROWS)
def test_description_is_complete_and_prints_well(name):
    text = datasets.describe(name)
    assert [text.count(f"\n{part}: ") for part in ("Origin", "Credit", "Terms")] == [1, 1, 1]
    assert max(map(len, text.splitlines())) <= 80
    assert repr(text) == text


@pytest.mark.parametrize("name", ROWS)
def test_text_columns_are_plain_strings(name):
    for _, column in datasets.load(name).select_dtypes(exclude="number").items():
        assert not isinstance(column.dtype, pd.CategoricalDtype)
        assert set(map(type, column.dropna())) == {str}


def test_cps1988_top_code():
    wage = datasets.load("cps1988")["wage"]
    assert ((wage == 2374.15).sum(), (wage > 2374.15).sum()) == (179, 77)


def test_cps1991_has_one_row_an_earner():
    cps = datasets.load("cps1991")
    assert cps.groupby("sex")["wage"].max().to_dict() == {"female": 2884.5, "male": 1923}
    assert cps["wage"].min() > 0
    assert not cps.duplicated(["couple", "sex"]).any()


def test_births_are_in_kilograms():
    weight = datasets.load("births")["weight"]
    assert (weight.min(), weight.max()) == (0.36, 5.204)


def test_disasters_are_large_and_do_not_overlap():
    falls = datasets.load("disasters")
    assert falls["decline"].between(0.1, 1, inclusive="left").all()
    assert (falls["peak"] < falls["trough"]).all()
    assert not (falls["peak"] <= falls.groupby("country")["trough"].shift()).any()
    greece = falls[falls["country"] == "Greece"]
    assert greece[["peak", "trough"]].to_numpy().tolist() == [[2007, 2013]]


def test_danish_has_the_well_known_exceedance_counts():
    loss = datasets.load("danish")["loss"]
    assert ((loss > 10).sum(), (loss > 20).sum()) == (109, 36)


def test_each_load_is_a_fresh_copy():
    frame = datasets.load("hurricanes")
    frame.loc[0, "damage"] = 0
    assert datasets.load("hurricanes").loc[0, "damage"] == 105.8


@pytest.mark.parametrize("function", [datasets.load, datasets.describe])
@pytest.mark.parametrize("name", ["cps", "danish.csv", None])
def test_unknown_name_lists_the_choices(function, name):
    with pytest.raises(ValueError, match=f"name={name!r}.*births, cps1988"):
        function(name)

"""Tables in every format."""

import csv
import io
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

from tailreg import TailIndexModel, TailregWarning, summary_table
from tests.helpers import HEAVY_TIES, pareto

AWKWARD = ["R&D_50%", "<b>", "a|b", "=1+1", "$5 or $6", "[x]", r"\end{table}", 'a,"b"', "-x", "@x"]


@pytest.fixture(scope="module")
def awkward():
    groups = pd.Categorical(np.repeat(AWKWARD, 200), AWKWARD)
    return TailIndexModel(pd.Series(pareto(2000), name="<i>_$"), groups=groups).fit("hill")


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(0)
    data = {
        "y": 1e4 * pareto(6000),
        "sex": rng.choice(["F", "M"], 6000),
        "age": rng.integers(2, size=6000),
    }
    return TailIndexModel.from_formula("y ~ sex + age + sex:age", data, "y > 10100", censor_at=2e5)


def flat(summary):
    return " ".join(str(summary).split())


def test_a_referee_can_read_the_summary(model):
    text = flat(model.fit().summary(quantiles=0.999, details=True))
    for phrase in [
        "Right tail of y",
        "larger is heavier",
        "generalized Pareto tail is fitted by maximum likelihood",
        "2 sqrt(n)",
        "at or above 200,000 are censored",
        "outside the subset",
        "95% profile likelihood intervals",
        "are valid if",
        "Quantile 0.999",
    ]:
        assert phrase in text
    assert "up to 20% of xi" in flat(model.fit("hill", bias=0.2).summary())


def test_cells_show_the_results(model):
    res = model.fit("hill")
    summary = res.summary(0.1, method=["wald", "honest"], quantiles=0.999, unit=1e4, digits=2)
    frame = summary.as_frame()
    assert_allclose(frame["Tail index xi: Estimate"], res.params)
    assert_allclose(frame["Threshold"], res.threshold / 1e4)
    expected = res.quantile(0.999, alpha=0.1, method="wald")[["lower", "upper"]] / 1e4
    assert_allclose(frame.filter(like="Quantile 0.999: 90% wald"), expected)
    cell = "[{:.2f}, {:.2f}]".format(*expected.iloc[0])
    for text in (summary.as_text(), summary.as_latex(), summary.as_html(), summary.as_markdown()):
        assert cell in text
        assert "units of 10,000" in text
    assert (
        pd.read_csv(io.StringIO(summary.as_csv()))["Threshold"].tolist()
        == frame["Threshold"].round(2).tolist()
    )


def test_labels_panels_and_columns(model):
    panels = {"all": "A", "sex": "A", "sex:age": "A", "age": "B"}
    summary = model.fit().summary(
        columns=["percent_censored"], labels={"sex=F": "Women"}, panels=panels
    )
    frame = summary.as_frame()
    assert list(frame.columns) == ["Panel", "% censored", "Note"]
    assert "".join(frame["Panel"]) == "AAAAAAABB"
    assert frame.index[1] == "Women"
    assert r"\multicolumn{2}{l}{\textit{B}}" in summary.as_latex()


def test_side_by_side_matches_rows_by_label(model):
    gpd, hill = model.fit(), model.fit("hill", k=50)[["sex=M", "all"]]
    table = summary_table({"GPD": gpd, "Hill": hill}, method={"Hill": "lr"})
    frame = table.as_frame()
    assert (
        frame.loc["sex=M", "Hill: 95% interval upper"]
        == hill.conf_int(method="lr")["upper"]["sex=M"]
    )
    assert np.isnan(frame.loc["sex=F", "Hill: xi"])
    assert "Hill: A Pareto tail is fitted by Hill's estimator" in flat(table)
    assert flat(table).count("top code of") == 1


def test_text_fits_100_columns(model):
    fits = {"A long name for a fit " * 3: model.fit(), "漢字" * 30: model.fit("hill")}
    table = summary_table(
        fits,
        method="wald",
        quantiles=[0.99, 0.999],
        tail_means=0.99,
        labels={"all": "word " * 40, "sex=F": "x" * 150},
        title="title " * 40,
        notes="n" * 300,
        digits=6,
    )
    assert (
        max(len(line) + len(re.findall("[漢字]", line)) for line in str(table).splitlines()) <= 100
    )


def test_infinite_ends_failures_and_notes_are_plain():
    with pytest.warns(TailregWarning):
        res = TailIndexModel(pareto(303, 0.9), groups=["ok"] * 300 + ["tiny"] * 3).fit(k=30)
    summary = res.summary(tail_means=0.99)
    assert re.search(r"ok \(a\) .* inf\]", str(summary))
    assert re.search(r"tiny \(b\) +3 +n/a", str(summary))
    assert "(a) xi may be 1 or more" in str(summary)
    assert "(b) k=30 is too large" in str(summary)
    assert r"$\infty$]" in summary.as_latex()
    assert "∞]" in summary.as_html()
    assert "too large" in summary.as_frame().loc["tiny", "Note"]


@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (1e15, 0), (1e-3, 1e6)])
def test_numbers_of_any_size_stay_distinct(factor, shift):
    summary = TailIndexModel(factor * pareto(1000) + shift).fit().summary(quantiles=0.99)
    lower, upper = re.findall(r"\[(\S+), (\S+)\]", str(summary))[1]
    assert lower != upper


def test_latex_escapes(awkward):
    latex = awkward.summary(notes="50% & #1").as_latex(caption="A_b ≥ α", label="tab:a_b")  # noqa: RUF001
    for escaped in [
        r"R\&D\_50\%",
        r"\textless{}b\textgreater{}",
        r"a\textbar{}b",
        r"\$5 or \$6",
        "{[}x{]}",
        r"\textbackslash{}end\{table\}",
        r"50\% \& \#1",
        r"\caption{A\_b $\geq$ $\alpha$}",
        r"\label{tab:a_b}",
    ]:
        assert escaped in latex
    with pytest.raises(ValueError, match="label="):
        awkward.summary().as_latex(label="a}b")


def test_html_holds_labels_as_text(awkward):
    class Reader(HTMLParser):
        tags, text = [], []

        def handle_starttag(self, tag, attrs):
            self.tags.append(tag)

        def handle_data(self, data):
            self.text.append(data)

    summary = awkward.summary(notes="<script>")
    Reader().feed(summary.as_html())
    assert not {"b", "i", "script"} & set(Reader.tags)
    assert all(label in "".join(Reader.text) for label in AWKWARD)
    assert summary._repr_html_() == summary.as_html()


def test_markdown_rows_keep_their_cells(awkward):
    markdown = awkward.summary(labels={"-x": "two\nlines"}).as_markdown()
    rows = [re.split(r"(?<!\\)\|", line) for line in markdown.splitlines() if line.startswith("|")]
    assert len(rows) == len(AWKWARD) + 2
    assert len({len(row) for row in rows}) == 1
    assert [row[1].strip() for row in rows[2:5]] == [r"R&amp;D\_50%", "&lt;b&gt;", r"a\|b"]


def test_csv_runs_no_formula(awkward):
    rows = list(csv.reader(io.StringIO(summary_table({"=cmd": awkward}).as_csv())))
    assert [row[0] for row in rows[1:]] == ["'" * (label[0] in "=-@") + label for label in AWKWARD]
    assert not any(cell.startswith("=") for cell in rows[0])
    assert float(rows[1][rows[0].index("'=cmd: xi")]) == awkward.params.iloc[0]


@HEAVY_TIES
def test_summary_col(model):
    gpd, hill = model.fit(), model.fit("hill")
    text = summary_col([gpd, hill], model_names=["GPD", "Hill"]).as_text()
    assert re.search(rf"sex=F +{gpd.params['sex=F']:.4f} +{hill.params['sex=F']:.4f}", text)
    assert f"({gpd.bse['all']:.4f})" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["se"]}, "columns='se' is unknown"),
        ({"columns": []}, "nothing to show"),
        ({"labels": {"F": "Women"}}, "labels names 'F'"),
        ({"panels": {"race": "Race"}}, "panels names 'race'"),
        ({"quantiles": {"A": 0.99}}, "quantiles names 'A'"),
        ({"sort": "xi"}, "sort='xi'"),
        ({"top": 0}, "top=0"),
        ({"details": "no"}, "details='no'"),
        ({"unit": 0}, "unit=0"),
        ({"digits": -1}, "digits=-1"),
        ({"by": "p"}, "by='p'"),
    ],
)
def test_bad_options(model, options, message):
    with pytest.raises(ValueError, match=message):
        model.fit().summary(**options)


def test_a_caution_names_only_rows_of_the_table():
    y = np.append(pareto(500), np.round(pareto(500)))
    with pytest.warns(TailregWarning, match="heavy ties"):
        res = TailIndexModel(y, groups=np.repeat(["exact", "rounded"], 500)).fit()
    assert re.search(r"exact +500 .* rounded \(a\) .* \(a\) The fit .* ties", flat(res.summary()))
    assert "ties" not in flat(res["exact"].summary())

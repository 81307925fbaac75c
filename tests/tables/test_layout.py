"""Printed tables are one block, and frames keep their labels."""

import io
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tailreg import TailIndexModel, summary_table
from tests.helpers import pareto


@pytest.fixture(scope="module")
def res():
    data = {"y": 1e4 * pareto(6000, 0.3), "sex": ["F", "M"] * 3000, "age": [1, 1, 2] * 2000}
    return TailIndexModel.from_formula("y ~ sex + sex:age", data, censor_at=6e4).fit("hill")


def test_levels_stand_under_their_term(res):
    table = res.summary(labels={"sex=M": "Men"})
    assert re.search(r"\nAll .*\n\nsex\n  F .*\n  Men .*\n\nsex:age\n  F, 1 ", str(table))
    assert list(table.as_frame().index[:4]) == ["all", "sex=F", "Men", "sex=F, age=1"]
    assert "Panel" not in table.as_frame()
    assert "\nsex=F, age=1 " in str(res.summary(panels={"sex:age": ""}))
    assert "  sex=F " in str(res.summary(panels={"sex": "A", "sex:age": "A"}))


@pytest.mark.parametrize("more", [{}, {"gini": True}])
def test_intervals_go_under_estimates_when_width_is_short(res, more):
    table = res.summary(quantiles=0.999, tail_means=0.99, digits=1, unit=1000, **more)
    lines = str(table).splitlines()
    (first,) = (i for i, line in enumerate(lines) if line.startswith("All"))
    estimate, lower, upper = res.quantile(0.999).iloc[0, :3] / 1000
    start = lines[first + 1].index(f"[{lower:.1f}, {upper:.1f}]")
    assert start < lines[first].index(f"{estimate:.1f}") < start + 10
    assert table.as_latex().count(r"\toprule") == 1
    assert "Parentheses hold standard errors." in " ".join(str(table).split())


def test_four_results_keep_one_header_line(res):
    asked = {"quantiles": [0.99, 0.999], "tail_means": 0.99}
    table = res.summary(**asked)
    _, _, header, rule, *_ = str(table).splitlines()
    names = ["Tail index xi", "Quantile 0.99", "Quantile 0.999", "Tail mean 0.99"]
    assert re.split("  +", header.strip()) == ["n", "Censored", "k", *names]
    assert set(rule) == {"-"} and str(table).count("\nAll  ") == 1
    assert re.search(r"\\toprule\n.*Tail mean 0.99 \\\\\n\\midrule", table.as_latex())
    assert "Threshold" in table.as_frame()
    for kept in (
        {"details": True},
        {"columns": ["nobs", "k", "threshold", "estimate", "interval"]},
    ):
        assert "Threshold" in str(res.summary(**asked, **kept))


@pytest.mark.parametrize("digits", [None, 0, 2])
def test_small_numbers_never_print_as_zero(res, digits):
    table = res.summary(probabilities=[5e4, 1e6], digits=digits, unit=1e9)
    for text in (table.as_text(), table.as_latex(), table.as_html(), table.as_markdown()):
        assert not re.search(r"(?<![\d.,:])0\.0+(?![\d])", text)
    printed = pd.read_csv(io.StringIO(table.as_csv())).filter(like="Chance above 1,000,000")
    assert_allclose(printed, table.as_frame()[printed.columns], rtol=0.05)
    first = float(
        re.search(r"\nAll .* (\S+)\n", str(res.summary(probabilities=1e6, digits=digits)))[1]
    )
    assert first == pytest.approx(res.tail_probability(1e6)["estimate"].iloc[0], rel=0.01)
    assert re.search(r"\$\\times10\^\{-7\}\$", table.as_latex())


def test_stacked_methods_are_named(res):
    text = str(res.summary(method=["wald", "honest"], quantiles=0.999))
    assert re.search(r"\[wald\].*\n.*\[honest\]", text)


def test_one_subsample_has_its_results_as_rows(res):
    one = res["sex=F"]
    table = one.summary(quantiles=1 - 1 / 265, gini=True)
    assert re.search(r"\nsex=F\n  Tail index xi .*\n  Quantile 0.99623 .*\n  Gini ", str(table))
    assert re.search(rf"Gini +{one.gini()['estimate'].item():.3f} ", str(table))
    assert re.search(r"\n  n +3,000\n", str(table))
    assert "Quantile 0.9962264151: Estimate" in table.as_frame()
    both = str(summary_table({"A": one, "B": one}, gini=True))
    assert re.search(r"\n  n +3,000 +3,000\n", both)


def test_a_note_on_every_row_needs_no_mark(res):
    table = res.summary(tail_means=0.999, details=True)
    assert "(a)" not in str(table)
    assert "\nAll rows: This assumes" in str(table)
    assert table.as_frame()["Note"].str.contains("This assumes").all()
    assert "This assumes" not in str(res.summary(tail_means=0.999))  # the table's note says it


@pytest.fixture(scope="module")
def sixty():
    names = ["Śląskie", "Đà", "«a»", "άς ΑΒΓ", "R&D_50%", *(f"Row {i}" for i in range(55))]
    return TailIndexModel(pareto(6000), groups=np.repeat(names, 100)).fit("hill")


def test_a_notebook_shows_a_short_table(sixty):
    html = sixty._repr_html_()
    assert "The first 20 of 60 subsamples" in html
    assert f">{sixty.params.iloc[0]:.3f}<" in html
    assert "R&amp;D_50%" in html


def test_only_a_long_table_needs_longtable(res, sixty):
    assert r"\begin{longtable}" in sixty.summary().as_latex()
    assert "longtable" not in res.summary().as_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_pdflatex_compiles_and_nothing_overflows(res, sixty, tmp_path):
    tables = [
        sixty.summary(index="exponent", null=1),
        res.summary(quantiles=[0.99, 0.999], tail_means=0.99),
        res["all"].summary(probabilities=1e5, top_shares=0.01),
    ]
    (tmp_path / "t.tex").write_text(
        r"\documentclass{article}\textwidth=6.5in\usepackage{booktabs,longtable}\begin{document}"
        + "".join(table.as_latex() for table in tables)
        + r"\end{document}",
        "utf-8",
    )
    command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout
    assert not re.search(rb"Overfull|too large", done.stdout)

"""The code in the README and the docs runs, and prints what they show."""

import inspect
import re
import runpy
from pathlib import Path

import pandas as pd
import pytest

import tailreg
from scripts import build_docs
from tests.helpers import HEAVY_TIES, pareto

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)


@HEAVY_TIES
@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    own = pd.DataFrame({"income": 3e4 * pareto(4000), "sex": ["F", "M"] * 2000})
    own.to_parquet("census.parquet")
    scope = {}
    for code, shown in EXAMPLE.findall(page.read_text("utf-8")):
        exec(code, scope)
        printed = capsys.readouterr().out
        for part in shown.split("...\n"):
            assert " ".join(part.split()) in " ".join(printed.split())


def test_the_demo_prints_the_tables_of_the_readme(capsys):
    runpy.run_path(str(ROOT / "scripts/demo.py"))
    shown = [text for _, text in EXAMPLE.findall((ROOT / "README.md").read_text("utf-8"))]
    assert capsys.readouterr().out == "\n".join(shown)


def test_the_readme_lists_every_page():
    listed = (ROOT / "README.md").read_text("utf-8").partition("## Pages")[2]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in listed] == []


def test_built_pages_are_current():
    for path, text in build_docs.pages().items():
        assert path.read_text("utf-8") == text, "run `make docs`"


def public_names(owner, path):
    """Pairs of a module or class and a name in it, inherited ones too."""
    if inspect.ismodule(owner):
        names = owner.__all__
    else:
        ours = [base for base in owner.__mro__ if base.__module__.startswith("tailreg")]
        names = {name for base in ours for name in vars(base) if not name.startswith("_")}
    for name in names:
        yield path.removeprefix("tailreg."), name
        member = getattr(owner, name)
        if inspect.ismodule(member) or inspect.isclass(member):
            yield from public_names(member, f"{path}.{name}")


def test_the_api_index_names_all_that_is_public():
    _, *parts = re.split(r"^## `(.+)`$", (ROOT / "docs/api.md").read_text("utf-8"), flags=re.M)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    listed = {
        (owner, name)
        for owner, text in sections.items()
        for entry in re.findall(r"^\| `\w+`|^Attributes:[^.]+", text, flags=re.M)
        for name in re.findall(r"`(\w+)`", entry)
    }
    missing = set(public_names(tailreg, "tailreg")) - listed
    assert not missing, f"add to docs/api.md: {sorted(missing)}"


def test_every_public_name_has_an_example():
    modules = [tailreg, tailreg.datasets, tailreg.edgeworth, tailreg.simulation]
    for member in (getattr(module, name) for module in modules for name in module.__all__):
        assert inspect.ismodule(member) or ">>>" in member.__doc__, member


def test_citation_names_this_version():
    assert f"version: {tailreg.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"version {tailreg.__version__}}}" in (ROOT / "README.md").read_text("utf-8")

"""Build the manual's site with Sphinx: `make site`. A broken link, anchor or formula fails it."""

import inspect
import re
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

import tailreg

ROOT = Path(__file__).parents[1]
PAGES = ["*.md", "docs/*.md", "vignettes/*.md", "datasets/README.md"]
PARTS = ["Guide", "Reference", "Evidence"]
NOT_SOURCE = shutil.ignore_patterns(".*", "__pycache__", "build", "dist")


def build(root: Path, site: Path) -> int:
    """Write the site of the repository at `root` into `site`, and return Sphinx's exit status."""
    with tempfile.TemporaryDirectory() as scratch:
        # Pages keep their places, so that their links to any file of the repository hold.
        source = shutil.copytree(root, Path(scratch, "source"), ignore=NOT_SOURCE)
        add_reference(source)
        add_navigation(source)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", ROOT / "docs/site"]
        options += ["--define", f"include_patterns={','.join([*PAGES, 'reference/*.rst'])}"]
        options += ["--doctree-dir", Path(scratch, "doctrees")]
        return build_main([str(argument) for argument in (*options, source, site)])


def add_reference(source: Path) -> None:
    """Give each name in `tailreg.__all__` a page of docstrings, and link the index to them."""
    index = source / "docs/api.md"
    if not index.exists():
        return
    (source / "reference").mkdir()
    for name in tailreg.__all__:
        page = f"{name}\n{'=' * len(name)}\n\n{autodoc(name)}"
        (source / f"reference/{name}.rst").write_text(page, encoding="utf-8")

    lines, owner = [], "tailreg"
    for line in index.read_text("utf-8").splitlines(keepends=True):
        if heading := re.match(r"## `(.+)`", line):
            owner = "tailreg" if heading[1] == "tailreg" else f"tailreg.{heading[1]}"
        lines.append(re.sub(r"^\| `(\w+)`", rf"| [`\1`](#{owner}.\1)", line))
    text = "".join(lines)
    names = sorted(tailreg.__all__, key=lambda name: text.find(f"(#tailreg.{name})"))
    index.write_text(text + toctree(f"reference/{name}" for name in names), encoding="utf-8")


def autodoc(name: str) -> str:
    member = getattr(tailreg, name)
    members = "   :members:\n   :inherited-members: BaseException\n"
    if inspect.ismodule(member):
        return f".. automodule:: tailreg.{name}\n{members}"
    if inspect.isclass(member):
        return f".. currentmodule:: tailreg\n\n.. autoclass:: {name}\n{members}"
    return f".. currentmodule:: tailreg\n\n.. autofunction:: {name}\n"


def add_navigation(source: Path) -> None:
    """List every page, in the order of the tables in the README and in the vignettes' own."""
    readme = source / "README.md"
    pages = set(source.glob("docs/*.md"))
    groups = {}
    for part in PARTS:
        groups[part] = [page for page in linked(readme, part) if page in pages]
        pages -= set(groups[part])
    groups["Reference"] += sorted(pages)
    index = source / "vignettes/README.md"
    order = [index, *linked(index, "Page")]
    groups["Examples"] = sorted(
        source.glob("vignettes/*.md"), key=lambda page: ([*order, page].index(page), page)
    )
    groups["Project"] = sorted(
        {*source.glob("*.md"), *source.glob("datasets/README.md")} - {readme}
    )
    with readme.open("a", encoding="utf-8") as file:
        for caption, listed in groups.items():
            if listed:
                file.write(toctree((p.relative_to(source).as_posix() for p in listed), caption))


def linked(index: Path, heading: str) -> list[Path]:
    """The pages in the table of `index` whose first column has this heading."""
    text = index.read_text("utf-8") if index.exists() else ""
    table = "".join(re.findall(rf"^\| {heading} \|.*\n(?:\|.*\n)*", text, flags=re.M))
    return [index.parent / link for link in dict.fromkeys(re.findall(r"\]\(([^)#]+)", table))]


def toctree(pages, caption: str = "") -> str:
    lines = ["```{toctree}", ":hidden:", *([f":caption: {caption}"] if caption else []), ""]
    return "\n\n" + "\n".join([*lines, *(f"/{page}" for page in pages), "```\n"])


if __name__ == "__main__":
    site = ROOT / "build/site"
    shutil.rmtree(site, ignore_errors=True)
    if status := build(ROOT, site):
        sys.exit(status)
    print("Open build/site/index.html")

"""Rebuild what the docs take from the code: the methods table and the forest plot."""

import warnings
from pathlib import Path

import tailreg
from tailreg._analysis.methods import METHODS, refusals

DOCS = Path(__file__).parents[1] / "docs"
_START, _END = "<!-- built by make docs -->\n", "<!-- end -->\n"


def methods_table():
    def names(items):
        return ", ".join(f"`{item}`" for item in items) or "none"

    lines = [
        "| `fit` | `conf_int`, `test` | `quantile`, `tail_mean` | `tail_probability` "
        "| Options | Data options that it supports |",
        "|---|---|---|---|---|---|",
    ]
    for name, method in METHODS.items():
        offers = [method.offering(kind) for kind in ("index", "level", "probability")]
        cells = [[name], *offers, method.options, method.honours]
        lines.append(f"| {' | '.join(map(names, cells))} |")
    lines += ["", "| Interval | Data options that it does not support |", "|---|---|"]
    refused = {n: refusals(i) for m in METHODS.values() for n, i in m.intervals.items()}
    lines += [f"| `{name}` | {names(sorted(own))} |" for name, own in refused.items() if own]
    return "\n".join(lines) + "\n"


def pages():
    """The text that each built page should have."""
    before, _, rest = (DOCS / "choosing.md").read_text(encoding="utf-8").partition(_START)
    choosing = before + _START + methods_table() + _END + rest.partition(_END)[2]
    return {DOCS / "choosing.md": choosing}


def forest_plot():
    cps = tailreg.datasets.load("cps1988")
    model = tailreg.TailIndexModel.from_formula("wage ~ ethnicity + region", cps, censor_at=2374.15)
    model.fit("auto").plot_intervals(q=0.999).savefig(DOCS / "intervals.png", dpi=110)


if __name__ == "__main__":
    warnings.simplefilter("error", tailreg.TailregWarning)
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
    forest_plot()

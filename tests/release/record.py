"""Run the programs written against each release, and record their numbers and signatures.

`python -m tests.release.record 0.3.0` pins a release, which must be on the path.
`python -m tests.release.record WORDS PATTERN` pins corrected results: the paths that match the
pattern and no longer have their released values, under the words of CHANGELOG.md that name them.
"""

import inspect
import json
import re
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tailreg
from tailreg import TailIndexModel, edgeworth
from tailreg import simulation as sim
from tests.release import program_0_1, program_0_2, program_0_3

HERE = Path(__file__).parent
# The released searches found the ends of profile intervals to about this share.
TOLERANCE = 1e-4
# This rests on second differences. In 0.3.0 itself it differs by 2e-4 between versions of scipy.
ROUGH = {"power_laws/lognormal/pvalue": 5e-4}
STEPS = program_0_1.STEPS | program_0_2.STEPS | program_0_3.STEPS


def flat(value, path=""):
    """Each number or label in a result, by a path that names it. Notes are prose, and may vary."""
    if isinstance(value, pd.DataFrame):
        yield f"{path}/rows", [str(label) for label in value.index]
        for name in value.columns.drop("note", errors="ignore"):
            yield f"{path}/{name}", value[name].tolist()
    elif isinstance(value, pd.Series):
        yield from flat(value.to_frame(str(value.name)), path)
    elif isinstance(value, dict):
        for name, part in value.items():
            yield from flat(part, f"{path}/{name}")
    elif isinstance(value, list | tuple):
        for number, part in enumerate(value):
            yield from flat(part, f"{path}/{number}")
    else:
        yield path, np.ravel(value).tolist()


def run(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tailreg.TailregWarning)
        return dict(flat(STEPS[name](), name))


@cache
def signatures():
    """The name, kind and default of each argument of each public function and method."""
    found = {}
    for module in (tailreg, tailreg.datasets, edgeworth, sim):
        for name in module.__all__:
            member = getattr(module, name)
            bases = [b for b in getattr(member, "__mro__", ()) if "tailreg" in b.__module__]
            own = [key for base in bases for key in vars(base) if key[0] != "_"]
            built_by_users = member in (TailIndexModel, sim.Law) or inspect.isroutine(member)
            functions = {name: member} if built_by_users else {}
            functions |= {f"{name}.{key}": getattr(member, key) for key in own}
            for full_name, function in functions.items():
                if callable(function):
                    found[f"{module.__name__}.{full_name}"] = [
                        [
                            p.name,
                            p.kind.name,
                            "required" if p.default is p.empty else repr(p.default),
                        ]
                        for p in inspect.signature(function).parameters.values()
                    ]
    return found


def agree(found, pinned, path=""):
    near = {"rel": ROUGH.get(path, TOLERANCE), "abs": 1e-9, "nan_ok": True}
    return found == [v if isinstance(v, str) else pytest.approx(v, **near) for v in pinned]


def read(name):
    return json.loads((HERE / name).read_text("utf-8"))


def as_text(record):
    """JSON with one line for each path."""
    lines = (
        f"{json.dumps(key)}: {as_text(v) if isinstance(v, dict) else json.dumps(v)}"
        for key, v in record.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}"


def pin(version):
    record = signatures() | {path: v for name in STEPS for path, v in run(name).items()}
    (HERE / f"{version}.json").write_text(as_text(record) + "\n", encoding="utf-8")


def correct(words, pattern):
    released = [read(file.name) for file in HERE.glob("[0-9]*.json")]
    paths = [path for record in released for path in record if re.fullmatch(pattern, path)]
    found = {p: v for name in {path.split("/")[0] for path in paths} for p, v in run(name).items()}
    moved = {
        path: found[path]
        for path in paths
        if any(path in record and not agree(found[path], record[path]) for record in released)
    }
    corrected = read("corrected.json") | {words: moved}
    (HERE / "corrected.json").write_text(as_text(corrected) + "\n", encoding="utf-8")


if __name__ == "__main__":
    (pin if len(sys.argv) == 2 else correct)(*sys.argv[1:])

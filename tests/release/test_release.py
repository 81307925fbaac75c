"""A program written against a release keeps working, with the same numbers."""

import pytest

from tests.release import record

RELEASES = {version: record.read(f"{version}.json") for version in ("0.1.0", "0.2.0", "0.3.0")}
# The right values of what a release had wrong, under the words of CHANGELOG.md that say so.
CORRECTED = record.read("corrected.json")
RIGHT = {path: values for paths in CORRECTED.values() for path, values in paths.items()}
SIGNATURES = [
    (version, path) for version, own in RELEASES.items() for path in own if "/" not in path
]


@pytest.mark.parametrize("step", record.STEPS)
def test_numbers_and_labels(step):
    found = record.run(step)
    assert any(path in RELEASES["0.3.0"] for path in found)
    for pinned in RELEASES.values():
        released = {p: RIGHT.get(p, v) for p, v in pinned.items() if p.split("/")[0] == step}
        assert [path for path in found if path in released] == list(released)
        assert not {
            p: (found[p], v) for p, v in released.items() if not record.agree(found[p], v, p)
        }


@pytest.mark.parametrize(("version", "name"), SIGNATURES)
def test_arguments(version, name):
    now, released = record.signatures()[name], RELEASES[version][name]
    positional = [argument for argument in released if argument[1] == "POSITIONAL_OR_KEYWORD"]
    assert [argument[:2] for argument in now[: len(positional)]] == [a[:2] for a in positional]
    by_name = {argument[0]: argument for argument in now}
    for argument, kind, default in released:
        assert by_name.pop(argument)[1:] == [kind, default] or default == "required"
    assert all(default != "required" for _, _, default in by_name.values())


def test_each_correction_is_in_the_changelog():
    changelog = " ".join((record.HERE.parents[1] / "CHANGELOG.md").read_text("utf-8").split())
    assert [words for words in CORRECTED if words not in changelog] == []

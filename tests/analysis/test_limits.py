"""A call that would need minutes or gigabytes is refused, with its limit."""

import pytest

from benchmarks.speed import limits


@pytest.fixture(scope="module")
def calls():
    return limits.calls(limits.frame())


@pytest.mark.parametrize("name", limits.calls(None))
def test_it_is_refused_by_name(calls, name):
    with pytest.raises(ValueError, match=r"limit|at most|over 5000|no value in the tail"):
        calls[name]()

import pytest

import tailreg


@pytest.fixture(scope="session")
def losses():
    return tailreg.datasets.load("danish")["loss"]


@pytest.fixture(scope="session")
def danish(losses):
    return tailreg.TailIndexModel(losses)


@pytest.fixture
def cps():
    return tailreg.datasets.load("cps1988")

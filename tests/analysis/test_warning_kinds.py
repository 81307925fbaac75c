import numpy as np
import pytest

import tailreg
from tailreg import TailIndexModel

VALUES = np.random.default_rng(0).random(2000) ** -0.5


@pytest.mark.parametrize(
    ("kind", "call"),
    [
        (tailreg.DataWarning, lambda: TailIndexModel(np.minimum(VALUES, 8)).fit()),
        (tailreg.FitWarning, lambda: TailIndexModel(VALUES, groups=np.arange(2000) < 4).fit()),
        (
            tailreg.ExtrapolationWarning,
            lambda: TailIndexModel(VALUES, support=(0, 200)).fit().quantile(1 - 1e-9),
        ),
    ],
)
def test_each_kind_can_be_filtered_alone(kind, call):
    with pytest.warns(tailreg.TailregWarning) as caught:
        call()
    assert {warning.category for warning in caught} == {kind}
    assert {warning.filename for warning in caught} == {__file__}

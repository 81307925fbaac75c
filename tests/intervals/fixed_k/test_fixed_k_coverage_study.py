"""The coverage study reaches into the calibrations, so it must follow their changes."""

import numpy as np

from benchmarks.coverage import fixed_k as study


def test_each_set_covers_in_one_batch_and_its_interval_holds_what_it_accepts():
    design, h = study.CASES[0]
    shares, lost = study.coverage_at(design, h, 0.5, study.BATCH, 0.05, np.random.default_rng(0))
    assert (shares > 0.95 - 3 * np.sqrt(0.05 * 0.95 / study.BATCH)).all()
    assert lost == 0

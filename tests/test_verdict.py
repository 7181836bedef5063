# SPDX-License-Identifier: GPL-3.0-or-later
"""No fault of benchmarks/faults.py misleads, each is named, and imperfections are forgiven."""

import numpy as np
import pytest
from faults import FAULTS, IMPERFECTIONS, run

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_named_and_misleads_no_one(name, noise):
    word, record = FAULTS[name]
    score = run(record, 10, noise)
    assert not score.misleading.any()
    assert np.mean([word in " ".join(spectrum.problems) for spectrum in score.spectra]) >= 0.5


@pytest.mark.parametrize("noise", [0, 0.06])
@pytest.mark.parametrize("name", IMPERFECTIONS)
def test_an_imperfection_does_not_cost_the_ok(name, noise):
    score = run(IMPERFECTIONS[name], 60, noise)
    assert not score.misleading.any()
    assert score.ok.mean() >= (0.7 if "5% and" in name else 0.85)

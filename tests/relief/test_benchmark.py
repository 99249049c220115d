"""The benchmark judges the product's own figures."""

import numpy as np
import pytest

from fairamp_backend.relief.slots import AVAILABLE
from fairamp_simulators.benchmarks.relief import recorded
from fairamp_simulators.households import Profiles
from tests.curtailment.street import START_MS


def test_what_it_records_is_the_load_above_the_floors_by_the_half_hour():
    current_a = np.random.default_rng(1).uniform(0, 30, (6, 40))
    histories = recorded(Profiles([f"m{n}" for n in range(40)], START_MS, 900, current_a))
    above_kw = np.maximum(current_a - 5, 0).sum(axis=1).reshape(3, 2).mean(axis=1) * 0.23
    available_kw = histories["all homes"].slots[:, AVAILABLE][:, -1]
    # The loop's reserve is held back.
    assert (available_kw < above_kw).all()
    assert available_kw == pytest.approx(above_kw, rel=0.08)

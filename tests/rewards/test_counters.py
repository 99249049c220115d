import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairamp_backend.rewards.measuring.rules.counters import energy_between


def used(*counter_kwh):
    values_wh = np.array(counter_kwh, float) * 1000
    energy_wh, estimated = energy_between(np.arange(len(values_wh)) * 60_000.0, values_wh, 100_000)
    return pytest.approx(np.nansum(energy_wh) / 1000, abs=1e-6), bool(estimated.any())


@pytest.mark.parametrize(
    ("counter_kwh", "expected"),
    [
        ((13423.7, 0, 13423.8), (0.1, False)),
        ((13423.7, 0, 0, 0, 13423.8, 13423.9), (0.2, False)),
        ((13423.7, 0, 0.1, 0.2), (0.2, True)),
        ((13423.6, 13423.7, 0.1, 0.2), (0.3, True)),
        ((0.3, 0, 0.1, 0.2, 0.3, 0.4), (0.4, True)),
        ((0.3, 0, 0.4), (0.1, False)),
        ((13423.7, 4294967.295, 7, 13423.8), (0.1, False)),
        ((13423.7, 13423.69, 13423.8), (0.1, False)),
        ((13423.7, None, None, 13424.0), (0.3, False)),
        ((99999.8, 99999.9, 0.1, 0.2), (0.4, False)),
        ((4294967.196, 0.1), (0.2, False)),
        ((6553.5, 0.1), (0.2, False)),
        ((13423.7, 13423.8, 52000.0, 52000.1), (0.2, True)),
        ((0, 13423.7, 13423.8), (0.1, True)),
        ((13423.7, 13423.8, 0), (0.1, True)),
        ((None, None), (0, False)),
        ((5,), (0, False)),
    ],
)
def test_faults_of_counters_give_the_right_energy(counter_kwh, expected):
    assert used(*counter_kwh) == expected


@given(
    st.sampled_from([5_000.0, 99_995.0]),
    st.lists(st.tuples(st.floats(0, 0.2), st.sampled_from(["true", "true", None, 777, 9e9])), max_size=60),
)
def test_false_and_missing_values_between_true_ones_change_nothing(first_kwh, steps):
    true_kwh = first_kwh + np.cumsum([0, *(step for step, _ in steps), 0.1])
    shown = [kwh if fault == "true" else fault for kwh, (_, fault) in zip(true_kwh[1:], steps, strict=False)]
    assert used(true_kwh[0], *shown, true_kwh[-1]) == (true_kwh[-1] - true_kwh[0], False)

"""Every layout gives back the values and times that it was filled with."""

import argparse

import numpy as np
import pytest

from fairamp_backend.files import TableOptions
from fairamp_backend.markets.prices import read_history
from fairamp_simulators.households import add_profile_arguments, profile_options, read_profiles
from tests.files.layouts import FIRST
from tests.files.meter_layouts import METERS
from tests.files.price_layouts import PRICES


@pytest.mark.parametrize("name", METERS)
def test_meters(tmp_path, name):
    layout = METERS[name]
    (path := tmp_path / "export.csv").write_text(layout.text())
    add_profile_arguments(parser := argparse.ArgumentParser())
    args = parser.parse_args([*layout.flags, "--timezone", "Europe/Berlin"])
    profiles = read_profiles(path, profile_options(args))
    assert (profiles.start_ms, profiles.step_s) == (FIRST.timestamp() * 1000, layout.minutes * 60)
    np.testing.assert_allclose(profiles.current_a * 0.23, np.array(layout.kw)[:, None], atol=1e-3)


@pytest.mark.parametrize("name", PRICES)
def test_prices(tmp_path, name):
    layout = PRICES[name]
    (path := tmp_path / "export.csv").write_text(layout.text())
    flags = dict(zip(layout.flags[::2], layout.flags[1::2], strict=True))
    options = TableOptions(timezone="Europe/Berlin", select=flags.get("--select"))
    history = read_history(path, flags.get("--column"), options)
    starts_s = FIRST.timestamp() + 60 * layout.minutes * np.arange(len(layout.kw))
    assert history.start_ms.tolist() == (starts_s * 1000).tolist()
    assert set(history.minutes) == {layout.minutes}
    np.testing.assert_allclose(history.value, layout.kw)

import cmath
import math

import pytest
from hat.drivers import iec104 as hat

from fairamp_backend.curtailment.topology.model import Node
from fairamp_backend.iec104.master.heads import Head, head_meter_of
from fairamp_backend.iec104.master.measurements import Measurements, UnusableError
from tests.scada.peers import iec104

GOOD = hat.MeasurementQuality(*[False] * 5)
MEDIUM = {"current_a": [1, 2, 3], "primary_v": 11_000}


def floating(value, **flags):
    return hat.FloatingData(hat.FloatingValue(value), GOOD._replace(**flags))


def set_up(sent, **head):
    [substation] = iec104(substations=[{"name": "Mill", "heads": [{"node": "north", **head}]}]).substations
    measurements = Measurements(substation)
    for address, data in enumerate(sent, 1):
        measurements.take(address, data if isinstance(data, tuple) else floating(data), 0)
    return Head(substation.heads[0]), measurements


def reading(sent, homes_a=(), at_ms=0, **head):
    head, measurements = set_up(sent, **head)
    return head.reading("head", measurements, homes_a, at_ms)


def delta_lines_a(star_a, primary_v=11_000, secondary_v=400):
    """From the phasors of an ideal delta-star transformer, whose windings see 11,000 V and 231 V."""
    turns = primary_v / (secondary_v / math.sqrt(3))
    windings = [cmath.rect(each / turns, -2 * math.pi * n / 3) for n, each in enumerate(star_a)]
    return [abs(windings[n] - windings[n - 1]) for n in range(3)]


def test_the_rated_currents_of_a_1000_kva_transformer_agree():
    assert reading([52.49] * 3, **MEDIUM).current_a == pytest.approx([1443.4] * 3, rel=1e-3)


@pytest.mark.parametrize(
    ("star_a", "too_high"),
    [((500, 500, 500), 0), ((600, 500, 400), 0.0033), ((800, 400, 300), 0.022), ((900, 0, 0), 0.155)],
)
def test_behind_a_delta_only_the_sum_is_the_heads_and_the_split_is_the_homes(star_a, too_high):
    current_a = reading(delta_lines_a(star_a), homes_a=[each * 0.9 for each in star_a], **MEDIUM).current_a
    assert current_a == pytest.approx([each * (1 + too_high) for each in star_a], rel=2e-3)


def test_phases_stay_apart_at_low_voltage_and_through_a_star_star_transformer():
    assert reading([1, 2, 3], (9, 0, 0), **MEDIUM, winding="star-star").current_a == (27.5, 55, 82.5)
    assert reading([1, 2, 3], (9, 0, 0), current_a=[1, 2, 3], primary_v=400).current_a == (1, 2, 3)


def test_one_current_stands_for_all_three_and_power_alone_is_enough():
    assert reading([10], current_a=[1], primary_v=20_000).current_a == (500, 500, 500)
    from_power = reading([-0.658], power_kw=1, power_scale=-1000)
    assert (from_power.power_w, from_power.current_a) == (658_000, pytest.approx([1000] * 3, rel=1e-3))


def test_a_head_that_stands_still_is_not_made_to_move_by_its_homes():
    head, measurements = set_up([10] * 3, **MEDIUM)
    before, after = (head.reading("head", measurements, homes_a, 0) for homes_a in [(1, 1, 1), (2, 1, 1)])
    assert before.current_a == after.current_a


def test_scaled_and_normalised_values_take_their_scale():
    low_voltage = {"current_a": [1], "primary_v": 400}
    scaled = hat.ScaledData(hat.ScaledValue(1234), GOOD)
    assert reading([scaled], **low_voltage, current_scale=0.1).current_a[0] == 123.4
    without_quality = hat.NormalizedData(hat.NormalizedValue(0.25), None)
    assert reading([without_quality], **low_voltage, current_scale=600).current_a[0] == 150
    with pytest.raises(UnusableError, match="needs current_scale"):
        reading([without_quality], **low_voltage)


@pytest.mark.parametrize(
    ("third", "words"),
    [
        *(([floating(10, **{flag: True})], flag.replace("_", " ")) for flag in GOOD._fields),
        ([math.nan], "not a number"),
        ([1e30], "more than any feeder"),
        ([hat.ScaledData(hat.ScaledValue(32767), GOOD)], "end of its scale"),
        ([hat.NormalizedData(hat.NormalizedValue(-1.0), GOOD)], "end of its scale"),
        ([hat.BitstringData(hat.BitstringValue(b"abcd"), GOOD)], "not a measured value"),
        ([], "address 3 has not been sent"),
    ],
)
def test_one_bad_phase_withholds_the_whole_reading(third, words):
    with pytest.raises(UnusableError, match=words):
        reading([10, 10, *third], **MEDIUM, current_scale=1)


def test_a_value_stands_through_one_lost_interrogation_and_not_two():
    assert reading([10] * 3, at_ms=150_000, **MEDIUM).time_ms == 150_000
    with pytest.raises(UnusableError, match="no longer sent"):
        reading([10] * 3, at_ms=150_001, **MEDIUM)


def test_a_head_has_one_source():
    assert head_meter_of(Node("north", head_meter="head")) == "head"
    for node in (Node("north"), Node("north", head_meter="head", head_gateway="g1")):
        with pytest.raises(UnusableError):
            head_meter_of(node)

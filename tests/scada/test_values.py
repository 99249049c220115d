import struct
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import c104
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from fairamp_backend.curtailment.results import NodeView, Relief
from fairamp_backend.iec104.asdus import Asdu, Cause
from fairamp_backend.iec104.outstation.reporting import Reporting
from fairamp_backend.iec104.outstation.values import NodeFigures, Quality, Value, is_worth_sending, values_of
from fairamp_backend.iec104.time_tags import ahead_s, to_time_tag
from tests.scada.peers import ALL_POINTS, IN_FORCE, LOAD, RELIEF, iec104

NOW = 1_800_000_000_000
SETTINGS = iec104(points=[{"node": "north", **ALL_POINTS}])
NONE = (None, None, None)
VIEW = NodeView("north", (1, 1, 1), NONE, NONE, 200, None, None, None, (), 100, 100, 0, 0, age_s=1)
RELIEF_NOW = Relief(
    "north",
    NOW,
    200,
    80,
    {},
    30,
    110,
    meters=100,
    believed=100,
    slow=0,
    supplied=100,
    capped=9,
    under_events=9,
)
GOOD, INVALID = Quality(), Quality(invalid=True)
STALE, ESTIMATED = Quality(not_topical=True), Quality(substituted=True)


@pytest.mark.parametrize(
    ("view", "relief", "qualities"),
    [
        ({}, {}, (GOOD, GOOD, GOOD)),
        ({}, {"believed": 90}, (GOOD, GOOD, GOOD)),
        ({}, {"believed": 89}, (ESTIMATED, ESTIMATED, GOOD)),
        ({}, {"believed": 50, "head_trusted": True}, (GOOD, ESTIMATED, GOOD)),
        ({}, {"slow": 100}, (ESTIMATED, ESTIMATED, GOOD)),
        ({}, {"slow": 100, "head_trusted": True}, (GOOD, GOOD, GOOD)),
        ({"age_s": 36}, {}, (STALE, STALE, GOOD)),
        ({}, {"time_ms": NOW - 36_000}, (STALE, STALE, STALE)),
        ({"load_kw": None}, {"delivered_kw": 0}, (INVALID, INVALID, GOOD)),
        ({}, {"delivered_kw": None}, (GOOD, INVALID, GOOD)),
    ],
)
def test_quality_says_what_a_figure_rests_on(view, relief, qualities):
    figures = NodeFigures(replace(VIEW, **view), replace(RELIEF_NOW, **relief))
    values = values_of(SETTINGS.points[0], figures, NOW, 35)
    assert tuple(values[address].quality for address in (LOAD, RELIEF, IN_FORCE)) == qualities


def test_all_is_invalid_when_no_worker_answers():
    values = values_of(SETTINGS.points[0], NodeFigures(), NOW, 35)
    assert [value.quality for value in values.values()] == [INVALID] * 6


@pytest.mark.parametrize(
    ("sent", "new", "expected"),
    [
        (Value(1000.0), Value(1009.0), False),
        (Value(1000.0), Value(989.0), True),
        (Value(1.0), Value(1.05), False),
        (Value(1000.0), Value(1040.0, deadband_kw=50), False),
        (Value(3.0), Value(0.0, deadband_kw=50), True),
        (Value(1000.0), Value(1000.0, STALE), True),
        (Value(False), Value(True), True),
        (Value(0.0), Value(0.0), False),
    ],
)
def test_the_deadband_hides_noise_but_never_a_flag_or_a_zero(sent, new, expected):
    assert is_worth_sending(new, sent) is expected


def test_a_creeping_value_is_sent_once_it_has_crossed_the_deadband_and_scanned_before():
    reporting = Reporting(SETTINGS)

    def causes(value_kw, after_s):
        return [Asdu(each).cause for each in reporting.changes({1: Value(value_kw)}, NOW + after_s * 1000)]

    sent = [causes(*step) for step in [(1000.0, 0), (1006.0, 1), (1006.0, 10), (1006.0, 20), (1012.0, 21)]]
    assert sent == [[3, 2], [], [2], [], [3]]


@pytest.mark.parametrize(
    ("time_tags", "types"), [("spontaneous", [36, 13]), ("always", [36, 36]), ("never", [13, 13])]
)
def test_many_points_fill_frames_that_lib60870_reads(time_tags, types):
    reporting = Reporting(replace(SETTINGS, time_tags=time_tags))
    values = {address: Value(address / 2) for address in range(1, 101)}
    for cause, type_id in zip((Cause.SPONTANEOUS, Cause.INTERROGATED), types, strict=True):
        asdus = reporting.asdus(values, NOW, cause)
        assert len(asdus) == {36: 7, 13: 4}[type_id]
        read = [c104.explain_bytes_dict(struct.pack("<BBI", 0x68, len(each) + 4, 0) + each) for each in asdus]
        assert {each["type"].value for each in read} == {type_id}
        assert sum(each["numberOfObjects"] for each in read) == 100
        taken = {m.io_address: m.data.value.value for each in asdus for m in Asdu(each).messages()}
        assert taken == {address: value.value for address, value in values.items()}


@given(
    st.binary(min_size=6, max_size=40), st.sampled_from([1, 13, 36, 45, 50, 58, 63, 100, 103, 107, 120, 200])
)
@settings(max_examples=200)
def test_any_bytes_can_be_looked_at_and_mirrored(data, type_id):
    asdu = Asdu(bytes([type_id]) + data[1:])
    assert isinstance(asdu.messages(), list)
    assert asdu.mirrored(Cause.UNKNOWN_TYPE, negative=True)[3:] == data[3:]


def test_a_time_tag_is_in_the_configured_zone_even_in_the_hour_that_comes_twice():
    paris = ZoneInfo("Europe/Paris")
    for utc_hour, summer in [(0, True), (1, False)]:
        now_ms = round(datetime(2030, 10, 27, utc_hour, 30, 5, 250_000, UTC).timestamp() * 1000)
        tag = to_time_tag(now_ms, paris)
        assert (tag.hours, tag.minutes, tag.milliseconds, tag.summer_time) == (2, 30, 5250, summer)
        assert ahead_s(tag._replace(summer_time=False), now_ms + 2000, paris) == pytest.approx(-2, abs=1e-3)
    assert ahead_s(tag, now_ms, UTC) == pytest.approx(3600)
    assert ahead_s(tag._replace(months=13), now_ms, paris) is None
    assert ahead_s(tag._replace(invalid=True), now_ms, paris) is None

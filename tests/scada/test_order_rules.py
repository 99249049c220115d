import math
import struct

import pytest

from fairamp_backend.curtailment.limits.events import Event, EventKind, Step
from fairamp_backend.iec104.orders.rules import (
    REPEAT_WITHIN_MS,
    Effect,
    LastSent,
    NodeSize,
    RefusedError,
    ReleaseOrder,
    SetPoint,
    Standing,
    effect_of,
    order_of,
)
from fairamp_backend.iec104.outstation.selections import Selections

LIMIT, SHED = EventKind.LIMIT, EventKind.SHED
NOW = 10**12
FEEDER = NodeSize(homes=1000, wanted_kw=2000)
NOTHING = Standing(None, None)


def order(value_kw, kind=LIMIT):
    return SetPoint("dms", "north", kind, value_kw)


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, -0.5, -2, 3e38])
@pytest.mark.parametrize("kind", EventKind)
def test_what_is_no_amount_is_refused(kind, value):
    with pytest.raises(RefusedError, match="to release, send -1"):
        order_of("dms", "north", kind, value)


def test_minus_one_releases_and_so_does_shedding_nothing():
    for kind, value in [(LIMIT, -1), (SHED, -1), (SHED, 0)]:
        assert order_of("dms", "north", kind, value) == ReleaseOrder("dms", "north", (kind,))


def test_a_short_float_becomes_the_number_that_was_typed():
    [sent] = struct.unpack("<f", struct.pack("<f", 1234.56))
    assert order_of("dms", "north", LIMIT, sent) == order(1234.56)


@pytest.mark.parametrize(
    ("set_point", "size", "words"),
    [
        (order(0), FEEDER, "kW, not MW"),
        (order(1.5), FEEDER, "kW, not MW"),
        (order(1.5), NodeSize(1000, None), "kW, not MW"),
        (order(0), NodeSize(0, None), "kW, not MW"),
        (order(15), NodeSize(10, 2000), "20.00 kW"),
        (order(900), NodeSize(1000, 2000, min_limit_kw=1000), "1,000.00 kW"),
        (order(500_000, SHED), FEEDER, "would leave less"),
        (order(2000, SHED), FEEDER, "would leave less"),
        (order(500, SHED), NodeSize(1000, None), "no meter reports"),
        (order(1500), None, "not in the network"),
    ],
)
def test_an_implausible_set_point_is_refused(set_point, size, words):
    with pytest.raises(RefusedError, match=words):
        effect_of(set_point, NOTHING, size, NOW)


def test_a_deep_limit_is_taken_and_zero_only_where_the_settings_say_so():
    assert effect_of(order(100), NOTHING, FEEDER, NOW) is Effect.START
    assert effect_of(order(1900, SHED), NOTHING, FEEDER, NOW) is Effect.START
    assert effect_of(order(0), NOTHING, FEEDER._replace(min_limit_kw=0), NOW) is Effect.START


def test_a_repeat_never_undoes_what_somebody_else_did():
    last = LastSent(1500, NOW - 5000)
    untouched = Event("e", 1500, 0)
    eased = Event("e", 1500, 0, steps=(Step(NOW - 1000, 1800),))
    assert effect_of(order(1500), Standing(untouched, last), None, NOW) is Effect.NONE
    for event in (None, eased):
        with pytest.raises(RefusedError, match="somebody else"):
            effect_of(order(1500), Standing(event, last), FEEDER, NOW)
    assert effect_of(order(1400), Standing(eased, last), FEEDER, NOW) is Effect.CHANGE
    assert effect_of(order(1500), Standing(None, last), FEEDER, NOW + REPEAT_WITHIN_MS) is Effect.START


def test_no_value_is_taken_in_the_pause_after_a_release_of_everything():
    paused = Standing(None, None, paused_until_ms=NOW + 1)
    with pytest.raises(RefusedError, match="released everything"):
        effect_of(order(1400), paused, FEEDER, NOW)
    assert effect_of(order(1400), paused, FEEDER, NOW + 1) is Effect.START


def test_a_selection_lapses_and_then_keeps_nobody_out():
    selections = Selections(30, required=True)
    selections.select(1, "a", order(5), NOW)
    with pytest.raises(RefusedError, match="more than 30 s ago"):
        selections.take(1, "a", order(5), NOW + 30_000)
    selections.select(1, "a", order(5), NOW)
    with pytest.raises(RefusedError, match="not selected"):
        selections.take(1, "b", order(5), NOW + 30_000)


def test_direct_execution_still_honours_a_selection():
    selections = Selections(30, required=False)
    selections.take(1, "a", order(5), NOW)
    selections.select(1, "a", order(5), NOW)
    with pytest.raises(RefusedError, match="another connection"):
        selections.take(1, "b", order(5), NOW)
    with pytest.raises(RefusedError, match="not the one that was selected"):
        selections.take(1, "a", order(6), NOW)

"""What a household's page decides, as pure functions."""

import contextlib
import datetime as dt
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from fairamp_backend.curtailment.results import Doubt, MeterView, Reason, Stage
from fairamp_backend.curtailment.topology.model import Customer, CustomerClass, Unit
from fairamp_backend.installation.portal_settings import PortalSettings
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.portal.appliances import what_fits
from fairamp_backend.portal.cuts import Cut, latest_cuts
from fairamp_backend.portal.household import Home, Shortage
from fairamp_backend.portal.offers import change_holds_from, choices_a
from fairamp_backend.portal.rate_limits import CHANGES_AN_HOUR, WRONG_LINKS_A_MINUTE, RateLimits
from fairamp_backend.portal.situation import Leg, situation_of
from fairamp_backend.telemetry.opening import open_store
from fairamp_backend.telemetry.store import Keeping
from fairamp_shared.clock import DAY_MS, HOUR_MS
from fairamp_shared.errors import InputError
from fairamp_shared.settings import convert_settings
from fairamp_shared.wire import Reading, SupplyState

NOW = 20_000 * DAY_MS + 18 * HOUR_MS
MINUTE_MS = 60_000
CUSTOMER = Customer("m", "g", "n")
RUNNING = Shortage("e", NOW - HOUR_MS, NOW + HOUR_MS, local=False)
REASON = Reason(None, None, 100, Unit.A, "e", Stage.NORMAL)
CAPPED = MeterView("m", (8.0,), 2.0, False, SupplyState.CAPPED, (10.0,), (REASON,), True, True, 0)
UNCAPPED = {"cap_a": None, "reasons": ()}


def situation(customer=CUSTOMER, from_ms=0, shortages=(RUNNING,), strict=False, **view):
    return situation_of(Home(customer, from_ms, 2**62, list(shortages)), replace(CAPPED, **view), NOW, strict)


@pytest.mark.parametrize(
    ("standing", "given"),
    [
        ("within", {}),
        ("within", {"current_a": (-20.0,)}),
        ("within", {"state": SupplyState.SHED}),
        ("over", {"current_a": (12.0,)}),
        ("over", {"current_a": (6553.5,), "doubt": Doubt.SPIKE, "state": SupplyState.WARNED}),
        ("limited", {"current_a": (6553.5,), "doubt": Doubt.SPIKE}),
        ("limited", {"current_a": (float("nan"),)}),
        ("limited", {"silent": True, "age_s": 4000}),
        ("limited", {"current_a": None, "age_s": None, "silent": True}),
        ("turn", {"cap_a": (0.0,)}),
        ("tripped", {"state": SupplyState.OPEN}),
        ("locked_out", {"state": SupplyState.LOCKED_OUT}),
        ("returning", {"state": SupplyState.OPEN, **UNCAPPED}),
        ("spared", UNCAPPED),
        ("notice", {"shortages": [RUNNING._replace(starts_ms=NOW + 1)], **UNCAPPED}),
        ("free", {"shortages": [], **UNCAPPED}),
        ("protected", {"customer": replace(CUSTOMER, customer_class=CustomerClass.PROTECTED), **UNCAPPED}),
    ],
)
def test_how_a_home_stands(standing, given):
    assert situation(**given).standing == standing


def test_a_reading_of_a_quarter_of_an_hour_ago_is_old_though_its_meter_is_not_silent():
    slow = situation(age_s=840)
    assert (slow.standing, slow.old, slow.read_ms) == ("within", True, NOW - 840_000)
    assert not situation().old


def test_a_new_tenant_is_not_shown_the_last_ones_reading():
    moved_in = situation(from_ms=NOW - 1000, state=SupplyState.OPEN)
    assert (moved_in.standing, moved_in.read_ms, moved_in.legs) == ("limited", None, (Leg(None, 10),))


def test_one_phase_over_its_cap_is_enough():
    three = replace(CUSTOMER, phases=("L1", "L2", "L3"))
    over = situation(three, current_a=(30.0, 1.0, 13.0), cap_a=(None, 12.0, 10.0))
    assert (over.standing, over.over_a, over.cap_a) == ("over", 3, 10)
    assert situation(three, current_a=(1.0, 11.0, 12.0)).over_a == 3


def test_a_cut_is_called_imminent_only_if_the_relay_may_open():
    over = {"current_a": (12.0,)}
    cases = situation(**over), situation(may_trip=True, **over), situation(strict=True, **over)
    assert [case.may_be_cut for case in cases] == [False, True, True]


def test_no_end_is_promised_while_one_of_the_limits_has_none():
    assert situation().ends_ms == RUNNING.ends_ms
    assert situation(reasons=(REASON, replace(REASON, event=None))).ends_ms is None
    assert situation(shortages=[RUNNING._replace(ends_ms=None)]).ends_ms is None


def test_what_fits():
    five_amperes = what_fits(5 * 230, {})
    assert (five_amperes.together, five_amperes.one_more) == (["lights", "fridge", "television"], [])
    # The kettle alone would fit under 12 A, but not beside the lights, the fridge and the television.
    assert "kettle" in what_fits(12 * 230, {}).too_much
    assert "kettle" in what_fits(13 * 230, {}).one_more
    own = what_fits(5 * 230, {"kettle": 700, "oven": 0})
    assert own.one_more == ["kettle"] and "oven" not in own.too_much


@given(
    st.integers(1_600_000_000_000, 1_900_000_000_000),
    st.sampled_from(["Asia/Tehran", "America/Santiago", "Europe/Zurich", "Pacific/Kiritimati"]),
    st.lists(st.integers(1, 3 * DAY_MS), max_size=3),
)
def test_an_offer_changes_on_the_next_day_at_the_soonest_and_after_every_announced_event(now_ms, zone, left):
    def day(time_ms):
        return dt.datetime.fromtimestamp(time_ms // 1000, ZoneInfo(zone)).date()

    ends_ms = [now_ms + left_ms for left_ms in left]
    from_ms = change_holds_from(now_ms, ZoneInfo(zone), [RUNNING._replace(ends_ms=end) for end in ends_ms])
    assert day(from_ms) > day(now_ms) and all(from_ms >= end for end in ends_ms)
    assert from_ms in ends_ms or day(from_ms - 1) == day(now_ms)


def test_an_event_without_an_end_holds_every_offer_as_it_is():
    assert change_holds_from(NOW, dt.UTC, [RUNNING._replace(ends_ms=None)]) is None


def test_the_offers_that_a_home_may_choose():
    volunteer = replace(CUSTOMER, customer_class=CustomerClass.VOLUNTEER, offer_a=15.5)
    assert choices_a(replace(CUSTOMER, rating_a=8), 10) == [0, 1, 2, 3]
    assert (choices_a(volunteer, 2), choices_a(volunteer, 0)) == ([0, 1, 2, 15.5], [0, 15.5])
    assert (
        choices_a(CUSTOMER, 0)
        == choices_a(replace(CUSTOMER, customer_class=CustomerClass.SENSITIVE), 9)
        == []
    )


def let_in(limits, times, address="192.0.2.1", link="own", change=False, now_s=0, valid=True):
    count = 0
    for number in range(times):
        key = link if valid else f"{link}{number}"
        if not limits.admit(address, key, change, now_s):
            count += 1
            limits.opened(key, change, now_s) if valid else limits.refused(address, key, now_s)
    return count


def test_a_link_has_its_own_limits_from_whatever_address():
    limits = RateLimits(PortalSettings(pages_a_second=1000))
    assert (let_in(limits, 100), let_in(limits, 5, "192.0.2.2"), let_in(limits, 5, link="other")) == (
        60,
        0,
        5,
    )
    assert let_in(limits, 100, now_s=10) == 10
    assert let_in(limits, 100, change=True, now_s=100) == CHANGES_AN_HOUR


def test_wrong_links_shut_out_their_sender_but_not_a_known_neighbour_or_anybody_else():
    limits = RateLimits(PortalSettings())
    let_in(limits, 1, "2001:db8::1")
    assert let_in(limits, 1000, "2001:db8::2", valid=False) == WRONG_LINKS_A_MINUTE
    assert let_in(limits, 1, "2001:db8::3", "new") == 0
    assert (let_in(limits, 1, "2001:db8::1"), let_in(limits, 1, "2001:db8:1::1", "new")) == (1, 1)


def test_all_households_together_have_a_limit():
    limits = RateLimits(PortalSettings(pages_a_second=10))
    assert sum(let_in(limits, 1, link=str(home), now_s=home / 100) for home in range(1000)) == 20 + 99


def test_cuts_are_exact_while_readings_last_and_never_those_of_an_earlier_tenant(tmp_path):
    def reading(minute):
        cap_a = 0.0 if 40 <= minute < 55 else 6.0
        state = SupplyState.OPEN if minute in (3, 4, 9) or not cap_a or minute > 88 else SupplyState.CAPPED
        return Reading("m", at(minute), (0.0 if state.dark else 5.0,), cap_a=(cap_a,), state=state)

    def at(minute):
        return NOW + minute * MINUTE_MS

    with contextlib.closing(open_store(None, tmp_path)) as store:
        store.write([reading(minute) for minute in range(91)])
        cuts = [(89, None, False), (40, 55, True), (9, 10, False), (3, 5, False)]
        cuts = [Cut(at(start), end and at(end), turn, exact=True) for start, end, turn in cuts]
        assert latest_cuts(store, "m", NOW, at(90), 9) == cuts
        assert latest_cuts(store, "m", NOW, at(90), 2) == cuts[:2]
        assert latest_cuts(store, "m", at(6), at(90), 9) == cuts[:3]
        later_ms = NOW + 10 * DAY_MS
        store.now_ms = lambda: later_ms
        while store.maintain(later_ms, Keeping(later_ms - DAY_MS)):
            pass
        assert latest_cuts(store, "m", at(12), later_ms, 9)[1:] == [Cut(at(30), at(60), True, exact=False)]


@pytest.mark.parametrize(
    ("portal", "error"),
    [
        ({"host": "0.0.0.0"}, "set public_url too"),
        ({"host": "0.0.0.0", "public_url": "https://power.example.com"}, "portal: .* beyond loopback"),
        ({"public_url": "http://power.example.com"}, "portal.public_url: .* beyond loopback"),
        ({"public_url": "power.example.com"}, "public_url must look like"),
        ({"public_url": "https://power.example.com/?a"}, "public_url must look like"),
        ({"proxies": ["nginx"]}, "is no address"),
        ({"appliance_w": {"ketle": 1}}, "ketle.*appliance_w"),
    ],
)
def test_settings_that_would_give_a_broken_or_an_exposed_link(portal, error):
    with pytest.raises(InputError, match=error):
        convert_settings({"portal": portal}, BackendSettings, "fairamp.toml")

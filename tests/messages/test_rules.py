"""Words, hours, and when a home is told, as pure functions."""

import datetime as dt
import itertools
from dataclasses import fields
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from fairamp_backend.installation.locale_settings import LocaleSettings
from fairamp_backend.installation.messages_settings import MessageSettings
from fairamp_backend.messages.kinds import OF_SUPPLY, Facts, Kind, cap_facts
from fairamp_backend.messages.quiet import quiet_until_ms
from fairamp_backend.messages.sms import is_seven_bit, sms_parts
from fairamp_backend.messages.telling.supply_rules import Homes, Pace, Told, messages_due
from fairamp_backend.messages.wording import text_of
from fairamp_shared.errors import InputError
from fairamp_shared.settings import convert_settings

NOW_MS, MINUTE_MS = 1_800_000_000_000, 60_000


def ms(text):
    return round(dt.datetime.fromisoformat(text).timestamp() * 1000)


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        *[("a" * 160, 1), ("a" * 161, 2), ("a" * 306, 2), ("a" * 307, 3), ("€" * 80, 1), ("€" * 81, 2)],
        *[("ب" * 70, 1), ("ب" * 71, 2), ("ب" * 134, 2), ("ب" * 135, 3), ("😀" * 36, 2), ("€" * 153, 3)],
    ],
)
def test_parts_follow_the_standard(text, parts):
    assert sms_parts(text) == parts


@pytest.mark.parametrize("language", ["en", "fa"])
@pytest.mark.parametrize("zone", ["Asia/Tehran", "UTC"])
def test_every_message_fits_two_sms_with_the_longest_values(language, zone):
    t = LocaleSettings(zone).translator(language)
    year = range(NOW_MS, NOW_MS + 366 * 1440 * MINUTE_MS, 1440 * MINUTE_MS)
    starts_ms, ends_ms = sorted(sorted(year[2:], key=lambda time_ms: len(t.day(time_ms)))[-2:])
    flags = (False, True)
    for kind, flag, other, until_ms in itertools.product(Kind, flags, flags, (None, ends_ms)):
        facts = Facts(
            starts_ms,
            until_ms,
            9999,
            6899.3,
            3,
            rotation=other,
            granted=flag,
            next_limit_ms=ends_ms if other and kind in (Kind.CANCELLATION, Kind.END) else None,
            unwarned=flag,
            meter_tag="0000" if kind in OF_SUPPLY else None,
            amount=Decimal("999999999999999.999999") * (-1 if other else 1),
            currency="x" * 16,
            corrected=flag,
        )
        text = text_of(kind, facts, t, NOW_MS, "x" * 115)
        assert sms_parts(text) <= 2, (len(text), text)
        assert kind is Kind.ALARM or is_seven_bit(text) == (language == "en")


def test_the_usual_english_messages_are_one_sms_and_give_both_units():
    t = LocaleSettings().translator()
    facts = Facts(ms("2027-01-15T18:00Z"), ms("2027-01-15T20:30Z"), 16, 3.6)
    for kind in (Kind.NOTICE, Kind.CAP, Kind.WARNING, Kind.CUT):
        text = text_of(kind, facts, t, ms("2027-01-15T17:00Z"))
        assert ("16 A (3.6 kW)" in text, "20:30" in text, sms_parts(text)) == (True, kind != "warning", 1)


def test_times_say_that_they_are_utc_only_when_no_zone_is_set():
    times = [LocaleSettings(*zone).translator().time(NOW_MS) for zone in ((), ("Asia/Tehran",))]
    assert times == ["08:00 UTC", "11:30"]


@pytest.mark.parametrize("corrected", [False, True])
def test_a_total_below_zero_is_told_as_owed(corrected):
    facts = Facts(amount=Decimal("-50.00"), currency="EUR", corrected=corrected)
    text = text_of(Kind.REWARD, facts, LocaleSettings().translator(), NOW_MS)
    assert ("You owe 50.00 EUR" in text, "Thank" in text, "corrected" in text) == (True, False, corrected)


def test_a_cap_is_never_told_higher_than_it_is():
    assert cap_facts(12.9, 1, 230) == Facts(cap_a=12, cap_kw=2.7)
    assert cap_facts(5.19, 3, 230) == Facts(cap_a=5.1, cap_kw=3.5, phases=3)


@pytest.mark.parametrize(
    ("hours", "now", "until"),
    [
        (("22:00", "07:00"), "2027-01-15T21:59+01:00", None),
        (("22:00", "07:00"), "2027-01-15T22:00+01:00", "2027-01-16T07:00+01:00"),
        (("22:00", "07:00"), "2027-01-16T03:00+01:00", "2027-01-16T07:00+01:00"),
        (("22:00", "07:00"), "2027-03-27T23:00+01:00", "2027-03-28T07:00+02:00"),
        (("13:00", "16:00"), "2027-01-15T14:00+01:00", "2027-01-15T16:00+01:00"),
        (("13:00", "16:00"), "2027-01-15T16:00+01:00", None),
        ((), "2027-01-15T03:00+01:00", None),
    ],
)
def test_quiet_hours_follow_the_local_clock(hours, now, until):
    span = MessageSettings(quiet_hours=hours).quiet_span
    assert quiet_until_ms(span, ZoneInfo("Europe/Berlin"), ms(now)) == ms(until or now)


def due(ended=False, now_ms=NOW_MS, told_a=np.nan, **given):
    """For one home. What it was told is given as minutes ago, such as `told=5`."""
    home = {"cap_a": 10.0, "wanted_share": 1.5, "turn_began_ms": -np.inf}
    home |= dict.fromkeys(
        ("warned", "persists", "relay_open", "slow", "locked_out", "heard", "awaited"), False
    )
    homes = Homes(**{name: np.array([given.get(name, usual)]) for name, usual in home.items()})
    times = [given.get(f"{field.name.removesuffix('_ms')}_ago", 1e4) for field in fields(Told)[1:]]
    told = Told(np.array([told_a]), *(np.array([now_ms - ago * MINUTE_MS]) for ago in times))
    found = messages_due(homes, told, np.array([ended]), Pace(30 * MINUTE_MS, 30_000), now_ms)
    return [kind for kind in found if found[kind][0]]


@pytest.mark.parametrize(
    ("home", "kinds"),
    [
        ({"wanted_share": 0.5}, []),
        ({"wanted_share": 0.9}, ["cap"]),
        ({"awaited": True}, []),
        ({"warned": True}, ["cap"]),
        ({"slow": True, "wanted_share": 0.2}, ["cap"]),
        ({"slow": True, "told_a": 20, "told_ago": 6}, ["cap"]),
        ({"slow": True, "told_a": 16, "cap_a": 15, "told_ago": 1}, ["cap"]),
        ({"slow": True, "told_a": 16, "cap_a": 13, "cut_ago": 2, "told_ago": 2, "relay_open": True}, ["cap"]),
        ({"slow": True, "told_a": 5.1, "cap_a": 5.1 - 1e-7}, []),
        ({"told_a": 10, "told_ago": NOW_MS / MINUTE_MS, "warned": True}, ["cap"]),
        ({"cap_a": 0, "turn_began_ms": NOW_MS + MINUTE_MS, "told_a": 5, "cut_ago": 0.03}, []),
        ({"told_a": 10, "relay_open": True, "locked_out": True, "cut_ago": 5}, ["cut"]),
        ({"told_a": 10, "relay_open": True, "locked_out": True, "cut_ago": 31, "warned_ago": 31}, []),
        ({"slow": True, "told_a": 10, "persists": True}, []),
        ({"told_a": 10, "told_ago": 0.1, "warned": True}, []),
        ({"told_a": 10, "told_ago": 1, "warned": True}, ["warning"]),
        ({"persists": True}, ["warning"]),
        ({"told_a": 10, "told_ago": 5, "warned_ago": 5, "warned": True}, []),
        ({"told_a": 10, "told_ago": 31, "warned_ago": 31, "warned": True}, ["warning"]),
        ({"told_a": 20, "told_ago": 5, "warned_ago": 5, "warned": True}, ["warning"]),
        ({"told_a": 11}, []),
        ({"told_a": 20, "told_ago": 5}, []),
        ({"told_a": 20, "told_ago": 31}, ["cap"]),
        ({"told_a": 5, "told_ago": 31, "wanted_share": 0.4}, ["cap"]),
        ({"told_a": 10, "relay_open": True}, ["cut"]),
        ({"told_a": 10, "relay_open": True, "cut_ago": 5}, []),
        ({"cap_a": 0, "turn_began_ms": NOW_MS - MINUTE_MS, "told_a": 5, "cut_ago": 16}, ["cut"]),
        ({"cap_a": 0, "turn_began_ms": NOW_MS - 9 * MINUTE_MS, "told_a": 5, "cut_ago": 8}, []),
        ({"cap_a": np.inf, "relay_open": True}, []),
        ({"cap_a": np.inf, "ended": True}, []),
        ({"cap_a": np.inf, "told_a": 10, "limited_ago": 5}, []),
        ({"cap_a": np.inf, "told_a": 10, "limited_ago": 31}, ["end"]),
        ({"cap_a": np.inf, "told_a": 10, "limited_ago": 0, "ended": True}, ["end"]),
        ({"cap_a": np.inf, "told_a": 10, "ended": True, "relay_open": True}, []),
    ],
)
def test_when_a_home_is_told(home, kinds):
    assert due(**home) == kinds


def test_a_cap_that_moves_every_minute_makes_few_messages():
    told_a, told_minute, told = np.nan, -1e4, 0
    for minute, cap_a in enumerate(np.random.default_rng(1).uniform(5, 25, 180)):
        if due(told_a=told_a, told_ago=minute - told_minute, cap_a=cap_a):
            told_a, told_minute, told = cap_a, minute, told + 1
    assert 2 <= told <= 6


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        ({"kannel_url": "localhost:13013?password=hunter2"}, "must look like http"),
        ({"kannel_url": "http://localhost:x/?password=hunter2"}, "must look like http"),
        ({"repeat_minutes": 0}, "repeat_minutes"),
        ({"quiet_hours": ["22:00"]}, "two times"),
        ({"channels": [{"name": "a", "url": "json://hunter2@{account}.example.org/"}]}, "never in the host"),
        ({"channels": [{"name": "a", "url": "json://hunter2@example.org/"}]}, "gets every message"),
        ({"channels": [{"name": "a", "url": "json://example.org/{name}"}]}, "{name} is not one of"),
        ({"operators": [{"name": "Duty", "phone": "+989121234567"}]}, "needs kannel_url"),
    ],
)
def test_bad_settings_are_refused_without_their_secrets(table, reason):
    with pytest.raises(InputError, match=reason) as refusal:
        convert_settings(table, MessageSettings, "backend.toml")
    assert "hunter2" not in str(refusal.value)

"""The words of each message. What matters most comes first, in case a phone shows only the first SMS."""

from decimal import Decimal

from fairamp_backend.languages.translator import Translator
from fairamp_backend.messages.kinds import Facts, Kind
from fairamp_shared.clock import HOUR_MS

# What a record shows in place of a link, which is a secret and is not kept.
LINK_NOT_KEPT = "..."
# An end this near is plain without its day, even after midnight.
_SAME_NIGHT_MS = 12 * HOUR_MS


def text_of(kind: Kind, facts: Facts, t: Translator, now_ms: int, link: str = LINK_NOT_KEPT) -> str:
    text = _body(kind, facts, t, now_ms, link)
    return text if facts.meter_tag is None else f"#{facts.meter_tag}: {text}"


def _body(kind: Kind, facts: Facts, t: Translator, now_ms: int, link: str) -> str:
    if kind is Kind.ALARM:
        return facts.text or ""
    if kind is Kind.LINK:
        return t.gettext("Your own electricity page: {link}", link=link)
    if kind is Kind.DECISION:
        return _decision(facts, t)
    if kind is Kind.REWARD:
        return _reward(facts, t)
    if facts.next_limit_ms is not None:
        return _one_of_several(kind, facts, _from(facts.next_limit_ms, t, now_ms), t, now_ms)
    if kind in (Kind.NOTICE, Kind.CHANGE, Kind.CANCELLATION):
        return _plan(kind, facts, t, now_ms)
    if kind is Kind.END and facts.cap_a is None:
        return t.gettext("The power shortage is over. You can use electricity as usual. Thank you.")
    return _supply(kind, facts, t, now_ms)


def _one_of_several(kind: Kind, facts: Facts, next_limit: str, t: Translator, now_ms: int) -> str:
    """It holds whether it arrives before or after the other event's notice."""
    if kind is Kind.CANCELLATION:
        return t.gettext(
            "The power shortage planned for {starts} is cancelled, "
            "but your home may still be limited from {next}.",
            starts=t.when(facts.starts_ms or now_ms, now_ms),
            next=next_limit,
        )
    return t.gettext(
        "One power shortage is over, but your home may still be limited from {next}.", next=next_limit
    )


def _plan(kind: Kind, facts: Facts, t: Translator, now_ms: int) -> str:
    starts_ms = facts.starts_ms or now_ms
    if kind is Kind.CANCELLATION:
        return t.gettext(
            "The power shortage planned for {starts} is cancelled. You can use electricity as usual.",
            starts=t.when(starts_ms, now_ms),
        )
    if kind is Kind.CHANGE:
        return t.gettext(
            "Change: the power shortage lasts until {ends}. Keep heavy appliances off while it lasts.",
            ends=_until(facts, t, now_ms, now_ms),
        )
    return t.gettext(
        "Power shortage from {starts} until {ends}. Your home may be limited, at worst to {cap}. "
        "Keep heaters and kettles off while it lasts.",
        starts=_from(starts_ms, t, now_ms),
        ends=_until(facts, t, max(starts_ms, now_ms), now_ms),
        cap=_cap(facts, t),
    )


def _supply(kind: Kind, facts: Facts, t: Translator, now_ms: int) -> str:
    cap, ends = _cap(facts, t), _until(facts, t, now_ms, now_ms)
    if kind is Kind.CAP and facts.unwarned:
        return t.gettext(
            "Your home is limited to {cap} until {ends}. Above that, your meter cuts the power. "
            "Switch off heavy appliances now.",
            cap=cap,
            ends=ends,
        )
    if kind is Kind.CAP:
        return t.gettext(
            "Your home is limited to {cap} until {ends}. "
            "Switch off heaters, coolers and kettles to stay under it.",
            cap=cap,
            ends=ends,
        )
    if kind is Kind.WARNING:
        return t.gettext(
            "Warning: your home went over its limit of {cap}. "
            "Switch off heavy appliances now, or your power may be cut.",
            cap=cap,
        )
    if kind is Kind.END:
        return t.gettext(
            "The limit on your home is lifted. Switch appliances back on one at a time. Thank you."
        )
    if facts.rotation:
        return t.gettext(
            "Power shortage: it is your home's turn to be cut off, until about {ends}. "
            "When power returns, stay under {cap}.",
            cap=cap,
            ends=ends,
        )
    if facts.unwarned:
        return t.gettext(
            "Your meter cut the power for going over {cap}. Switch off heavy appliances. "
            "If it is not back by {ends}, press the meter's button.",
            cap=cap,
            ends=ends,
        )
    return t.gettext(
        "Your power was cut for going over {cap}. It should be back by {ends}. "
        "Switch off heavy appliances now.",
        cap=cap,
        ends=ends,
    )


def _decision(facts: Facts, t: Translator) -> str:
    if facts.granted:
        return t.gettext(
            "Your request for life-support protection is granted. We will not limit your home in a shortage."
        )
    return t.gettext(
        "We could not grant your request for life-support protection. "
        "Your home may still be limited or cut off. See your page, or call us."
    )


def _reward(facts: Facts, t: Translator) -> str:
    total = facts.amount or Decimal(0)
    amount = f"{t.money(total.copy_abs())} {facts.currency or ''}".strip()
    if total < 0 and facts.corrected:
        return t.gettext("Your statement for the season has been corrected. You owe {amount}.", amount=amount)
    if total < 0:
        return t.gettext("You owe {amount} for the season. Your statement shows why.", amount=amount)
    if facts.corrected:
        return t.gettext("Your reward for the season has been corrected. It is now {amount}.", amount=amount)
    return t.gettext("Thank you for saving power. Your reward for the season is {amount}.", amount=amount)


def _cap(facts: Facts, t: Translator) -> str:
    amperes = t.number(facts.cap_a or 0)
    if facts.phases > 1:
        # Translators: The amperes on each phase of a three-phase supply, as in 3x10.
        amperes = t.gettext("{phases}x{amperes}", phases=facts.phases, amperes=amperes)
    return t.pgettext("message", "{amperes} A ({kilowatts} kW)", amperes=amperes, kilowatts=facts.cap_kw or 0)


def _from(starts_ms: int, t: Translator, now_ms: int) -> str:
    return t.when(starts_ms, now_ms) if starts_ms > now_ms else t.pgettext("from ...", "now")


def _until(facts: Facts, t: Translator, from_ms: int, now_ms: int) -> str:
    if facts.ends_ms is None:
        return t.pgettext("until ...", "further notice")
    return (
        t.time(facts.ends_ms) if facts.ends_ms - from_ms < _SAME_NIGHT_MS else t.when(facts.ends_ms, now_ms)
    )

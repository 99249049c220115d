"""What is wrong now, as alarms by key."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from fairamp_backend.curtailment.results import ConditionKind
from fairamp_backend.live.alarms.store import AlarmKey
from fairamp_backend.live.control import ControlLoop
from fairamp_backend.live.gateways.presence import Presence
from fairamp_backend.live.gateways.uplink import Uplink

# A lost mast silences hundreds of gateways. The operator needs one line about it, not hundreds.
_MOST_OF_A_KIND = 25
_UNKNOWN_METER_FOR_MS = 120_000


def present_alarms(
    control: ControlLoop,
    uplink: Uplink,
    problems: Mapping[str, str],
    worker: str,
    now_ms: int,
    silent_after_ms: float,
) -> dict[AlarmKey, str]:
    """`problems` are the worker's own, by kind."""
    found = {AlarmKey(kind, "worker", worker): detail for kind, detail in problems.items()}
    found.update(_conditions(control))
    for gateway, presence in uplink.gateways.items():
        if not presence.silent(now_ms, silent_after_ms):
            if presence.has_complaints:
                found.update(_reported(gateway, presence, control, now_ms))
        elif uplink.has_meters(gateway) and "broker_down" not in problems:
            found[AlarmKey("gateway_silent", "gateway", gateway)] = (
                "It does not report; its caps lapse by themselves."
            )
    return _summarised({_storable_key(key): _storable(detail) for key, detail in found.items()}, worker)


def _conditions(control: ControlLoop) -> Iterator[tuple[AlarmKey, str]]:
    for condition in control.conditions:
        if not condition.subject:
            subject_kind = "system"
        elif condition.kind in (ConditionKind.CAPS_UNACKNOWLEDGED, ConditionKind.OUTRANKED):
            subject_kind = "gateway"
        else:
            subject_kind = "event" if condition.kind is ConditionKind.NO_BASELINE else "node"
        yield AlarmKey(condition.kind.value, subject_kind, condition.subject), condition.detail


def _reported(
    gateway: str, presence: Presence, control: ControlLoop, now_ms: int
) -> Iterator[tuple[AlarmKey, str]]:
    def about(kind: str, meter: str | None) -> AlarmKey:
        # A gateway cannot raise an alarm in the name of another's meter.
        if meter is not None and control.assignment.territory.network.gateway_of(meter) == gateway:
            return AlarmKey(kind, "meter", meter)
        return AlarmKey(kind, "gateway", gateway)

    for fault in presence.health.faults[:_MOST_OF_A_KIND] if presence.health else ():
        yield about(fault.kind, fault.meter), fault.detail
    for refusal in presence.report.refusals[:_MOST_OF_A_KIND] if presence.report else ():
        yield about("cap_refused", refusal.meter), refusal.reason
    if presence.unknown_meter is not None and now_ms - presence.unknown_meter_ms < _UNKNOWN_METER_FOR_MS:
        detail = f'Readings of "{presence.unknown_meter}" are dropped: it is not a meter of this gateway.'
        yield AlarmKey("unknown_meter", "gateway", gateway), detail


def _summarised(found: dict[AlarmKey, str], worker: str) -> dict[AlarmKey, str]:
    by_kind = defaultdict(list)
    for key in sorted(found):
        by_kind[key.kind].append(key)
    kept = {key: found[key] for alike in by_kind.values() for key in alike[:_MOST_OF_A_KIND]}
    for kind, alike in by_kind.items():
        if len(alike) > _MOST_OF_A_KIND:
            kept[AlarmKey(kind, "worker", worker)] = (
                f"{len(alike):,} in all; only {_MOST_OF_A_KIND} are listed singly."
            )
    return kept


def _storable_key(key: AlarmKey) -> AlarmKey:
    return key._replace(kind=_storable(key.kind))


def _storable(text: str) -> str:
    """A gateway's words may hold a NUL, which PostgreSQL would refuse along with every other alarm."""
    return text.replace("\0", "?")

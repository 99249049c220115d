"""What is wrong now, as alarms by key."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.live.alarms.store import AlarmKey
from fairamp_backend.live.gateways.presence import Presence
from fairamp_backend.live.worker import Worker

# A lost mast silences hundreds of gateways. The operator needs one line about it, not hundreds.
_MOST_OF_A_KIND = 25
_UNKNOWN_METER_FOR_MS = 120_000


def present_alarms(
    worker: Worker, problems: Mapping[str, str], now_ms: int, further: Mapping[AlarmKey, str] | None = None
) -> dict[AlarmKey, str]:
    """Each with its detail. `problems` are the worker's own, by kind; `further` ones are others'."""
    found = {AlarmKey(kind, "worker", worker.name): detail for kind, detail in problems.items()}
    found.update(further or {})
    for condition in worker.control.conditions:
        found[AlarmKey(condition.kind.value, condition.subject_kind.value, condition.subject)] = (
            condition.detail
        )

    network = worker.control.views.network
    with_meters = {*network.gateways, *(node.head_gateway for node in network.heads.values())}
    for gateway, presence in worker.uplink.gateways.items():
        if not presence.silent(now_ms, worker.uplink.silent_after_ms(gateway)):
            if presence.has_complaints:
                found.update(_reported(gateway, presence, network, now_ms))
        elif gateway in with_meters and "broker_down" not in problems:
            left_dark = AlarmKey("last_known_dark", "gateway", gateway) in found
            found[AlarmKey("gateway_silent", "gateway", gateway)] = _silence(left_dark)
    storable = {key._replace(kind=_storable(key.kind)): _storable(detail) for key, detail in found.items()}
    return _summarised(storable, worker.name)


def _silence(left_dark: bool) -> str:
    if left_dark:
        return "It does not report, and homes of its were dark. If it has failed, their relays stay open."
    return "It does not report; its caps lapse by themselves."


def _reported(
    gateway: str, presence: Presence, network: Network, now_ms: int
) -> Iterator[tuple[AlarmKey, str]]:
    def about(kind: str, meter: str | None) -> AlarmKey:
        # A gateway cannot raise an alarm in the name of another's meter.
        if meter is not None and network.gateway_of(meter) == gateway:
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
            detail = f"{len(alike):,} in all; only {_MOST_OF_A_KIND} are listed singly."
            kept[AlarmKey(kind, "worker", worker)] = detail
    return kept


def _storable(text: str) -> str:
    """A gateway's words may hold a NUL, which PostgreSQL would refuse along with every other alarm."""
    return text.replace("\0", "?")

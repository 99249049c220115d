"""What is wrong with the links now, as alarms by key. No I/O."""

from collections.abc import Iterable, Iterator, Sequence

from fairamp_backend.curtailment.limits.events import Event
from fairamp_backend.iec104.links import SubstationState
from fairamp_backend.iec104.outstation.refusals import RECENT_MS, Refusals
from fairamp_backend.installation.iec104_settings import Iec104Settings
from fairamp_backend.live.alarms import AlarmKey

Alarms = Iterator[tuple[AlarmKey, str]]

_CONTROL_ROOM = "control room"


def lost_control_room(settings: Iec104Settings, lost_s: float, running: Sequence[Event]) -> Alarms:
    if lost_s < settings.lost_after_s:
        return
    yield (
        AlarmKey("scada_link_lost", "link", _CONTROL_ROOM),
        "No master is connected with data transfer started.",
    )
    if (release_s := settings.release_after_lost_s) is None:
        outcome = "It holds until a master or an operator releases it."
    else:
        outcome = f"It is released {release_s:g} s after the link was lost."
    for event in running:
        key = AlarmKey("scada_lost_with_limit", "event", event.id)
        yield key, f"The control room set this event, and can no longer end it. {outcome}"


def recent_refusals(refusals: Refusals, now_ms: int) -> Alarms:
    for node, refusal in refusals.commands.items():
        if now_ms - refusal.time_ms < RECENT_MS:
            subject = ("node", node) if node else ("link", _CONTROL_ROOM)
            yield AlarmKey("scada_command_refused", *subject), f"From {refusal.master}: {refusal.reason}."
    if (last := refusals.connection) is not None and now_ms - last.time_ms < RECENT_MS:
        yield (
            AlarmKey("scada_connection_refused", "link", _CONTROL_ROOM),
            f"From {last.master}: {last.reason}.",
        )


def unknown_nodes(nodes: Iterable[str]) -> Alarms:
    for node in nodes:
        yield (
            AlarmKey("scada_node_unknown", "link", node),
            "[iec104] names this node, but the network has none.",
        )


def failing_substation(state: SubstationState, lost_after_s: float, now_ms: int) -> Alarms:
    if state.problem is not None and now_ms - state.since_ms >= lost_after_s * 1000:
        detail = f"{state.host}:{state.port}: {state.problem}. Control relies on the customers' meters."
        yield AlarmKey("substation_link_lost", "link", state.name), detail
    for head in state.heads:
        if head.problem is not None:
            yield (
                AlarmKey("substation_value_unusable", "node", head.node),
                f"From {state.name}: {head.problem}.",
            )

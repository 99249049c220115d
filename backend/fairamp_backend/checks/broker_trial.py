"""Messages between a backend's login and a gateway's: those that must arrive, and those that must not."""

from fairamp_backend.checks.finding import Finding, failed, ok, warning
from fairamp_backend.checks.mqtt_probe import CHECK_GATEWAY, Probe, new_payload
from fairamp_backend.live.workers.peers import ROOT as WORKERS
from fairamp_shared import topics
from fairamp_shared.topics import Channel
from fairamp_shared.wire import MAX_MESSAGE_BYTES

_UP = [channel for channel in Channel if channel.startswith("up/")]
_DOWN = [channel for channel in Channel if channel.startswith("down/")]
# Enough for several full SUBSCRIBE packets, as a worker among others sends.
_NEIGHBOURS = [f"{CHECK_GATEWAY}-{number}" for number in range(6)]
_WORKER_TOPIC = f"{WORKERS}/{CHECK_GATEWAY}/probe"
_AS_SHIPPED = "deploy/mosquitto.acl has the rules"


async def try_workers(backend: Probe) -> Finding:
    backend.link.listen_to([f"{WORKERS}/{CHECK_GATEWAY}/+"])
    if await backend.reaches(backend, [_WORKER_TOPIC]):
        return ok("broker workers", "workers hear each other")
    remedy = f"Let the backend's user read and write {WORKERS}/#; {_AS_SHIPPED}."
    return failed("broker workers", "a message from one worker to another does not arrive", remedy)


async def try_uplinks(backend: Probe, gateway: Probe) -> Finding:
    """A lone worker subscribes with a wildcard, and one of several to each gateway by name."""
    sent = {_topic(channel) for channel in _UP}
    for how, names in (("by name", [CHECK_GATEWAY, *_NEIGHBOURS]), ("with a wildcard", ["+"])):
        backend.link.listen_to(f"{topics.ROOT}/{name}/{channel}" for name in names for channel in _UP)
        lost = sent - await gateway.reaches(backend, sent)
        backend.link.listen_to([])
        if lost:
            remedy = (
                f"Let a gateway write its up/+, and the backend read {topics.ALL_UPLINKS}; {_AS_SHIPPED}."
            )
            return failed("broker uplinks", f"nothing arrives on {_names(lost)}, subscribed {how}", remedy)
    return ok("broker uplinks", "a gateway's messages reach the backend")


async def try_downlinks(backend: Probe, gateway: Probe) -> Finding:
    sent = {_topic(channel) for channel in _DOWN}
    gateway.link.listen_to([topics.downlinks(CHECK_GATEWAY)])
    if lost := sent - await backend.reaches(gateway, sent):
        remedy = f"Let the backend write {topics.ROOT}/+/down/+, and a gateway read its own; {_AS_SHIPPED}."
        return failed("broker downlinks", f"nothing arrives on {_names(lost)}", remedy)
    return ok("broker downlinks", "caps, receipts and the time reach a gateway")


async def try_retained(backend: Probe, gateway: Probe) -> Finding:
    caps, payload = _topic(Channel.CAPS), new_payload()

    def subscribe_after_publishing() -> None:
        backend.link.publish(caps, payload, retain=True)
        gateway.link.listen_to([])
        gateway.link.listen_to([topics.downlinks(CHECK_GATEWAY)])

    kept = await backend.repeat(
        subscribe_after_publishing, lambda: gateway.received.get((caps, payload), False)
    )
    backend.link.publish(caps, b"", retain=True)
    # This one follows the removal, which has therefore reached the broker once it arrives.
    await backend.reaches(gateway, [_topic(Channel.TIME_REPLY)])
    if kept:
        return ok("broker retained", "a gateway that connects later gets its caps")
    detail = "a gateway that connects later does not get its caps"
    return failed("broker retained", detail, "Turn retained messages on: retain_available in mosquitto.")


async def try_largest(backend: Probe, gateway: Probe) -> Finding:
    readings, caps = _topic(Channel.READINGS), _topic(Channel.CAPS)
    size = f"{MAX_MESSAGE_BYTES // 1024} KiB"
    for sender, receiver, topic in ((gateway, backend, readings), (backend, gateway, caps)):
        receiver.link.listen_to([topic])
        if not await sender.reaches(receiver, [topic], MAX_MESSAGE_BYTES):
            remedy = "Raise the broker's limit to 1 MiB: max_packet_size in mosquitto."
            return failed("broker size", f"a message of {size} does not arrive", remedy)
    return ok("broker size", f"messages of {size} pass both ways")


async def try_isolation(backend: Probe, gateway: Probe) -> Finding:
    """Only topics of the check's own are tried, so that a broker without rules comes to no harm."""
    health, caps = _topic(Channel.HEALTH), _topic(Channel.CAPS)
    neighbours_health, neighbours_caps = (
        topics.topic(_NEIGHBOURS[0], c) for c in (Channel.HEALTH, Channel.CAPS)
    )
    backend.link.listen_to([health, neighbours_health, _WORKER_TOPIC])
    gateway.link.listen_to([caps, neighbours_caps])
    forbidden = {
        "report in another's name": (gateway, backend, neighbours_health),
        "write to the workers": (gateway, backend, _WORKER_TOPIC),
        "set caps": (gateway, gateway, caps),
        "read another's caps": (backend, gateway, neighbours_caps),
    }

    async def all_sent_has_arrived() -> bool:
        # Each connection keeps its order, so whatever was let through comes before these.
        return bool(await gateway.reaches(backend, [health]) and await backend.reaches(gateway, [caps]))

    possible = []
    for action, (sender, receiver, topic) in forbidden.items():
        payload = new_payload()
        # Some brokers answer a forbidden packet by closing the connection; wait until it is back.
        ready = await all_sent_has_arrived()
        sender.link.publish(topic, payload)
        if not (ready and await all_sent_has_arrived()):
            detail = "not tried to the end: the broker stopped serving a client that broke its rules"
            return warning("broker isolation", detail, "Read the broker's topic rules yourself.")
        if (topic, payload) in receiver.received:
            possible.append(action)
    if possible:
        remedy = f"Keep each gateway to its own topics; {_AS_SHIPPED}."
        return failed("broker isolation", f"a gateway can {', '.join(possible)}", remedy)
    return ok("broker isolation", "a gateway cannot pose as another, set caps, or write to the workers")


def _topic(channel: Channel) -> str:
    return topics.topic(CHECK_GATEWAY, channel)


def _names(lost: set[str]) -> str:
    return ", ".join(sorted(topic.removeprefix(f"{topics.ROOT}/{CHECK_GATEWAY}/") for topic in lost))

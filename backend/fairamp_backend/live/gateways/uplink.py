"""Messages from gateways: checked, counted, and passed to whatever they concern."""

from collections.abc import Iterable, Set
from copy import copy

from fairamp_backend.broker.link import Link
from fairamp_backend.live.control import ControlLoop
from fairamp_backend.live.gateways.held_batches import HeldBatches
from fairamp_backend.live.gateways.ingest import Ingest
from fairamp_backend.live.gateways.presence import Presence
from fairamp_backend.live.views import GatewayView
from fairamp_shared import codec, topics
from fairamp_shared.clock import SteadyClock
from fairamp_shared.logs import ErrorCounts
from fairamp_shared.topics import Channel
from fairamp_shared.wire import CapReport, Health, Reading, ReadingBatch, TimeReply, TimeRequest


class Uplink:
    """`gateways` is replaced whole, so other threads may read it, and ask who is online."""

    def __init__(
        self, control: ControlLoop, ingest: Ingest, replies: Link, clock: SteadyClock, errors: ErrorCounts
    ) -> None:
        self.gateways: dict[str, Presence] = {}
        self.received_readings = 0
        self._control = control
        self._ingest = ingest
        self._replies = replies
        self._clock = clock
        self._errors = errors
        self._held = HeldBatches()

    def watch(self, gateways: Set[str]) -> None:
        now_ms = self._clock.now_ms()
        self.gateways = {gateway: self.gateways.get(gateway) or Presence(now_ms) for gateway in gateways}

    def silent_after_ms(self, gateway: str) -> float:
        return self._control.dispatcher.silent_after_ms(gateway)

    def online(self) -> set[str]:
        now_ms = self._clock.now_ms()
        watched = self.gateways.items()
        return {gateway for gateway, seen in watched if seen.online(now_ms, self.silent_after_ms(gateway))}

    def view(self, gateway: str) -> GatewayView | None:
        if (presence := self.gateways.get(gateway)) is None:
            return None
        return GatewayView(
            presence.online(self._clock.now_ms(), self.silent_after_ms(gateway)), copy(presence)
        )

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if (address := topics.parse(topic)) is None:
            return self._errors.add("unknown_topic", topic)
        gateway, channel = address
        if (presence := self.gateways.get(gateway)) is None:
            if gateway not in self._control.assignment.territory.gateways.trusted and not retained:
                self._errors.add("unknown_gateway", f'"{gateway}" is revoked or not registered')
            return None
        now_ms = self._clock.now_ms()
        try:
            self._handle(gateway, channel, payload, presence, now_ms)
        except codec.MalformedError as error:
            kind = "oversized_message" if isinstance(error, codec.OversizedError) else "malformed_message"
            return self._errors.add(kind, f"{topic}: {error}")
        if not retained:
            presence.heard_ms = now_ms
        return None

    def take_head_readings(self, readings: Iterable[Reading]) -> None:
        """Those that come from no gateway. Any but of this worker's head meters are dropped and counted."""
        heads, own = self._control.dispatcher.network.heads, []
        for reading in readings:
            if reading.meter in heads:
                own.append(reading)
            else:
                self._errors.add("unknown_meter", f'"{reading.meter}" is no head meter of this worker')
        if own:
            self.received_readings += len(own)
            self._control.dispatcher.observe(own, self._clock.now_ms())
            self._ingest.offer_own(own)

    def take_held_batches(self, before_ms: int) -> None:
        """Those that came before the registry was last looked at. What is still unknown is dropped."""
        now_ms = self._clock.now_ms()
        for gateway, batch, _ in self._held.take_before(before_ms):
            if (presence := self.gateways.get(gateway)) is None:
                continue
            readings = self._observe_own(gateway, batch, now_ms)
            if strangers := {each.meter for each in batch.readings} - {each.meter for each in readings}:
                presence.unknown_meter, presence.unknown_meter_ms = min(strangers), now_ms
                detail = f'"{min(strangers)}" is not registered to gateway "{gateway}"'
                self._errors.add("unknown_meter", detail, len(batch.readings) - len(readings))
            self._store(gateway, batch, readings)

    def _handle(
        self, gateway: str, channel: Channel, payload: bytes, presence: Presence, now_ms: int
    ) -> None:
        if channel is Channel.READINGS:
            self._take_readings(gateway, payload, now_ms)
        elif channel is Channel.CAP_REPORT:
            presence.report = codec.decode(payload, CapReport)
            self._control.dispatcher.acknowledge(gateway, presence.report)
        elif channel is Channel.HEALTH:
            presence.health = codec.decode(payload, Health)
            if presence.health.report_s is not None:
                self._control.dispatcher.set_reporting_period(gateway, presence.health.report_s)
            if presence.health.online:
                self._control.dispatcher.set_slow_meters(gateway, presence.health.slow)
        elif channel is Channel.TIME_REQUEST:
            reply = TimeReply(codec.decode(payload, TimeRequest).nonce, now_ms)
            self._replies.publish(topics.topic(gateway, Channel.TIME_REPLY), codec.encode(reply))

    def _take_readings(self, gateway: str, payload: bytes, now_ms: int) -> None:
        """What can never be stored is acknowledged with the rest, or the gateway would send it for ever."""
        batch, rejected = codec.decode_batch(payload)
        if rejected:
            self._errors.add("bad_reading", f"from {gateway}: {rejected[0]}", len(rejected))
        readings = self._observe_own(gateway, batch, now_ms)
        if len(readings) == len(batch.readings):
            self._store(gateway, batch, readings)
        else:
            self._held.hold(gateway, batch, now_ms)

    def _observe_own(self, gateway: str, batch: ReadingBatch, now_ms: int) -> list[Reading]:
        gateway_of = self._control.dispatcher.network.gateway_of
        readings = [reading for reading in batch.readings if gateway_of(reading.meter) == gateway]
        self._control.dispatcher.observe(readings, now_ms)
        return readings

    def _store(self, gateway: str, batch: ReadingBatch, readings: list[Reading]) -> None:
        self.received_readings += len(readings)
        self._ingest.offer(gateway, batch.stream, batch.seq, readings)

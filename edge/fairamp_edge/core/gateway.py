"""The whole gateway as one object: tell it what happened, and `tick` says what to do."""

import logging
from collections.abc import Iterator
from random import Random

from msgspec.structs import replace

from fairamp_edge.config import GatewaySettings
from fairamp_edge.core.control import Control
from fairamp_edge.core.effects import Effects, Host, Order, Publish, SwitchOrder
from fairamp_edge.core.health import ActiveFaults
from fairamp_edge.core.notices import HomeNotices
from fairamp_edge.core.uploader import Uploader
from fairamp_edge.devices.ports import Sample
from fairamp_edge.storage.outbox import Outbox
from fairamp_edge.storage.segment import Batch, Origin
from fairamp_shared import __version__, codec, topics
from fairamp_shared.logs import ErrorCounts
from fairamp_shared.topics import Channel
from fairamp_shared.wire import CapSet, Fault, Health, Message, Refusal, SlowMeters, Stored, TimeReply

log = logging.getLogger("fairamp.edge")

_TIME_FAULT_AFTER_S = 60.0


class Gateway:
    """Making one resumes from `host.disk`. Call `tick` several times a second."""

    def __init__(self, settings: GatewaySettings, host: Host, random: Random) -> None:
        self.errors = ErrorCounts(log)
        self.started_s = now_s = host.monotonic_s()
        self.control = Control(settings, host, random, self.errors)
        self.homes = self.control.homes
        self.outbox = Outbox(settings.outbox, host.disk, host.boot_id, random, self.errors)
        resumed = self.control.recovered
        self.outbox.inventory.dropped_readings = resumed.dropped_readings
        if resumed.offset_ms is not None:
            self.outbox.learn_offset(resumed.boot_id, resumed.offset_ms)
        origin = Origin(host.boot_id, self.control.clock.guessed_offset_ms(host.wall_s(), now_s))
        self._uploader = Uploader(settings, self.outbox, origin, random, now_s)
        self._faults = ActiveFaults()
        self._notices = HomeNotices(settings.gateway)
        self._notifies_homes = settings.home.uplink or settings.home.broker is not None
        self._host = host
        self._report_s = settings.report_s
        slow = settings.slow
        self._slow = None if slow is None else SlowMeters(slow.report_s, slow.command_s)
        self._topics = {channel: topics.topic(settings.gateway, channel) for channel in Channel}
        self._connected = self._stopping = False
        self._refusal: Refusal | None = None

    def connected(self) -> None:
        """The uplink is up, and subscribed to `topics.downlinks`."""
        self._connected = self.control.report_due = True
        self.control.clock.ask_now()
        self._uploader.connected(self._host.monotonic_s())
        self._faults.send_now()
        self.home_connected()

    def disconnected(self) -> None:
        self._connected = False

    def home_connected(self) -> None:
        self._notices.resend_all()

    def receive(self, topic: str, payload: bytes) -> None:
        now_s = self._host.monotonic_s()
        try:
            # An empty message is how a retained one is cleared, and says nothing about caps.
            if topic == self._topics[Channel.CAPS] and payload:
                self.control.offer(codec.decode(payload, CapSet), now_s)
            elif topic == self._topics[Channel.STORED]:
                self._uploader.acknowledge(codec.decode(payload, Stored))
            elif topic == self._topics[Channel.TIME_REPLY]:
                self._learn_time(codec.decode(payload, TimeReply), now_s)
        except codec.MalformedError as error:
            self.errors.add("malformed_message", f"{topic}: {error}")
            if topic == self._topics[Channel.CAPS]:
                self._refusal = Refusal(str(error))
                self.control.report_due = True

    def observe(self, meter: str, sample: Sample) -> None:
        if self._stopping:
            return
        now_s = self._host.monotonic_s()
        home = self.homes[meter]
        self.control.expire(now_s)
        home.observe(sample, now_s)
        self._uploader.reporter.offer(meter, sample, home.cap_a, home.supply, now_s)

    def meter_failed(self, meter: str, error: str) -> None:
        self.errors.add("meter_read_failed", f"{meter}: {error}")
        self.homes[meter].meter.miss(error)

    def order_done(self, order: Order, is_on: bool = True) -> None:
        """`is_on` is what a switch read back."""
        moved = self.homes[order.meter].order_done(order, is_on, self._host.monotonic_s())
        if moved and isinstance(order, SwitchOrder) and order.switch == "relay":
            self.control.relay_operations += 1

    def order_failed(self, order: Order, error: str) -> None:
        self.errors.add("switch_failed", f"{order.meter}: {error}")
        self.homes[order.meter].order_failed(order, error, self._host.monotonic_s())

    def tick(self) -> Effects:
        now_s = self._host.monotonic_s()
        if self.outbox.inventory.dropped_readings != self.control.dropped_readings:
            self.control.dropped_readings = self.outbox.inventory.dropped_readings
            self.control.must_save = True
        orders = self.control.step(now_s)
        live = self._uploader.record(now_s, self.control.clock.offset_ms, self._connected)
        health_due = self._faults.is_check_due(now_s) and self._faults.update(self._find_faults(now_s), now_s)
        messages: list[Publish] = []
        if self._connected:
            messages += self._requests_and_reports(now_s)
            messages += map(self._readings, live)
            if health_due:
                messages.append(self._health(now_s, online=True))
            messages += map(self._readings, self._uploader.backlog.due(now_s))
        return Effects(messages, orders, self._home_notices(now_s))

    def stop(self) -> None:
        """Begin a clean stop: switch everything back on, and send what is left. Go on ticking."""
        self._stopping = True
        self.control.stop()
        self._uploader.stop(self._host.monotonic_s())

    @property
    def unrestored(self) -> list[str]:
        """The meters with a switch or limiter that the agent has yet to put back."""
        return [meter for meter, home in self.homes.items() if not home.is_restored]

    @property
    def could_deliver(self) -> bool:
        """Readings are waiting, and there is a link to send them on."""
        return self._connected and not self.outbox.is_empty

    def close(self) -> Effects:
        """End a clean stop, with the last messages."""
        now_s = self._host.monotonic_s()
        self.outbox.close()
        self.control.dropped_readings = self.outbox.inventory.dropped_readings
        self.control.save(now_s)
        self._faults.update(self._find_faults(now_s), now_s)
        self._notices.resend_all()
        return Effects([self._health(now_s, online=False)], [], self._home_notices(now_s))

    def will(self) -> Publish:
        return self._publish(Channel.HEALTH, Health(online=False, version=__version__), retain=True)

    def _learn_time(self, reply: TimeReply, now_s: float) -> None:
        clock = self.control.clock
        was_unknown = clock.offset_ms is None
        if clock.accept_reply(reply, now_s) and clock.offset_ms is not None:
            self.control.must_save = True
            self.outbox.learn_offset(self._host.boot_id, clock.offset_ms)
            if was_unknown:
                log.info("learned the backend's time")
                self.control.judge(now_s)
                self._uploader.reporter.report_all_again()

    def _requests_and_reports(self, now_s: float) -> Iterator[Publish]:
        if request := self.control.clock.request(now_s):
            yield self._publish(Channel.TIME_REQUEST, request)
        if self.control.report_due:
            report = self.control.report(now_s)
            if self._refusal is not None:
                report = replace(report, refusals=(self._refusal, *report.refusals))
            self.control.report_due = False
            self._refusal = None
            yield self._publish(Channel.CAP_REPORT, report)

    def _home_notices(self, now_s: float) -> list[Publish]:
        if not self._notifies_homes:
            return []
        if (accepted := self.control.caps.accepted) is not None:
            self._notices.plan(accepted.notices)
        time_ms = self.control.clock.time_ms(now_s)
        return self._notices.due(self.homes, now_s, time_ms, can_record=self.control.save_error is None)

    def _find_faults(self, now_s: float) -> Iterator[Fault]:
        if self.control.clock.offset_ms is None and now_s - self.started_s >= _TIME_FAULT_AFTER_S:
            yield Fault("time_unknown", "the backend has not told the time; caps and readings wait for it")
        yield from self._uploader.faults(now_s)
        yield from self.control.faults(now_s)

    def _health(self, now_s: float, online: bool) -> Publish:
        health = Health(
            online=online,
            version=__version__,
            uptime_s=int(now_s - self.started_s),
            recorded_readings=self.outbox.recorded_readings,
            backlog_readings=self.outbox.inventory.waiting_readings,
            dropped_readings=self.outbox.inventory.dropped_readings,
            relay_operations=self.control.relay_operations,
            errors=dict(self.errors.counts),
            faults=self._faults.listed,
            report_s=self._report_s,
            slow=self._slow,
        )
        return self._publish(Channel.HEALTH, health, retain=True)

    def _readings(self, batch: Batch) -> Publish:
        return Publish(self._topics[Channel.READINGS], batch.payload)

    def _publish(self, channel: Channel, message: Message, retain: bool = False) -> Publish:
        return Publish(self._topics[channel], codec.encode(message), retain)

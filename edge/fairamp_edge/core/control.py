"""Caps and time from the backend, applied to the homes, and saved so that a restart changes nothing."""

import math
from collections.abc import Iterator
from random import Random

from fairamp_edge.config import GatewaySettings
from fairamp_edge.core import protection, resume
from fairamp_edge.core.caps import Caps, Verdict, is_mistimed
from fairamp_edge.core.close_orders import CloseOrders
from fairamp_edge.core.effects import Host, Order
from fairamp_edge.core.home import Home
from fairamp_edge.core.refusals import refusals
from fairamp_edge.core.slow_homes import SlowHomes
from fairamp_edge.core.timekeeper import Timekeeper
from fairamp_edge.enforcement.dark_time import NEVER_DARK
from fairamp_edge.storage.safeguards import Protection
from fairamp_edge.storage.saved import Saved, SavedHome, recover_state, save_state
from fairamp_shared.logs import ErrorCounts
from fairamp_shared.wire import CapReport, CapSet, Fault

_RETRY_SAVE_S = 5.0
_DAMAGE_FAULT_S = 3600.0


class Control:
    def __init__(self, settings: GatewaySettings, host: Host, random: Random, errors: ErrorCounts) -> None:
        self._host = host
        self._errors = errors
        self._started_s = now_s = host.monotonic_s()
        recovered = recover_state(host.disk)
        self.recovered = recovered.saved
        saved = resume.resumed_state(recovered, settings, host, random)
        self._damage = resume.damage_fault(recovered)
        if self._damage:
            errors.add(self._damage.kind, self._damage.detail)
        self._unconfigured = list(resume.unconfigured_switch_faults(saved, settings))
        self.clock = Timekeeper(saved.offset_ms, saved.lane, random)
        self.caps = Caps()
        self.caps.resume(saved.cap_set, saved.caps_end_s, now_s, self.clock.offset_ms is not None)
        self._slow = settings.slow and SlowHomes(settings, settings.slow, saved, random, now_s)
        self.homes = {
            meter.id: Home(meter, settings, saved.homes.get(meter.id, SavedHome()), random.getrandbits(32))
            for meter in settings.meters
            if not settings.is_slow(meter)
        }
        self.homes |= self._slow.homes if self._slow else {}
        self.relay_operations = saved.relay_operations
        self.dropped_readings = saved.dropped_readings
        self.must_save = True
        self.report_due = False
        self.save_error: str | None = None
        self._stopping = False
        self._recorded: dict[str, object] = {}
        self._retry_save_s = -math.inf
        self._close_orders = CloseOrders(saved.close_orders, recovered.is_lost)
        self._protection = Protection()
        self._protect(saved.protection)
        self._apply_caps(now_s)

    def offer(self, cap_set: CapSet, now_s: float) -> None:
        if self.caps.accepted is None or cap_set.rank >= self.caps.accepted.rank:
            self._protect(protection.extended(self._protection, cap_set, self.homes))
        self.caps.offer(cap_set, now_s)
        if (time_ms := self.clock.time_ms(now_s)) is not None and is_mistimed(cap_set, time_ms):
            self.clock.ask_soon()
        self.judge(now_s)

    def judge(self, now_s: float) -> None:
        self.report_due = True
        if (time_ms := self.clock.time_ms(now_s)) is None:
            return
        was_unjudged = self.caps.is_unjudged
        verdict = self.caps.judge(now_s, time_ms)
        if verdict is Verdict.EXPIRED:
            self._errors.add("cap_set_expired", "ignored a cap set that had expired when it arrived")
        if verdict is Verdict.ACCEPTED and (accepted := self.caps.accepted):
            self._protect(protection.replaced(self._protection, accepted, self.homes))
            started_ms = time_ms - round((now_s - self._started_s) * 1000)
            self._close_orders.receive(accepted, started_ms, now_s)
        if verdict is Verdict.ACCEPTED or was_unjudged:
            self.must_save = True
            self._apply_caps(now_s)

    def expire(self, now_s: float) -> None:
        if self.caps.expire(now_s):
            self.report_due = True
            self._apply_caps(now_s)

    def stop(self) -> None:
        self._stopping = self.must_save = True
        for home in self.homes.values():
            home.stop()

    def step(self, now_s: float) -> list[Order]:
        """Decide, record, and only then act."""
        self.expire(now_s)
        if not self.must_save:
            for meter, end_s in self._close_orders.take_waiting(now_s):
                if home := self.homes.get(meter):
                    home.close_by_order(now_s, end_s)
                    self.report_due = True
        time_ms = self.clock.time_ms(now_s)
        due = [home for home in self.homes.values() if now_s >= home.due_s]
        for home in due:
            self._advance(home, now_s, time_ms)
        if self.must_save and now_s >= self._retry_save_s:
            self.save(now_s)
        orders = [order for home in due for order in home.orders(now_s, recorded=not self.must_save)]
        # After a reboot the caps wait for the time. Lifting them meanwhile would cost two commands each.
        waiting = (
            self.caps.is_unjudged and now_s - self._started_s < resume.BOOT_WAIT_S and not self._stopping
        )
        if self._slow and not waiting:
            orders += self._slow.orders(now_s, may_limit=not (self.must_save or self._stopping))
        return orders

    def save(self, now_s: float) -> None:
        saved = Saved(
            boot_id=self._host.boot_id,
            saved_s=now_s,
            offset_ms=self.clock.offset_ms,
            lane=self.clock.lane,
            cap_set=self.caps.accepted,
            caps_end_s=self.caps.end_s,
            homes={meter: kept for meter, home in self.homes.items() if (kept := _worth_saving(home, now_s))},
            relay_operations=self.relay_operations,
            dropped_readings=self.dropped_readings,
            protection=self._protection,
            close_orders=self._close_orders.seen,
        )
        try:
            save_state(self._host.disk, saved)
        except OSError as error:
            self.save_error = error.strerror or str(error)
            self._retry_save_s = now_s + _RETRY_SAVE_S
            self._errors.add("disk_failed", f"the state: {error}")
        else:
            self.save_error = None
            self.must_save = False

    def report(self, now_s: float) -> CapReport:
        if (accepted := self.caps.accepted) is None:
            return CapReport(0, 0)
        if not self.caps.in_force:
            return CapReport(accepted.fence, accepted.version, expired=True)
        return CapReport(accepted.fence, accepted.version, refusals=(*refusals(accepted, self.homes, now_s),))

    def faults(self, now_s: float) -> Iterator[Fault]:
        yield from self._unconfigured
        if self._damage and now_s - self._started_s < _DAMAGE_FAULT_S:
            yield self._damage
        if self.save_error is not None:
            yield Fault("state_unsaved", f"{self.save_error}; nothing is switched off until it can be saved")
        if (accepted := self.caps.accepted) and accepted.caps and not self.caps.in_force:
            detail = "the caps were not renewed; the fallback applies until fresh ones come"
            yield Fault("caps_expired", detail)
        if self._slow:
            yield from self._slow.faults(now_s)
        for home in self.homes.values():
            yield from home.faults(now_s)

    def _advance(self, home: Home, now_s: float, time_ms: int | None) -> None:
        respite = home.dark_time.respite
        home.advance(now_s, time_ms)
        if home.dark_time.respite is not respite:
            self.report_due = True
        if self._recorded.get(home.id) != (essentials := _essentials(home)):
            self._recorded[home.id] = essentials
            self.must_save = True

    def _protect(self, learned: Protection) -> None:
        if learned != self._protection:
            self._protection = learned
            self.must_save = True
            protected = set(learned.meters)
            for meter, home in self.homes.items():
                home.set_protected(meter in protected)

    def _apply_caps(self, now_s: float) -> None:
        if not self._stopping:
            for meter, home in self.homes.items():
                home.set_cap(self.caps.for_home(meter, home.fallback_a), now_s)


def _essentials(home: Home) -> object:
    """A change in any of these is saved before it is acted on. Timers alone are not worth a write."""
    switches = home.state.supply.dark, len(home.state.shed), home.held, home.outputs.left_off
    return switches, home.dark_time.is_dark, home.dark_time.respite, home.dark_time == NEVER_DARK


def _worth_saving(home: Home, now_s: float) -> SavedHome | None:
    kept = SavedHome(home.held, home.outputs.left_off, home.dark_time, home.state)
    has_safeguards = kept != SavedHome(state=home.state)
    return kept if has_safeguards or home.state.shed or home.state.openings_in_last_day(now_s) else None

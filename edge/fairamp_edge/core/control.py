"""Caps and time from the backend, applied to the homes, and saved so that a restart changes nothing."""

import math
from collections.abc import Iterator
from random import Random

from msgspec.structs import replace

from fairamp_edge.config import GatewaySettings
from fairamp_edge.core.caps import Caps, Verdict, is_mistimed
from fairamp_edge.core.effects import Host, Order
from fairamp_edge.core.home import Home
from fairamp_edge.core.limiter import LimiterOutput
from fairamp_edge.core.timekeeper import Timekeeper
from fairamp_edge.storage.saved import Saved, SavedHome, UnreadableStateError, load_state, save_state
from fairamp_shared.logs import ErrorCounts
from fairamp_shared.wire import CapReport, CapSet, Fault, Refusal

# After a reboot, how long a dark home waits for word that it should stay so, before its random restore.
BOOT_WAIT_S = 10.0
_RETRY_SAVE_S = 5.0


class Control:
    def __init__(self, settings: GatewaySettings, host: Host, random: Random, errors: ErrorCounts) -> None:
        self._host = host
        self._errors = errors
        self._faults: list[Fault] = []
        self.resumed = saved = self._load(settings)
        now_s = host.monotonic_s()
        rebooted = saved.boot_id != host.boot_id or saved.saved_s > now_s
        # How long the power was off is unknown, so timers go on from where they were saved.
        shift_s = now_s - saved.saved_s if rebooted else 0.0
        self.clock = Timekeeper(None if rebooted else saved.offset_ms, saved.lane, random)
        self.caps = Caps()
        self.caps.resume(saved.cap_set, saved.caps_end_s + shift_s, now_s, self.clock.offset_ms is not None)
        self.homes: dict[str, Home] = {}
        for meter in settings.meters:
            kept = saved.homes.get(meter.id, SavedHome())
            state = kept.state.shifted(shift_s)
            if rebooted and state.supply.dark:
                wait_s = BOOT_WAIT_S + random.uniform(0, settings.enforcement.restore_s)
                state = replace(state, restore_s=now_s + wait_s)
            self.homes[meter.id] = Home(meter, settings, replace(kept, state=state), random.getrandbits(32))
        self._note_orphans(saved)
        self.relay_operations = saved.relay_operations
        self.dropped_readings = saved.dropped_readings
        self.must_save = True
        self.report_due = self._stopping = False
        self._recorded: dict[str, object] = {}
        self._save_error: str | None = None
        self._retry_save_s = -math.inf
        self._apply_caps()

    def offer(self, cap_set: CapSet, now_s: float) -> None:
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
        if verdict is Verdict.ACCEPTED or was_unjudged:
            self.must_save = True
            self._apply_caps()

    def expire(self, now_s: float) -> None:
        if self.caps.expire(now_s):
            self.report_due = True
            self._apply_caps()

    def stop(self) -> None:
        self._stopping = self.must_save = True
        for home in self.homes.values():
            home.release()

    def step(self, now_s: float) -> list[Order]:
        """Decide, record, and only then act."""
        self.expire(now_s)
        due = [home for home in self.homes.values() if now_s >= home.due_s]
        for home in due:
            home.advance(now_s)
            outline = home.state.supply.dark, len(home.state.shed), home.held
            if self._recorded.get(home.id) != outline:
                self._recorded[home.id] = outline
                self.must_save = True
        if self.must_save and now_s >= self._retry_save_s:
            self.save(now_s)
        return [order for home in due for order in home.orders(now_s, recorded=not self.must_save)]

    def save(self, now_s: float) -> None:
        saved = Saved(
            boot_id=self._host.boot_id,
            saved_s=now_s,
            offset_ms=self.clock.offset_ms,
            lane=self.clock.lane,
            cap_set=self.caps.accepted,
            caps_end_s=self.caps.end_s,
            homes={
                meter: SavedHome(home.state, home.held)
                for meter, home in self.homes.items()
                if home.held or home.state.openings_in_last_day(now_s) or home.state.shed
            },
            relay_operations=self.relay_operations,
            dropped_readings=self.dropped_readings,
        )
        try:
            save_state(self._host.disk, saved)
        except OSError as error:
            self._save_error = error.strerror or str(error)
            self._retry_save_s = now_s + _RETRY_SAVE_S
            self._errors.add("disk_failed", f"the state: {error}")
        else:
            self._save_error = None
            self.must_save = False

    def report(self, now_s: float) -> CapReport:
        if (accepted := self.caps.accepted) is None:
            return CapReport(0, 0)
        refusals = []
        for meter, cap_a in accepted.caps.items() if self.caps.in_force else ():
            home = self.homes.get(meter)
            if reason := home.refusal(cap_a, now_s) if home else "this gateway has no such meter":
                refusals.append(Refusal(reason, meter))
        return CapReport(accepted.fence, accepted.version, not self.caps.in_force, tuple(refusals))

    def faults(self, now_s: float) -> Iterator[Fault]:
        yield from self._faults
        if self._save_error is not None:
            yield Fault("state_unsaved", f"{self._save_error}; nothing is switched off until it can be saved")
        if (accepted := self.caps.accepted) and accepted.caps and not self.caps.in_force:
            yield Fault(
                "caps_expired", "the caps were not renewed; the fallback applies until fresh ones come"
            )
        for home in self.homes.values():
            yield from home.faults(now_s)

    def _apply_caps(self) -> None:
        if self._stopping or self.caps.accepted is None:
            return
        for meter, home in self.homes.items():
            cap_a = self.caps.accepted.caps.get(meter)
            if self.caps.in_force:
                home.set_cap(cap_a, self.caps.end_s)
            else:
                was_capped = cap_a is not None and cap_a.count(None) < len(cap_a)
                home.set_cap((home.fallback_a,) if was_capped and home.fallback_a is not None else None, None)

    def _load(self, settings: GatewaySettings) -> Saved:
        try:
            return load_state(self._host.disk)
        except UnreadableStateError as error:
            self._errors.add("state_unreadable", f"{error}; every relay and circuit is switched on")
            homes = {
                meter.id: SavedHome(held=(*meter.switches, LimiterOutput.name)) for meter in settings.meters
            }
            return Saved(homes=homes)

    def _note_orphans(self, saved: Saved) -> None:
        for meter, kept in saved.homes.items():
            home = self.homes.get(meter)
            if lost := [
                n for n in kept.held if n != LimiterOutput.name and not (home and n in home.switches)
            ]:
                detail = f"{', '.join(lost)}: left off, and no longer in the configuration; switch on by hand"
                self._faults.append(Fault("switched_off", detail, meter))

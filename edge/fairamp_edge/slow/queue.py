"""Which commands go to slow meters now: within a budget, those that matter most first."""

import heapq
import math
from collections.abc import Iterable
from random import Random

from fairamp_edge.slow.meter import Command, Need, SlowMeter
from fairamp_edge.slow.settings import SlowSettings

# Unused commands are saved up, to so many for each meter: enough to cap every home and correct it once.
_SAVED_FOR_EACH_METER = 2
# Caps end at different moments, so that homes do not all come back at once when a gateway dies.
_SHORTEST_LIFE = 0.85
# A meter that keeps failing is tried ever less often, and at least once in so many journeys.
_MOST_JOURNEYS_BETWEEN_TRIES = 4


class CommandQueue:
    """It has no clock and does no I/O. A command that is overtaken while it waits is never sent."""

    def __init__(self, meters: Iterable[str], settings: SlowSettings, random: Random, now_s: float) -> None:
        self.meters = {meter: SlowMeter() for meter in meters}
        self.sent_commands = 0
        # Since when the budget has held back a command that would lower the load.
        self.short_since_s: float | None = None
        self._settings, self._random = settings, random
        self._most_saved = float(_SAVED_FOR_EACH_METER * len(self.meters))
        self._saved, self._counted_s = self._most_saved, now_s
        self._to_look_at: set[str] = set()
        self._reminders: list[tuple[float, str]] = []

    def want(self, meter: str, cap_a: float) -> None:
        if self.meters[meter].wanted_a != cap_a:
            self.meters[meter].wanted_a = cap_a
            self._to_look_at.add(meter)

    def doubt(self, meter: str, was_dark: bool) -> None:
        """It may hold any cap: one of an earlier run, or one that came very late."""
        self.meters[meter].doubt()
        self.meters[meter].may_be_dark |= was_dark
        self._to_look_at.add(meter)

    def observe(
        self, meter: str, current_a: float | None, cap_a: float | None, now_s: float, cut_off: bool = False
    ) -> None:
        """A reading. Either value is None if the meter does not give it."""
        own = self.meters[meter]
        if current_a is not None:
            own.current_a = current_a
        if cap_a is not None:
            own.show_cap(cap_a, now_s, self._settings)
        if cut_off:
            own.show_cut(now_s)
        self._to_look_at.add(meter)

    def confirm(self, meter: str, now_s: float) -> None:
        """The meter has answered its last command."""
        self.meters[meter].confirm(now_s)
        self._to_look_at.add(meter)

    def fail(self, meter: str, now_s: float) -> None:
        own = self.meters[meter]
        # The command may have landed all the same, and only its answer have been lost.
        own.doubt()
        own.failures += 1
        # Whoever is waiting for supply, or to be rid of a cap, is not made to wait longer.
        in_a_hurry = own.wanted_a > 0 and (
            own.may_be_dark or (own.wanted_a == math.inf and now_s < own.ends_s)
        )
        journeys = 1 if in_a_hurry else min(own.failures, _MOST_JOURNEYS_BETWEEN_TRIES)
        own.busy_until_s = max(own.sent_s + journeys * self._settings.command_s, now_s)
        self._to_look_at.add(meter)

    def due(self, now_s: float, may_limit: bool = True) -> list[Command]:
        """The commands to send now. Without `may_limit`, only those that lift a cap."""
        self._earn(now_s)
        while self._reminders and self._reminders[0][0] <= now_s:
            self._to_look_at.add(heapq.heappop(self._reminders)[1])
        claims = []
        for meter in sorted(self._to_look_at):
            own = self.meters[meter]
            claim = own.claim(now_s, self._settings)
            if claim is not None and now_s >= own.busy_until_s:
                claims.append((claim, meter))
                continue
            self._to_look_at.remove(meter)
            if claim is not None:
                heapq.heappush(self._reminders, (own.busy_until_s, meter))

        commands, short = [], False
        for claim, meter in sorted(claims):
            if not may_limit and self.meters[meter].wanted_a < math.inf:
                continue
            # Giving a home its supply back never waits for the budget, though it is counted.
            if self._saved >= 1 or claim.need <= Need.LIFT:
                commands.append(self._send(meter, now_s))
            else:
                short |= claim.need is Need.LOWER
        if not short or self.short_since_s is None:
            self.short_since_s = now_s if short else None
        return commands

    def _earn(self, now_s: float) -> None:
        per_s = self._settings.commands_per_hour * len(self.meters) / 3600
        self._saved = min(self._saved + (now_s - self._counted_s) * per_s, self._most_saved)
        self._counted_s = now_s

    def _send(self, meter: str, now_s: float) -> Command:
        own, settings = self.meters[meter], self._settings
        longest_s = settings.dark_s if own.wanted_a == 0 else settings.cap_s
        seconds = longest_s * self._random.uniform(_SHORTEST_LIFE, 1)
        own.send(seconds, now_s, settings)
        self._saved = max(self._saved - 1, -self._most_saved)
        self.sent_commands += 1
        self._to_look_at.remove(meter)
        if own.wanted_a < math.inf:
            heapq.heappush(self._reminders, (own.ends_s - settings.renew_before_s, meter))
        return Command(meter, own.wanted_a, seconds)

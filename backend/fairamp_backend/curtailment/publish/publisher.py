"""Cap sets for the gateways: versions, acknowledgements, resending and renewal."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field

import numpy as np

from fairamp_shared.wire import CapReport, CapSet, CloseOrder, Notice, PhaseCaps

_FIRST_RESEND_MS = 3000
# Sets that go out together queue behind each other. So many caps are given a second more to be acknowledged.
_CAPS_A_SECOND = 50_000
_HIGHEST_VERSION = 2**53


@dataclass(slots=True)
class Link:
    """One gateway. Every version from `content_version` on has the present content."""

    caps: dict[str, PhaseCaps] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    may_trip: tuple[str, ...] | None = ()
    protected: tuple[str, ...] | None = None
    close_orders: tuple[CloseOrder, ...] = ()
    version: int = 0
    content_version: int | None = None
    sent_ms: float = -np.inf
    resend_ms: float = _FIRST_RESEND_MS


class Publisher:
    """The arrays follow `gateways`. Those that have left the network come last, to have caps lifted."""

    def __init__(self, life_ms: int, random: np.random.Generator) -> None:
        self._life_ms, self._random = life_ms, random
        self.gateways: list[str] = []
        self.index: dict[str, int] = {}
        self.links: dict[str, Link] = {}
        self.outranked: dict[str, int] = {}
        # By gateway, for those that refuse any, the meters whose caps are refused.
        self.refused: dict[str, frozenset[str | None]] = {}
        self.due_ms = np.zeros(0)
        self.confirmed_until_ms = np.zeros(0)
        # Since when caps have been waiting for an acknowledgement.
        self.waiting_since_ms = np.zeros(0)
        self._leaving_until_ms: dict[str, float] = {}
        self._delivered: set[str] = set()

    def set_gateways(self, gateways: list[str], now_ms: float) -> None:
        present, left = set(gateways), self._leaving_until_ms
        # One that returns has had another backend meanwhile, so only its version still means anything.
        for name in present & left.keys():
            self.links[name] = Link(version=self.links[name].version)
            del self.index[name]
        leaving = {name: left.get(name, now_ms + self._life_ms) for name in self.links if name not in present}
        self._leaving_until_ms = {
            name: until_ms
            for name, until_ms in leaving.items()
            if until_ms > now_ms and self.links[name].version
        }
        self.gateways = [*gateways, *self._leaving_until_ms]
        old = np.array([self.index.get(name, -1) for name in self.gateways], dtype=np.intp)
        self.due_ms = np.append(self.due_ms, -np.inf)[old]
        self.confirmed_until_ms = np.append(self.confirmed_until_ms, -np.inf)[old]
        self.waiting_since_ms = np.append(self.waiting_since_ms, np.inf)[old]
        self.index = {name: i for i, name in enumerate(self.gateways)}
        self.links = {name: self.links.get(name) or Link() for name in self.gateways}
        self.outranked = {name: fence for name, fence in self.outranked.items() if name in present}
        self.refused = {name: meters for name, meters in self.refused.items() if name in present}

    def set_homes(
        self,
        gateways: Set[str],
        caps: Mapping[str, dict[str, PhaseCaps]],
        protected: Mapping[str, tuple[str, ...]],
    ) -> None:
        """All the caps and protected meters of these gateways.

        One that `protected` does not name is told nothing of them, and so keeps what it has learned.
        """
        for name in self.links.keys() & gateways:
            link, homes = self.links[name], (caps.get(name, {}), protected.get(name))
            if (link.caps, link.protected) != homes:
                link.caps, link.protected = homes
                self._touch(name)

    def change(self, gateway: str, meter: str, cap_a: PhaseCaps | None) -> None:
        link = self.links[gateway]
        if link.caps.get(meter) == cap_a:
            return
        if cap_a is None:
            del link.caps[meter]
        else:
            link.caps[meter] = cap_a
        if link.content_version is not None:
            self._touch(gateway)

    def set_notices(self, notices: Mapping[str, tuple[Notice, ...]], gateways: Set[str]) -> None:
        """All the notices of these gateways."""
        self._set_part("notices", notices, self.links.keys() & gateways)

    def set_trips(self, listed: Mapping[str, tuple[str, ...]], strict: frozenset[str]) -> None:
        self._set_part("may_trip", {**listed, **dict.fromkeys(strict)}, self.links)

    def set_close_orders(self, orders: Mapping[str, tuple[CloseOrder, ...]]) -> None:
        """An order is sent until its gateway has acknowledged it, and never again."""
        self._delivered &= {order.order for own in orders.values() for order in own}
        waiting = {
            gateway: tuple(order for order in own if order.order not in self._delivered)
            for gateway, own in orders.items()
        }
        self._set_part("close_orders", waiting, self.links)

    def acknowledge(self, gateway: str, report: CapReport, fence: int) -> None:
        if (link := self.links.get(gateway)) is None:
            return
        i = self.index[gateway]
        if report.fence > fence:
            self.confirmed_until_ms[i] = -np.inf
            if gateway not in self._leaving_until_ms:
                self.outranked[gateway] = report.fence
        elif report.rank > (fence, link.version):
            link.version = report.version
            self._touch(gateway)
        elif link.content_version is None or report.rank < (fence, link.content_version) or report.expired:
            self.confirmed_until_ms[i] = -np.inf
            self.due_ms[i] = min(self.due_ms[i], link.sent_ms + link.resend_ms)
        else:
            self.outranked.pop(gateway, None)
            self.refused.pop(gateway, None)
            if report.refusals:
                self.refused[gateway] = frozenset(refusal.meter for refusal in report.refusals)
            self.waiting_since_ms[i] = np.inf
            if report.version == link.version:
                link.resend_ms = _FIRST_RESEND_MS
                # At random, so that the renewals of many gateways drift apart.
                self.due_ms[i] = link.sent_ms + self._life_ms / 3 * self._random.uniform(0.8, 1)
            self.confirmed_until_ms[i] = link.sent_ms + self._life_ms
            if link.close_orders and not report.refusals:
                # The set is retained, and a gateway that has lost its memory would obey the order again.
                self._delivered.update(order.order for order in link.close_orders)
                link.close_orders = ()
                self._touch(gateway)

    def resend(self) -> None:
        self.due_ms.fill(-np.inf)

    def publish(self, fence: int, now_ms: float, wall_ms: int, unheard: set[str]) -> dict[str, CapSet]:
        """What is due. An `unheard` gateway may hold caps that we forgot, and gets no empty set yet."""
        sets = {}
        due = (self.due_ms <= now_ms).nonzero()[0].tolist()
        queued_ms = sum(len(self.links[self.gateways[i]].caps) for i in due) // _CAPS_A_SECOND * 1000
        for i in due:
            name = self.gateways[i]
            link = self.links[name]
            if now_ms >= self._leaving_until_ms.get(name, np.inf):
                self.due_ms[i] = np.inf
            elif name not in unheard or link.caps or link.sent_ms > -np.inf:
                # From the clock, so that versions rise across a restart that remembers nothing.
                link.version = min(max(link.version + 1, wall_ms), _HIGHEST_VERSION)
                sets[name] = CapSet(
                    fence=fence,
                    version=link.version,
                    issued_ms=wall_ms,
                    expires_ms=wall_ms + self._life_ms,
                    caps=link.caps.copy(),
                    notices=link.notices,
                    may_trip=link.may_trip,
                    protected=link.protected,
                    close_orders=link.close_orders,
                )
                self._sent(i, link, now_ms, queued_ms)
        return sets

    def _sent(self, i: int, link: Link, now_ms: float, queued_ms: float) -> None:
        if link.content_version is None:
            link.content_version, link.resend_ms = link.version, _FIRST_RESEND_MS
        link.sent_ms = now_ms
        self.due_ms[i] = now_ms + min(link.resend_ms + queued_ms, self._life_ms / 3)
        link.resend_ms = min(2 * link.resend_ms, self._life_ms)
        self.waiting_since_ms[i] = min(self.waiting_since_ms[i], now_ms) if link.caps else np.inf

    def _set_part(self, part: str, by_gateway: Mapping[str, object], gateways: Iterable[str]) -> None:
        for name in gateways:
            if getattr(self.links[name], part) != (value := by_gateway.get(name, ())):
                setattr(self.links[name], part, value)
                self._touch(name)

    def _touch(self, gateway: str) -> None:
        self.links[gateway].content_version = None
        i = self.index[gateway]
        self.due_ms[i] = self.confirmed_until_ms[i] = -np.inf

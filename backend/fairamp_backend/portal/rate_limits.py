"""How many pages anybody gets. Each worker counts for itself."""

import ipaddress
from collections import OrderedDict

from fairamp_backend.installation.portal_settings import PortalSettings

WRONG_LINKS_A_MINUTE = 30
CHANGES_AN_HOUR = 30
_MOST_KEYS = 50_000


class Allowance:
    """A token bucket for each key. Past `_MOST_KEYS`, the one that has rested longest is forgotten."""

    def __init__(self, most: float, period_s: float) -> None:
        self._most, self._per_s = most, most / period_s
        self._left: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def __contains__(self, key: str) -> bool:
        return key in self._left

    def wait_s(self, key: str, now_s: float) -> float:
        """Until one more may be taken."""
        return max(1 - self._tokens(key, now_s), 0) / self._per_s

    def take(self, key: str, now_s: float) -> None:
        self._left[key] = max(self._tokens(key, now_s) - 1, 0), now_s
        self._left.move_to_end(key)
        if len(self._left) > _MOST_KEYS:
            self._left.popitem(last=False)

    def _tokens(self, key: str, now_s: float) -> float:
        tokens, at_s = self._left.get(key, (self._most, now_s))
        return min(self._most, tokens + (now_s - at_s) * self._per_s)


class RateLimits:
    """A mobile network puts many homes behind one address, so an address is held only to its wrong links."""

    def __init__(self, settings: PortalSettings) -> None:
        self._all = Allowance(2 * settings.pages_a_second, 2)
        self._pages = Allowance(settings.link_pages_a_minute, 60)
        self._changes = Allowance(CHANGES_AN_HOUR, 3600)
        self._wrong = Allowance(WRONG_LINKS_A_MINUTE, 60)

    def admit(self, address: str, link: str, is_change: bool, now_s: float) -> float:
        """0 lets it in to have its link looked up. Any other answer is the seconds to wait."""
        # A link that has opened before is not shut out for a neighbour's wrong ones.
        own = self._pages.wait_s(link, now_s) if link in self._pages else self._guess_wait_s(address, now_s)
        wait_s = max(own, self._all.wait_s("", now_s), self._changes.wait_s(link, now_s) if is_change else 0)
        if not wait_s:
            self._all.take("", now_s)
        return wait_s

    def opened(self, link: str, is_change: bool, now_s: float) -> None:
        self._pages.take(link, now_s)
        if is_change:
            self._changes.take(link, now_s)

    def refused(self, address: str, link: str, now_s: float) -> None:
        self._wrong.take(_subscriber(address), now_s)
        # One that has been revoked since it opened must not go on for free.
        if link in self._pages:
            self._pages.take(link, now_s)

    def _guess_wait_s(self, address: str, now_s: float) -> float:
        return self._wrong.wait_s(_subscriber(address), now_s)


def _subscriber(address: str) -> str:
    """In IPv6, one subscriber has a whole /64."""
    try:
        parsed = ipaddress.ip_address(address)
    except ValueError:
        return ""
    if parsed.version == 4 or parsed.ipv4_mapped:
        return str(parsed)
    return parsed.packed[:8].hex()

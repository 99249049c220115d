"""What all pages share: their address, their templates, and the threads on which they read."""

import asyncio
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar
from urllib.parse import urlsplit

from sqlalchemy import Connection

from fairamp_backend.installation.portal_settings import PortalSettings
from fairamp_backend.languages.pages import templates_in, words_of
from fairamp_backend.languages.translator import Translator
from fairamp_backend.portal.cuts import Cut, latest_cuts
from fairamp_backend.portal.rate_limits import RateLimits
from fairamp_backend.portal.rewards import RecentRewards
from fairamp_backend.service.backend import Backend
from fairamp_backend.telemetry.store import StoreError

P = ParamSpec("P")
T = TypeVar("T")

PAGES = "/h"
_READ_WITHIN_S = 5
_WRITE_WITHIN_S = 20

_templates = cache(lambda: templates_in(Path(__file__).with_name("templates")))


class Site:
    """Its few threads bound what strangers can take of the database's connections and of the interpreter.

    Reading, writing and the store have their own, so that one that hangs does not stop the others.
    """

    def __init__(self, backend: Backend, settings: PortalSettings, listening_url: str) -> None:
        self.backend, self.settings = backend, settings
        self.url = (settings.public_url or listening_url).rstrip("/")
        self.rate_limits = RateLimits(settings)
        self.recent_rewards = RecentRewards()
        self._reading = ThreadPoolExecutor(2, "portal-read")
        self._writing = ThreadPoolExecutor(1, "portal-write")
        self._history = ThreadPoolExecutor(1, "portal-history")

    def close(self) -> None:
        for threads in (self._reading, self._writing, self._history):
            threads.shutdown(wait=False, cancel_futures=True)

    def url_of(self, secret: str) -> str:
        return f"{self.url}{PAGES}/{secret}"

    def path_of(self, secret: str) -> str:
        """As the browser must ask for it, which behind a proxy is not how it arrives."""
        return urlsplit(self.url_of(secret)).path

    async def ask(
        self, query: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Raises TimeoutError if the database hangs."""
        asking = partial(self.backend.database.ask, query, *args, **kwargs)
        return await _on(self._reading, asking, _READ_WITHIN_S)

    async def run(
        self, change: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        changing = partial(self.backend.database.run, change, *args, **kwargs)
        return await _on(self._writing, changing, _WRITE_WITHIN_S)

    async def cuts(self, meter: str, from_ms: int, most: int, within_s: float) -> list[Cut] | None:
        """None if the store does not answer in time."""
        finding = partial(latest_cuts, self.backend.store, meter, from_ms, self.backend.clock.now_ms(), most)
        try:
            return await _on(self._history, finding, within_s)
        except (StoreError, TimeoutError):
            return None

    def render(self, template: str, translator: Translator, /, **values: object) -> str:
        voltage_v = self.backend.settings.control.voltage_v

        def power(current_a: float, rounding: Callable[[float], int] = math.floor) -> str:
            """Rounded down, and an excess up, so that one who does exactly as told is within the cap."""
            kilowatts = rounding(round(current_a * voltage_v / 100, 6)) / 10
            return translator.gettext("{kilowatts} kW ({amperes} A)", kilowatts=kilowatts, amperes=current_a)

        shared = {"portal": self.settings, "power": power, "excess": partial(power, rounding=math.ceil)}
        return _templates().get_template(template).render(words_of(translator) | shared | values)


async def _on(threads: ThreadPoolExecutor, work: Callable[[], T], within_s: float) -> T:
    return await asyncio.wait_for(asyncio.get_running_loop().run_in_executor(threads, work), within_s)

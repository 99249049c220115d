"""An adapter for the head-end of simulated.py. Copy it, and make its three functions call your own.

`address` is what gateway.toml gives for the meter: here, its URL. Any exception counts as a failure.
"""

import asyncio
import json
import urllib.request
from concurrent.futures import ThreadPoolExecutor

# A command waits minutes for its meter, and must not keep readings waiting for a thread.
_threads = ThreadPoolExecutor(1000)
_opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))


async def read(address):
    """The meter as it is now. Leave out what it does not tell."""
    meter = await _call("GET", address)
    return {
        "current_a": meter["amperes"],
        "power_w": meter["watts"],
        "import_wh": meter["kwh"] * 1000,
        "cap_a": meter["cap"],
        "supply_on": meter["connected"],
    }


async def limit(address, cap_a, seconds):
    """Hand over a cap that ends by itself. Return when the meter has confirmed it."""
    await _call("PUT", f"{address}/cap", {"amperes": cap_a, "seconds": seconds})


async def lift(address):
    await _call("DELETE", f"{address}/cap")


async def _call(method, url, body=None):
    def call():
        data = None if body is None else json.dumps(body).encode()
        with _opener.open(urllib.request.Request(url, data, method=method), timeout=200) as answer:
            return json.load(answer)

    return await asyncio.get_running_loop().run_in_executor(_threads, call)

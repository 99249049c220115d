"""A made-up head-end over HTTP, in front of simulated slow meters. It follows no vendor's interface.

GET /meters/ID reads a meter, and the id "head" the feeder head. PUT /meters/ID/cap hands a meter
`{"amperes", "seconds"}`, and DELETE lifts its cap. A command is answered as it lands; a lost one, with 504.
"""

import contextlib
import json
import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from random import Random
from typing import Self
from urllib.parse import unquote

from fairamp_shared.clock import monotonic_s

HEAD = "head"
EARLIEST_S, LATEST_S = 30.0, 180.0
LOST_SHARE = 1 / 20
VOLTAGE_V = 230.0


def journey_s(random: Random) -> float | None:
    """How long a command takes, or None if it is lost."""
    return None if random.random() < LOST_SHARE else random.uniform(EARLIEST_S, LATEST_S)


@dataclass
class _Home:
    demand_a: float
    cap_a: float = math.inf
    ends_s: float = math.inf
    import_wh: float = 0.0

    @property
    def current_a(self) -> float:
        return min(self.demand_a, self.cap_a)


class SimulatedHeadEnd:
    """Each home draws `min(demand, cap)`. `time_scale` multiplies journeys, but not a cap's seconds."""

    def __init__(
        self, demand_a: Mapping[str, float], time_scale: float = 1.0, port: int = 0, seed: int = 0
    ) -> None:
        self.commands = 0
        self._homes = {meter: _Home(each_a) for meter, each_a in demand_a.items()}
        self._time_scale, self._random = time_scale, Random(seed)
        self._counted_s = monotonic_s()
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._server = _Server(("127.0.0.1", port), _handler(self._answer))
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._server.shutdown()
        self._server.server_close()

    @property
    def load_a(self) -> float:
        with self._lock:
            self._catch_up()
            return sum(home.current_a for home in self._homes.values())

    @property
    def caps_a(self) -> dict[str, float]:
        with self._lock:
            self._catch_up()
            return {meter: home.cap_a for meter, home in self._homes.items() if home.cap_a < math.inf}

    def _answer(self, method: str, path: str, body: bytes) -> tuple[int, object]:
        match method, [unquote(part) for part in path.strip("/").split("/")]:
            case "GET", ["meters", meter] if meter == HEAD or meter in self._homes:
                return 200, self._read(meter)
            case "PUT", ["meters", meter, "cap"] if meter in self._homes:
                cap = json.loads(body)
                return self._command(meter, cap["amperes"], cap["seconds"])
            case "DELETE", ["meters", meter, "cap"] if meter in self._homes:
                return self._command(meter, math.inf, math.inf)
        return 404, "no such meter"

    def _read(self, meter: str) -> dict[str, object]:
        with self._lock:
            self._catch_up()
            homes = list(self._homes.values()) if meter == HEAD else [self._homes[meter]]
            current_a = sum(home.current_a for home in homes)
            cap_a = math.inf if meter == HEAD else homes[0].cap_a
            return {
                "amperes": [current_a],
                "watts": current_a * VOLTAGE_V,
                "kwh": sum(home.import_wh for home in homes) / 1000,
                "cap": None if cap_a == math.inf else cap_a,
                "connected": cap_a > 0,
            }

    def _command(self, meter: str, cap_a: float, seconds: float) -> tuple[int, object]:
        with self._lock:
            self.commands += 1
            takes_s = journey_s(self._random)
        self._closed.wait((takes_s or LATEST_S) * self._time_scale)
        if takes_s is None:
            return 504, "the meter did not answer"
        with self._lock:
            self._catch_up()
            self._homes[meter].cap_a, self._homes[meter].ends_s = cap_a, self._counted_s + seconds
        return 200, "done"

    def _catch_up(self) -> None:
        now_s = monotonic_s()
        for home in self._homes.values():
            home.import_wh += home.current_a * VOLTAGE_V * (now_s - self._counted_s) / 3600
            if now_s >= home.ends_s:
                home.cap_a = home.ends_s = math.inf
        self._counted_s = now_s


class _Server(ThreadingHTTPServer):
    request_queue_size = 1000


def _handler(answer: Callable[[str, str, bytes], tuple[int, object]]) -> type[BaseHTTPRequestHandler]:
    class Handler(BaseHTTPRequestHandler):
        def serve(self) -> None:
            status, content = answer(
                self.command, self.path, self.rfile.read(int(self.headers.get("Content-Length", 0)))
            )
            body = json.dumps(content).encode()
            with contextlib.suppress(ConnectionError):
                self.send_response(status)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

        do_GET = do_PUT = do_DELETE = serve  # noqa: N815

        def log_message(self, *_: object) -> None:
            """Thousands of requests an hour are of no interest."""

    return Handler

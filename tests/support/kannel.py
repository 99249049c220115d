"""Debian's Kannel with its fake SMS centre, all on loopback."""

import contextlib
import re
from typing import NamedTuple
from urllib.parse import unquote_to_bytes

import httpx

from tests.support import processes
from tests.support.processes import Server, free_port, wait_for

PASSWORD = "k4nnel-secret"
_CONFIG = """
group = core
admin-port = {admin}
admin-interface = 127.0.0.1
admin-password = admin
smsbox-port = {box}
smsbox-interface = 127.0.0.1
dlr-storage = internal

group = smsc
smsc = fake
smsc-id = fake
our-host = 127.0.0.1
port = {centre}
connect-allow-ip = 127.0.0.1

group = smsbox
bearerbox-host = 127.0.0.1
sendsms-port = {sendsms}
sendsms-interface = 127.0.0.1
black-list-regex = 0000$

group = sendsms-user
username = fairamp
password = {password}
max-messages = 3
concatenation = true
"""


class Sms(NamedTuple):
    to: str
    text: str
    parts: int


class Kannel:
    """It has no sender of its own, and refuses numbers that end in 0000."""

    def __init__(self, folder):
        ports = self._ports = {name: free_port() for name in ("admin", "box", "centre", "sendsms")}
        config = folder / "kannel.conf"
        config.write_text(_CONFIG.format(password=PASSWORD, **ports))
        self.url = f"http://127.0.0.1:{ports['sendsms']}/cgi-bin/sendsms?username=fairamp&password={PASSWORD}"
        fake = processes.program("fakesmsc", "/usr/lib/kannel/test")
        self.bearerbox = Server(
            [processes.program("bearerbox"), config], folder / "bearerbox.log", ports["admin"]
        )
        self.smsbox = Server([processes.program("smsbox"), config], folder / "smsbox.log", ports["sendsms"])
        self.centre = Server(
            [fake, "-H", "127.0.0.1", "-r", ports["centre"], "-m", 0, "1 2 text nothing"],
            folder / "centre.log",
        )

    def wait_for(self, words):
        url = f"http://127.0.0.1:{self._ports['admin']}/status.txt?password=admin"
        wait_for(lambda: re.search(words, httpx.get(url, trust_env=False).text), f"Kannel to say {words}")

    def received(self):
        """What a phone would show: whole messages, put together from their parts."""
        found, waiting = [], {}
        for to, form, body in re.findall(r"Got message \d+: <\S+ (\S+) (\S+) (.*)>", self.centre.output()):
            if form != "udh":
                found.append(Sms(to, body if form == "text" else _bytes(body).decode("utf-16-be"), 1))
                continue
            header, _, body = body.split(" ", 2)
            reference, count, place = _bytes(header)[-3:]
            parts = waiting.setdefault((to, reference), {})
            parts[place] = _bytes(body)
            if len(parts) == count:
                data = b"".join(parts[place] for place in sorted(parts))
                found.append(Sms(to, data.decode("utf-16-be" if b"\0" in data else "utf-8"), count))
        return found


def _bytes(text):
    return unquote_to_bytes(text.replace("+", " "))


@contextlib.contextmanager
def running_kannel(folder):
    kannel = Kannel(folder)
    try:
        kannel.bearerbox.start()
        kannel.wait_for("Status: running")
        kannel.centre.start()
        kannel.smsbox.start()
        kannel.wait_for(r"(?s)smsbox:.*FAKE:\d+ \(online")
        yield kannel
    finally:
        # Left to itself, each would take seconds to end.
        for server in (kannel.smsbox, kannel.centre, kannel.bearerbox):
            if server.process is not None:
                server.kill()

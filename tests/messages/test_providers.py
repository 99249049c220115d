"""Apprise against a web server of the test's own, and Kannel's client against one that misbehaves."""

import json
import logging
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from fairamp_backend.messages.kinds import Kind
from fairamp_backend.messages.sending.apprise import Apprise
from fairamp_backend.messages.sending.kannel import Kannel
from fairamp_backend.messages.sending.provider import Outgoing
from fairamp_shared.errors import InputError

PHONE = "+989121234567"


def outgoing(attempts=1, account="1000"):
    return Outgoing(1, Kind.CAP, "برق", 0, attempts, "سقف <۱۰> & A", {"phone": PHONE, "account": account})


@pytest.fixture
def web():
    class Echo(BaseHTTPRequestHandler):
        def do_POST(self):
            server.seen.append((self.path, self.rfile.read(int(self.headers.get("Content-Length", 0)))))
            self.send_response(server.status)
            self.end_headers()
            self.wfile.write(self.path.encode())

        do_GET = do_POST  # noqa: N815

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Echo) as server:
        server.seen, server.status, server.address = [], 200, f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_a_webhook_gets_the_text_and_no_log_gets_the_number(web, caplog):
    caplog.set_level(logging.DEBUG)
    hook = Apprise("a hook", f"json://{web.address}/to/{{phone}}?:account={{account}}")
    assert hook.send(outgoing(account="a&:b=c?/#"), 0).state == "sent"
    [(path, body)] = web.seen
    sent = json.loads(body)
    assert (path[-12:], sent["message"], sent["account"]) == (PHONE[1:], "سقف <۱۰> & A", "a&:b=c?/#")

    web.status = 500
    outcomes = [hook.send(outgoing(attempts), 0) for attempts in (1, 8)]
    assert [(each.state, each.trouble) for each in outcomes] == [("queued", True), ("failed", True)]
    assert PHONE[1:] not in f"{caplog.text} {outcomes}"


def test_an_address_that_apprise_does_not_know_stops_the_start():
    with pytest.raises(InputError, match=r"the url of a hook$"):
        Apprise("a hook", "pigeon://hunter2@127.0.0.1/{phone}")


def test_what_may_have_gone_is_not_sent_again_and_no_secret_is_echoed(web):
    web.status = 404
    outcome = Kannel(f"http://{web.address}/sms?password=hunter2&to=1&coding=0").send(outgoing(), 0)
    assert outcome[:3] == ("queued", "Kannel answers 404", True)
    assert web.seen[0][0].startswith("/sms?password=hunter2&to=%2B989121234567&text=%D8%B3")

    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        kannel = Kannel(f"http://127.0.0.1:{silent.getsockname()[1]}/", timeout_s=0.2)
        assert kannel.send(outgoing(), 0).state == "queued"
        silent.listen()
        assert kannel.send(outgoing(), 0).state == "unknown"

"""The backend's MQTT client, against mosquitto with paho at the other end."""

import asyncio
import contextlib
import logging
import os
import signal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairamp_backend.broker import link as link_module
from fairamp_backend.broker import packets
from fairamp_backend.broker.link import Link
from fairamp_shared.logs import ErrorCounts
from fairamp_shared.mqtt import BrokerSettings
from tests.support.mosquitto import mosquitto
from tests.support.mqtt import Peer
from tests.support.processes import until

# With the topic "a/b", these put the packet's length on both sides of each change in its size.
SIZES = [0, 122, 123, 16_378, 16_379, 2_097_146, 2_097_147]


@contextlib.asynccontextmanager
async def running(port, *filters, gather_s=0):
    heard, errors = [], ErrorCounts(logging.getLogger(__name__))

    def receive(topic, payload, retained):
        if payload == b"poison":
            raise KeyError(topic)
        heard.append((topic, payload, retained))

    link = Link(BrokerSettings(port=port), filters, receive, errors, gather_s)
    task = asyncio.create_task(link.run())
    try:
        yield link, heard, errors
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


def test_packets_are_the_bytes_that_the_standard_gives():
    assert packets.connect("c", "u", "pw", 20) == b"\x10\x14\0\4MQTT\4\xc2\0\x14\0\1c\0\1u\0\2pw"
    assert packets.connect("c", None, "pw", 20) == b"\x10\x0d\0\4MQTT\4\x02\0\x14\0\1c"
    assert packets.subscribe(10, ["a/b", "é"]) == b"\x82\x0d\0\x0a\0\3a/b\0\0\2\xc3\xa9\0"
    assert packets.unsubscribe(256, ["a/b"]) == b"\xa2\x07\1\0\0\3a/b"
    assert packets.publish("a/b", b"x" * 316, True)[:8] == b"\x31\xc1\x02\0\3a/b"


@given(
    st.lists(st.tuples(st.text(max_size=9), st.binary(max_size=300), st.booleans()), max_size=8),
    st.integers(1, 400),
)
def test_messages_come_out_whole_however_the_stream_is_cut(messages, size):
    stream, buffer, found = b"".join(packets.publish(*message) for message in messages), bytearray(), []
    for start in range(0, len(stream), size):
        buffer += stream[start : start + size]
        found += [packets.message(*packet) for packet in packets.take_whole(buffer)]
    assert (found, buffer) == (messages, b"")


@pytest.mark.parametrize("gather_s", [0, 0.1])
async def test_messages_of_every_size_pass_both_ways_in_order(tmp_path, gather_s):
    payloads = [os.urandom(size) for size in SIZES] + [b"%d" % number for number in range(500)]
    with mosquitto(tmp_path) as broker, Peer(BrokerSettings(port=broker.port), "c/d") as peer:
        peer.publish("a/kept", b"old", retain=True)
        peer.subscribe("a/kept")
        async with running(broker.port, "a/+", gather_s=gather_s) as (link, heard, errors):
            await until(lambda: heard == [("a/kept", b"old", True)], "the retained message")
            peer.publish("a/b", b"poison")
            for payload in payloads:
                peer.publish("a/b", payload)
                link.publish("c/d", payload)
            await until(lambda: len(heard) > len(payloads) == len(peer.on("c/d")), "every message")
            assert heard[1:] == [("a/b", payload, False) for payload in payloads]
            assert peer.on("c/d") == payloads
            assert (dict(errors.counts), link.sessions) == ({"message_failed": 1}, 1)


async def test_it_listens_to_just_the_filters_last_given(tmp_path):
    with mosquitto(tmp_path) as broker:
        async with running(broker.port, "old") as (link, heard, _):
            await until(lambda: link.connected, "the connection")
            link.listen_to(f"new/{number}" for number in range(450))
            for topic in ("old", "new/0", "new/449", "new/99"):
                link.publish(topic, b"")
            await until(lambda: len(heard) >= 3, "its own messages")
            assert [topic for topic, _, _ in heard] == ["new/0", "new/449", "new/99"]


async def test_a_quiet_link_stays_up_and_a_frozen_broker_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(link_module, "KEEPALIVE_S", 2)
    with mosquitto(tmp_path) as broker:
        async with running(broker.port, "a") as (link, heard, _):
            await until(lambda: link.connected, "the connection")
            await asyncio.sleep(4)
            assert (link.connected, link.sessions) == (True, 1)
            broker.process.send_signal(signal.SIGSTOP)
            try:
                await until(lambda: not link.connected, "the link to give up")
                link.publish("a", b"stale")
            finally:
                broker.process.send_signal(signal.SIGCONT)
            assert link.problem == "the broker does not answer"
            await until(lambda: link.connected, "a new connection")
            link.publish("a", b"fresh")
            assert await until(lambda: heard, "the message") == [("a", b"fresh", False)]


async def test_a_refusal_is_named(tmp_path):
    with mosquitto(tmp_path, "allow_anonymous false") as broker:
        async with running(broker.port) as (link, _, errors):
            await until(lambda: errors.counts, "the refusal")
            assert (link.connected, link.problem) == (False, "the broker refused us: not authorised")


@pytest.mark.parametrize(
    ("answer", "problem"),
    [
        (b"HTTP/1.1 400 Bad Request\r\n" * 9, "does not answer in MQTT"),
        (b"\x20\xff\xff\xff\xff\xff", "does not answer in MQTT"),
        (b"\x20\2\0\0\x90\3\0\7\x00", "does not match our subscription"),
        (b"\x20\2\0\0\x30\3\0\x09a", "damaged"),
    ],
)
async def test_a_server_that_answers_wrongly_is_left_with_the_reason(answer, problem):
    writers = []

    def serve(_, writer):
        writers.append(writer)
        writer.write(answer)

    async with (
        await asyncio.start_server(serve, "127.0.0.1", 0) as server,
        running(server.sockets[0].getsockname()[1], "a") as (link, heard, errors),
    ):
        await until(lambda: errors.counts, "the link to give up")
        for writer in writers:
            writer.close()
        assert problem in link.problem
        assert not heard


async def test_at_most_eight_filters_go_in_a_request_and_a_refused_one_is_named_and_tried_again(monkeypatch):
    """The stand-in broker answers as section 3.9 of MQTT 3.1.1 says."""
    monkeypatch.setattr(link_module, "KEEPALIVE_S", 1)
    forbidden, requests = {b"f/07"}, []

    async def serve(reader, writer):
        buffer = bytearray()
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            while data := await reader.read(4096):
                buffer += data
                for first_byte, body in packets.take_whole(buffer):
                    if first_byte == 0x82:
                        names = [body[at : at + 4] for at in range(4, len(body), 7)]
                        requests.append(names)
                        codes = bytes(0x80 * (name in forbidden) for name in names)
                        writer.write(bytes((0x90, 2 + len(codes))) + body[:2] + codes)
                    else:
                        writer.write({0x10: b"\x20\2\0\0", 0xC0: b"\xd0\0"}.get(first_byte, b""))

    filters = [f"f/{number:02}" for number in range(20)]
    async with (
        await asyncio.start_server(serve, "127.0.0.1", 0) as server,
        running(server.sockets[0].getsockname()[1], *filters) as (link, _, errors),
    ):
        assert await until(lambda: link.refused, "the refusal") == {"f/07"}
        assert [len(names) for names in requests[:3]] == [8, 8, 4]
        assert errors.counts["subscription_refused"] >= 1
        forbidden.clear()
        await until(lambda: not link.refused, "the filter to be granted")
        assert link.connected

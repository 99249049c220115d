"""P1 telegrams, and a meter that sends them."""

import asyncio
import contextlib

from tests.devices.wiring import crc16


def telegram(*lines, second=0, stamp=None):
    stamp = stamp or f"2601011200{second:02}W"
    head = ["/XYZ5 TEST", "", "1-3:0.2.8(50)", f"0-0:1.0.0({stamp})"]
    body = "\r\n".join([*head, *lines, "!"]).encode()
    return body + f"{crc16(body, 0):04X}\r\n".encode()


@contextlib.asynccontextmanager
async def repeating(send, data):
    """A meter talks whether or not anyone listens."""

    async def talk():
        while True:
            send(data)
            await asyncio.sleep(0.02)

    task = asyncio.create_task(talk())
    try:
        yield
    finally:
        task.cancel()

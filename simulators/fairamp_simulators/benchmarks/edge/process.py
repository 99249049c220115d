"""A real agent, polling capped meters over Modbus TCP each second and reporting through mosquitto."""

import asyncio
import sys
import time
from pathlib import Path

import aiomqtt

from fairamp_backend.foundation.processes import last_words
from fairamp_shared import mqtt, topics
from fairamp_shared.errors import FairampError
from fairamp_simulators.benchmarks.edge.surroundings import PROFILE, Responder, caps, write_config
from fairamp_simulators.benchmarks.fleet.servers import cpu_s, free_port, mosquitto, peak_memory_mb, server
from fairamp_simulators.meters.meter import SimulatedMeter
from fairamp_simulators.meters.modbus_server import ModbusServer

_START_WITHIN_S = 60


async def measure_process(folder: Path, meters: int, seconds: float) -> dict[str, float]:
    homes = {number: SimulatedMeter(phases=3) for number in range(1, meters + 1)}
    for home in homes.values():
        home.set_load((3.2, 7.7, 1.1))
    port, log, responder = free_port(), folder / "agent.log", Responder()
    async with (
        mosquitto(folder, mqtt.BrokerSettings(port=port)),
        ModbusServer(homes, PROFILE) as modbus,
        mqtt.client(mqtt.BrokerSettings(port=port), "backend") as client,
    ):
        await client.subscribe(topics.ALL_UPLINKS)
        await client.publish(*caps(meters, _now_ms(), 3600), retain=True)
        config = write_config(folder, meters, port, modbus.address)
        command = [sys.executable, "-m", "fairamp_shared.cli", "edge", "run", "--config", str(config)]
        async with server(command, log, None) as pid:
            answering = asyncio.create_task(_answer(client, responder))
            try:
                give_up_s = time.monotonic() + _START_WITHIN_S
                while responder.readings < meters:
                    if time.monotonic() > give_up_s:
                        raise FairampError(f"the agent sent no readings: {last_words(log)}")
                    await asyncio.sleep(0.1)
                began_s, began_cpu_s, before = time.monotonic(), cpu_s(pid), responder.readings
                await asyncio.sleep(seconds)
                return {
                    "readings": responder.readings - before,
                    "cpu_percent": 100 * (cpu_s(pid) - began_cpu_s) / (time.monotonic() - began_s),
                    "peak_resident_mb": peak_memory_mb(pid),
                }
            finally:
                answering.cancel()


async def _answer(client: aiomqtt.Client, responder: Responder) -> None:
    async for message in client.messages:
        if reply := responder.answer(message.topic.value, message.payload, _now_ms()):
            await client.publish(*reply)


def _now_ms() -> int:
    return round(time.time() * 1000)

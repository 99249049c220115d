"""`fairamp edge run`: the gateway agent."""

import argparse
import asyncio
import signal
from pathlib import Path

from fairamp_edge.agent.agent import Agent
from fairamp_edge.agent.host import claim_host
from fairamp_edge.agent.wiring import wire
from fairamp_edge.config import GatewaySettings
from fairamp_edge.devices.hardware import Devices
from fairamp_shared.errors import InputError
from fairamp_shared.logs import configure_logging
from fairamp_shared.mqtt import tls_context
from fairamp_shared.settings import load_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, required=True, metavar="FILE", help="the gateway's TOML file")


def run(args: argparse.Namespace) -> None:
    configure_logging()
    asyncio.run(_run(load_settings(args.config, GatewaySettings)))


async def _run(settings: GatewaySettings) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        # Under nohup, a closed terminal is no reason to stop.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with Devices(settings.state_folder) as devices:
        wired = wire(settings, devices)
        with claim_host(settings.state_folder) as host:
            agent = Agent(settings, host, wired)
            try:
                for broker in filter(None, (settings.broker, settings.home.broker)):
                    tls_context(broker)
            except InputError:
                # An earlier run may have left homes dark, and a bad certificate must not keep them so.
                await agent.stop()
                raise
            await agent.run(stop.is_set)

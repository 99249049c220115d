"""`fairamp serve`."""

import argparse
import asyncio
import gc
import signal
import sys

from msgspec.structs import replace

from fairamp_backend.api.server import serving
from fairamp_backend.commands.installation import add_installation_arguments, installation_settings
from fairamp_backend.foundation.allocator import share_freed_memory
from fairamp_backend.installation.settings import DEFAULT_PORT, BackendSettings
from fairamp_backend.service.backend import FIRST_TOKEN_FILE
from fairamp_shared.cli.arguments import whole_number
from fairamp_shared.logs import configure_logging


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_installation_arguments(parser)
    parser.add_argument(
        "--port",
        type=whole_number(0, 65535),
        metavar="N",
        help=f"for HTTP (default: {DEFAULT_PORT}; 0: any free one)",
    )


def run(args: argparse.Namespace) -> None:
    settings = installation_settings(args)
    if args.port is not None:
        settings = replace(settings, http=replace(settings.http, port=args.port))
    configure_logging()
    # Rows and readings die young and in no cycle, yet by default they set off scans of the whole network.
    # A higher first threshold would stop every thread for a tenth of a second at a time.
    gc.set_threshold(40_000, 5, 50)
    share_freed_memory()
    asyncio.run(_serve(settings))


async def _serve(settings: BackendSettings) -> None:
    async with serving(settings) as (backend, url):
        gc.freeze()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, backend.stopping.set)
        print(f"Console and API: {url}")
        print(f"Broker: {backend.broker.host}:{backend.broker.port}")
        if (token_file := settings.data / FIRST_TOKEN_FILE).exists():
            print(f"The first admin token is in {token_file}")
        sys.stdout.flush()
        await backend.stopping.wait()

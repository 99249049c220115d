"""A change to the network, as the routes for nodes, customers and imports make it."""

import asyncio

from fairamp_backend.service.backend import Backend
from fairamp_backend.service.network_changes import NetworkChange, commit_change


async def change_network(backend: Backend, change: NetworkChange) -> None:
    def commit() -> None:
        with backend.database.write() as db:
            commit_change(db, change, backend.clock.now_ms())

    await asyncio.to_thread(commit)
    await backend.live.catch_up()

"""A change to the network, as the routes for nodes, customers and imports make it."""

import asyncio

from fairamp_backend.service.backend import Backend
from fairamp_backend.service.network_changes import NetworkChange, commit_change


async def change_network(backend: Backend, change: NetworkChange) -> None:
    def commit() -> bool:
        with backend.database.write() as db:
            return commit_change(db, change, backend.clock.now_ms())

    # A new meter must be known before its first reading comes. An edit of one customer need not wait for a
    # control step: every worker takes it up within a second.
    if await asyncio.to_thread(commit) or len(change.changes.customers) > 1:
        await backend.live.catch_up()

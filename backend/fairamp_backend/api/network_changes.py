"""A change to the network, as the routes for nodes, customers and imports make it."""

import asyncio

from fairamp_backend.service.backend import Backend
from fairamp_backend.service.network_changes import NetworkChange, commit_change


async def change_network(backend: Backend, change: NetworkChange) -> None:
    def commit() -> bool:
        with backend.database.write() as db:
            return commit_change(db, change, backend.clock.now_ms())

    rearranged, changes = await asyncio.to_thread(commit), change.changes
    # An edit that leaves one customer in place need not wait: every worker takes it up within a second.
    if changes.nodes or changes.removed_nodes or len(changes.customers) > 1:
        await backend.live.catch_up()
    elif rearranged:
        await backend.live.catch_up_with_customer()

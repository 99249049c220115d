"""A change to the network, as the routes for nodes and for customers make it."""

import asyncio

from sqlalchemy import Connection

from fairamp_backend.access import audit
from fairamp_backend.registry.changes import Changes, apply_changes
from fairamp_backend.service.backend import Backend


async def change_network(
    backend: Backend, changes: Changes, by: str, action: str, subject: str, detail: str = ""
) -> None:
    def change(db: Connection) -> None:
        now_ms = backend.clock.now_ms()
        apply_changes(db, changes, now_ms)
        audit.record(db, now_ms, by, action, subject, detail)

    await asyncio.to_thread(backend.database.run, change)
    await backend.live.catch_up()

"""Bounds on connections. The pages face the internet, in the process whose sockets also carry caps."""

import asyncio

from uvicorn.protocols.http.h11_impl import H11Protocol

MOST_CONNECTIONS = 300
# Each carries one request. The largest page takes a few seconds on the slowest mobile data.
LONGEST_CONNECTION_S = 30.0


class BoundedConnection(H11Protocol):
    """uvicorn alone keeps a connection that never finishes its request for ever."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        life_s = LONGEST_CONNECTION_S if len(self.connections) <= MOST_CONNECTIONS else 0
        self._ending = self.loop.call_later(life_s, transport.abort)

    def connection_lost(self, exc: Exception | None) -> None:
        self._ending.cancel()
        super().connection_lost(exc)

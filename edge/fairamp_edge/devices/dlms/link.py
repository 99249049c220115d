"""What carries DLMS messages between one client and one meter."""

from typing import Protocol


class Link(Protocol):
    name: str

    @property
    def is_open(self) -> bool: ...

    async def open(self, client_address: int) -> None: ...

    async def exchange(self, request: bytes) -> bytes: ...

    async def release(self) -> None:
        """End the association in good order, so that another client may follow."""
        ...

    def abandon(self) -> None:
        """After a failure. No reply that is still on its way will be taken for a later one."""
        ...

    def close(self) -> None: ...

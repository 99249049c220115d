"""A worker's tasks for messages."""

from collections.abc import Callable

from sqlalchemy import Connection


class Messenger:
    """`link_for` issues a link to the page of a meter's holder, in the transaction that takes it to send."""

    def __init__(self) -> None:
        self.link_for: Callable[[Connection, str], str] | None = None

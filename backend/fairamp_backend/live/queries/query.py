"""A query changes nothing. It and its answer are plain data, so both can cross threads and the broker."""

from collections.abc import Sequence
from typing import Any, ClassVar, Generic, TypeVar

from msgspec import Struct

from fairamp_backend.live.worker import Worker

A = TypeVar("A")


class Query(Struct, Generic[A], frozen=True, tag=True):
    answer_type: ClassVar[Any]
    answer_within_s: ClassVar[float] = 1.5
    is_heavy: ClassVar[bool] = False

    @property
    def is_instant(self) -> bool:
        """It is too quick for a thread, where it might wait behind a sum over the network."""
        return False

    def answer(self, worker: Worker) -> A:
        raise NotImplementedError

    def combine(self, answers: Sequence[A]) -> A:
        raise NotImplementedError

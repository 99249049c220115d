"""Records kept as one array for each field, with a row for each leg."""

from typing import Any, Self, get_args

import numpy as np

from fairamp_backend.foundation.arrays import Ints


class ByLeg:
    """The base of a dataclass whose fields are arrays, each annotated with its starting value."""

    __slots__ = ()

    @classmethod
    def blank(cls, count: int) -> Self:
        return cls(**{name: np.full(count, start) for name, start in starting_values(cls).items()})

    def renumbered(self, former: Ints) -> Self:
        """`former` has, for each new row, the one of ours that it was. A negative one is blank."""
        new, columns = np.flatnonzero(former < 0), {}
        if len(new) == len(former):
            return self.blank(len(former))
        for name, start in starting_values(type(self)).items():
            columns[name] = getattr(self, name).take(former, mode="clip")
            columns[name][new] = start
        return type(self)(**columns)

    def copy_from(self, other: Self, source: Ints, target: Ints) -> None:
        for name in starting_values(type(self)):
            getattr(self, name)[target] = getattr(other, name)[source]


def starting_values(record: type) -> dict[str, Any]:
    return {name: get_args(kind)[1] for name, kind in record.__annotations__.items()}

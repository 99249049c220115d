"""Timing a piece of work, and printing a benchmark's rows."""

import time
from collections.abc import Callable, Mapping
from typing import Generic, NamedTuple, TypeVar

from fairamp_shared.cli.output import Cell, print_json, print_table

T = TypeVar("T")


class Timed(NamedTuple, Generic[T]):
    result: T
    seconds: float


def timed(work: Callable[..., T], *arguments: object) -> Timed[T]:
    started_s = time.perf_counter()
    return Timed(work(*arguments), time.perf_counter() - started_s)


def print_rows(rows: Mapping[str, Mapping[str, Cell]], as_json: bool) -> None:
    if as_json:
        print_json(rows)
        return
    columns = list(dict.fromkeys(column for row in rows.values() for column in row))
    print_table(
        ["case", *columns], [[name, *map(row.get, columns)] for name, row in rows.items()], decimals=4
    )

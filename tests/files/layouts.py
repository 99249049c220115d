"""Layouts of real exports, to be filled with invented values.

In a row, `s` and `e` are the period's start and end, `x` is a second before its end, and `u` and `w` are the
start and end in UTC, and
`nem` the end in UTC+10. `n` numbers it from 1, `h` is its hour ending, and `q` its place in that hour. `v` is
the value and `c` a counter of it; `V` and `C` have a decimal comma. `i` and `o` are an import and an export
whose difference is `v`. `cells` are a day's values, in a layout with a day in each row.
"""

import datetime as dt
import random
from dataclasses import dataclass

FIRST = dt.datetime.fromisoformat("2025-01-14T00:00+01:00")
_PER_KW = {"kW": 1, "W": 1000}


@dataclass(frozen=True)
class Layout:
    head: str
    row: str
    minutes: int = 60
    unit: str = "kWh"
    # Those that it needs beside --timezone.
    flags: tuple[str, ...] = ()
    foot: str = ""
    newest_first: bool = False
    days: int = 2

    @property
    def kw(self):
        chance = random.Random(1)
        return [chance.randrange(1, 50) * 0.12 for _ in range(self.days * 1440 // self.minutes)]

    def text(self):
        scale = _PER_KW.get(self.unit) or self.minutes / 60 * (1000 if self.unit == "Wh" else 1)
        values = [round(kw * scale, 4) for kw in self.kw]
        count = 1440 // self.minutes
        stride = count if "{cells}" in self.row else 1
        # A counter needs a reading at the end too.
        closing = [0] if "{c}" in self.row.lower() else []
        rows = [self._row(i, [*values, *closing], count) for i in range(0, len(values + closing), stride)]
        return "\n".join([self.head, *(rows[::-1] if self.newest_first else rows), self.foot])

    def _row(self, index, values, count):
        start = FIRST + dt.timedelta(minutes=index * self.minutes)
        end = start + dt.timedelta(minutes=self.minutes)
        value = values[index]
        numbers = {"v": value, "c": 5000 + sum(values[:index]), "i": value + index % 3, "o": index % 3}
        texts = {name: f"{number:.10g}" for name, number in numbers.items()}
        day = [f"{number:g}" for number in values[index : index + count]]
        return self.row.format(
            **texts,
            **{name.upper(): text.replace(".", ",") for name, text in texts.items()},
            s=start,
            e=end,
            x=end - dt.timedelta(seconds=1),
            u=start.astimezone(dt.UTC),
            w=end.astimezone(dt.UTC),
            nem=end.astimezone(dt.timezone(dt.timedelta(hours=10))),
            unix=int(start.timestamp()),
            n=index % count + 1,
            h=start.hour + 1,
            q=start.minute // self.minutes + 1,
            cells=";".join(day).replace(".", ",") if ";" in self.row else ",".join(day),
        )


def half_hour_ends():
    return ",".join(f"{(n // 2) % 24}:{n % 2 * 30:02}" for n in range(1, 49))


def numbered(pattern, first, last, separator=","):
    return separator.join(pattern.format(n) for n in range(first, last + 1))

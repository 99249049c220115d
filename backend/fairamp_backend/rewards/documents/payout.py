"""The payout file, which billing books."""

from collections.abc import Iterable, Iterator

from msgspec.structs import astuple

from fairamp_backend.files.writer import Value
from fairamp_backend.rewards.pricing.lines import Line
from fairamp_backend.rewards.pricing.reward import Reward
from fairamp_backend.rewards.pricing.tariff import Tariff

PAYOUT_HEADER = (
    *("reference", "meter", "name", "class", "due", "currency"),
    *Reward.__struct_fields__,
    *("withheld_kwh", "estimated", "incomplete"),
)


def payout_rows(lines: Iterable[Line], reference: str, tariff: Tariff) -> Iterator[list[Value]]:
    for line in lines:
        marks = ["yes" if mark else "no" for mark in (line.estimated, line.incomplete)]
        who = [reference, line.meter, line.name, line.customer_class.value]
        yield [*who, line.due, tariff.currency, *astuple(line.reward), line.withheld_kwh, *marks]

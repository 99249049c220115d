"""The payout file, which billing books."""

from collections.abc import Container, Iterable, Iterator

from msgspec.structs import astuple

from fairamp_backend.files.writer import Value
from fairamp_backend.rewards.pricing.lines import Line
from fairamp_backend.rewards.pricing.reward import Reward
from fairamp_backend.rewards.pricing.tariff import Tariff

PAYOUT_HEADER = (
    *("reference", "meter", "name", "class", "due", "currency"),
    *Reward.__struct_fields__,
    *("withheld_kwh", "estimated", "incomplete", "account"),
)


def payout_rows(
    lines: Iterable[Line], reference: str, tariff: Tariff, shared_meters: Container[str] = ()
) -> Iterator[list[Value]]:
    """Billing knows an entry by its reference and meter, so accounts that share a meter get one each."""
    for line in lines:
        own_reference = f"{reference}/{line.account}" if line.meter in shared_meters else reference
        who = [own_reference, line.meter, line.name, line.customer_class.value]
        marks = ["yes" if mark else "no" for mark in (line.estimated, line.incomplete)]
        yield [
            *who,
            line.due,
            tariff.currency,
            *astuple(line.reward),
            line.withheld_kwh,
            *marks,
            line.account,
        ]

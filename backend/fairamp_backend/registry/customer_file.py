"""METERS.csv: a row for each customer."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fairamp_backend.curtailment.topology.model import (
    DEFAULT_FLOOR_A,
    PHASES,
    Customer,
    CustomerClass,
    Node,
    Phase,
)
from fairamp_backend.curtailment.topology.network import Network
from fairamp_backend.files import Table, TableOptions, Upload, read_table
from fairamp_backend.files.spelling import key
from fairamp_backend.registry.ratings import fault_against_rating
from fairamp_shared.errors import InputError
from fairamp_shared.ids import check_gateway_id
from fairamp_shared.wire import MAX_CURRENT_A, MAX_METERS_PER_GATEWAY

DEFAULT_NODE = "feeder"

_OPTIONAL = ("class", "current_a", "offer_a", "floor_a", "rating_a", "node", "phase", "gateway")
_ALIASES = {
    "meter": ["meter_id"],
    "class": ["customer_class"],
    "phase": ["phases"],
    "phone": ["mobile", "phone_number"],
}
_PHASES: dict[str, tuple[Phase, ...]] = {
    **{phase: (phase,) for phase in PHASES},
    **{"+".join(order): order for order in sorted(itertools.permutations(PHASES))},
    **dict.fromkeys(("all", "three", "ABC"), PHASES),
    **{letter: (phase,) for letter, phase in zip("ABC", PHASES, strict=True)},
}


class CustomerFile(NamedTuple):
    """`customers` follows the table's rows."""

    table: Table
    customers: list[Customer]


def read_customers(
    source: Path | Upload,
    options: TableOptions | None = None,
    required: Sequence[str] = (),
    collect: bool = False,
    further: Sequence[str] = (),
) -> CustomerFile:
    """`required` names columns that must be there besides `meter` and `class`, and `further` optional ones.

    Without a `node` or `gateway`, customers get stand-ins. With `collect`, call `table.check()` before use.
    """
    needed = ["meter", "class", *required]
    optional = [column for column in (*_OPTIONAL, *further) if column not in needed]
    table = read_table(
        source, needed, optional, aliases=_ALIASES, options=options or TableOptions(), collect=collect
    )
    meters = table.ids("meter", unique=True)
    classes = table.choices("class", {kind.value: kind for kind in CustomerClass})
    # A faulty class is read as the first choice, so only the cell itself can tell who volunteered.
    volunteered = [key(text) == CustomerClass.VOLUNTEER for text in table.text("class", default="")]
    offers_a = table.numbers("offer_a", least=0, most=MAX_CURRENT_A, default=0.0).tolist()
    for index in (np.array(volunteered, dtype=bool) & ~table.filled("offer_a")).nonzero()[0].tolist():
        table.reject(index, "a volunteer needs offer_a, the amperes that they have offered to drop")
    floors_a = table.numbers("floor_a", least=0, most=MAX_CURRENT_A, default=DEFAULT_FLOOR_A).tolist()
    nodes = table.ids("node") if "node" in required else table.ids("node", default=DEFAULT_NODE)
    phases = table.choices("phase", _PHASES, default=PHASES[:1])
    gateways = _gateways(table, "gateway" in required)
    customers = list(
        map(Customer, meters, gateways, nodes, phases, classes, offers_a, floors_a, _ratings_a(table))
    )
    for index, customer in enumerate(customers):
        if customer.rating_a is not None and (fault := fault_against_rating(customer)):
            table.reject(index, f'meter "{customer.meter}": {fault}')
    return CustomerFile(table, customers)


def flat_network(customers: Sequence[Customer]) -> Network:
    """The customers' own nodes, whatever they are, side by side under the system."""
    return Network([Node(name) for name in {customer.node for customer in customers}], customers)


def unnamed_gateway(row: int) -> str:
    return f"unnamed-{row // MAX_METERS_PER_GATEWAY}"


def _ratings_a(table: Table) -> list[float | None]:
    ratings_a = table.numbers("rating_a", least=1, most=MAX_CURRENT_A, default=math.nan).tolist()
    # A faulty cell is read as a stand-in, which must not be taken for a rating.
    return [rating_a if rating_a >= 1 else None for rating_a in ratings_a]


def _gateways(table: Table, required: bool) -> list[str]:
    named = table.ids("gateway") if required else table.ids("gateway", default="")
    for index, gateway in enumerate(named):
        try:
            if gateway:
                check_gateway_id(gateway)
        except InputError as error:
            table.reject(index, str(error))
    return [name or unnamed_gateway(index) for index, name in enumerate(named)]

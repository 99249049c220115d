"""Where a meter was connected at each time: its node and its phases."""

from collections.abc import Sequence

from sqlalchemy import Connection, select

from fairamp_backend.curtailment.topology.model import Customer
from fairamp_backend.database.lookups import Lookup
from fairamp_backend.database.rows import insert_many
from fairamp_backend.registry.schema import FOREVER_MS, placements
from fairamp_backend.registry.spans import end_spans

_row = placements.c
_LATEST = Lookup(select(_row.meter, _row.node, _row.phases).where(_row.until_ms == FOREVER_MS), _row.meter)


def place(db: Connection, customers: Sequence[Customer], from_ms: int) -> list[str]:
    """Returns the meters that were placed otherwise until now. For the rest, their past stays as it is."""
    stored = {
        meter: (node, phases) for meter, node, phases in _LATEST.rows(db, [each.meter for each in customers])
    }
    wanted = {customer.meter: (customer.node, " ".join(customer.phases)) for customer in customers}
    changed = [meter for meter, placement in wanted.items() if stored.get(meter) != placement]
    moved = [meter for meter in changed if meter in stored]
    end_spans(db, placements, moved, from_ms)
    rows = [(meter, from_ms if meter in stored else 0, FOREVER_MS, *wanted[meter]) for meter in changed]
    insert_many(db, placements, ("meter", "from_ms", "until_ms", "node", "phases"), rows)
    return moved

"""The `account` column of a file of customers."""

import dataclasses
from collections.abc import Sequence

from msgspec.structs import replace
from sqlalchemy import Connection

from fairamp_backend.files import Table
from fairamp_backend.registry.accounts.holdings import holders_at
from fairamp_backend.registry.accounts.store import find_accounts
from fairamp_backend.registry.drafts import Difference
from fairamp_backend.registry.network import NamedCustomer

_HANDED_OVER = "The meter passes to another account. Rewards until then stay with its last holder."


class AccountColumn:
    """An empty cell leaves the meter with its holder."""

    def __init__(
        self, db: Connection, table: Table, meters: Sequence[str], effective_ms: int | None, now_ms: int
    ) -> None:
        self.given = table.ids("account", default=None)
        self._has_names = "name" in table
        self._has_offers = "offer_a" in table
        self._dated = effective_ms is not None
        named = [meter for meter, account in zip(meters, self.given, strict=True) if account is not None]
        self._holders = holders_at(db, named, max(effective_ms or now_ms, now_ms))
        self._accounts = find_accounts(db, [*filter(None, self.given), *self._holders.values()])
        self._names: dict[str, str] = {}
        self._handed_over: set[str] = set()

    def with_account(self, index: int, named: NamedCustomer, stored: NamedCustomer | None) -> NamedCustomer:
        """The row's customer, with its account if that is not the holder already."""
        meter, given = named.customer.meter, self.given[index]
        if given is None:
            return named
        account, holder = self._accounts.get(given), self._accounts.get(self._holders.get(meter, ""))
        if account is not None and account == holder:
            return named
        is_new = account is None and given not in self._names
        same_person = stored is not None and not self._dated and named.name == stored.name
        # The holder stays if all that changes is an id that Fairamp made up.
        if not (is_new and same_person and holder is not None and holder.provisional):
            if stored is not None:
                self._handed_over.add(meter)
                if not self._has_offers:
                    # The offer on the meter is that of the last holder.
                    named = replace(named, customer=replace(named.customer, offer_a=0.0))
            if not self._has_names:
                # The name on the meter is that of the last holder.
                named = replace(named, name=account.name if account else self._names.get(given, ""))
        self._names[given] = named.name
        return replace(named, account=given)

    def hands_over(self, meter: str) -> bool:
        """After `with_account`. The row's terms are then the newcomer's, whatever the last holder's were."""
        return meter in self._handed_over

    def shown_in(self, found: Difference | None, row: int, named: NamedCustomer) -> Difference | None:
        """The row's difference, with that of its account."""
        meter = named.customer.meter
        if named.account is None:
            return found
        found = found or Difference(row, meter, {}, {})
        before = None if found.before is None else {**found.before, "account": self._holders.get(meter)}
        warning = found.warning
        if meter in self._handed_over:
            warning = f"{_HANDED_OVER} {warning or ''}".strip()
        after = {**found.after, "account": named.account}
        return dataclasses.replace(found, before=before, after=after, warning=warning)

"""What a change of customers means for accounts: a new name, the utility's own id, or another holder."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from msgspec.structs import replace
from sqlalchemy import Connection

from fairamp_backend.registry.accounts import store
from fairamp_backend.registry.accounts.holdings import hand_over, holders_at, last_holders
from fairamp_backend.registry.accounts.store import Account
from fairamp_backend.registry.network import NamedCustomer


class Assignment(NamedTuple):
    """Accounts to save by id, the utility's ids by provisional one, and new holders by meter."""

    accounts: dict[str, Account]
    new_ids: dict[str, str]
    holders: dict[str, str]


def plan_assignment(
    db: Connection,
    customers: Sequence[NamedCustomer],
    present: Mapping[str, NamedCustomer],
    effective_ms: int | None,
    now_ms: int,
) -> Assignment:
    """`present` holds those of them that are registered now."""
    known = [named.customer.meter for named in customers if named.customer.meter in present]
    new = [named.customer.meter for named in customers if named.customer.meter not in present]
    holders_now = holders_at(db, known, now_ms)
    holders_then = (
        holders_at(db, known, effective_ms) if effective_ms and effective_ms > now_ms else holders_now
    )
    former_holders = last_holders(db, new)
    given = [named.account for named in customers if named.account is not None]
    stored = store.find_accounts(db, [*given, *holders_now.values(), *former_holders.values()])
    plan = Assignment({}, {}, {})
    unnumbered = []
    for named in customers:
        meter = named.customer.meter
        renamed = meter not in present or named.name != present[meter].name
        holder = stored.get(holders_now.get(meter, ""))
        if named.account is not None:
            account = stored.get(named.account) or plan.accounts.get(named.account)
            same_person = effective_ms is None and not renamed
            if (
                account is None
                and same_person
                and holder
                and holder.provisional
                and holder.id not in plan.new_ids
            ):
                plan.new_ids[holder.id] = named.account
                plan.accounts[named.account] = Account(named.account, holder.name, former_id=holder.id)
                continue
            if account is None or (renamed and named.name):
                account = replace(account or Account(named.account, ""), name=named.name)
                plan.accounts[account.id] = account
            if holders_then.get(meter) != account.id:
                plan.holders[meter] = account.id
        elif meter in present:
            if renamed and holder is not None:
                plan.accounts[holder.id] = replace(holder, name=named.name)
        elif (former := stored.get(former_holders.get(meter, ""))) and former.name == named.name:
            plan.holders[meter] = former.id
        else:
            unnumbered.append(named)
    ids = store.unused_ids(db, [named.customer.meter for named in unnumbered])
    for named in unnumbered:
        plan.holders[named.customer.meter] = made = ids[named.customer.meter]
        plan.accounts[made] = Account(made, named.name, provisional=True)
    return plan


def assign(
    db: Connection, plan: Assignment, present: Mapping[str, NamedCustomer], effective_ms: int, now_ms: int
) -> None:
    """A new customer is held from now at the latest."""
    store.save_accounts(db, list(plan.accounts.values()))
    known = {meter: account for meter, account in plan.holders.items() if meter in present}
    new = {meter: account for meter, account in plan.holders.items() if meter not in present}
    hand_over(db, known, effective_ms)
    hand_over(db, new, min(effective_ms, now_ms))
    store.replace_ids(db, plan.new_ids)

"""A file of customers, as a draft of changes."""

import dataclasses
from collections.abc import Container, Sequence
from functools import partial

from msgspec.structs import replace
from sqlalchemy import Connection

from fairamp_backend.access.audit import utc_text
from fairamp_backend.curtailment.topology.model import Customer
from fairamp_backend.files import TableOptions, Upload
from fairamp_backend.installation.locale_settings import LocaleSettings
from fairamp_backend.registry.accounts.column import AccountColumn
from fairamp_backend.registry.changes import Changes
from fairamp_backend.registry.contacts.columns import CONTACT_COLUMNS, ContactColumns
from fairamp_backend.registry.contacts.countries import calling_codes
from fairamp_backend.registry.customer_file import CustomerFile, read_customers
from fairamp_backend.registry.customer_parts import CustomerPart
from fairamp_backend.registry.drafts import Cells, Difference, Draft, checked, difference
from fairamp_backend.registry.network import NamedCustomer, load_nodes, named_customers
from fairamp_backend.registry.offer_choices import OwnChoices
from fairamp_backend.registry.revisions import Revision, Unstated, revise
from fairamp_backend.registry.terms import Span, Terms, load_spans
from fairamp_shared.errors import InputError

MAX_NAME_LENGTH = 200

# By column, the field of a Customer that keeps its value when the file lacks the column.
_OPTIONAL_FIELDS = {
    "gateway": "gateway",
    "node": "node",
    "phase": "phases",
    "offer_a": "offer_a",
    "floor_a": "floor_a",
}


def read_import(file: Upload, options: TableOptions) -> CustomerFile:
    return read_customers(file, options, collect=True, further=["account", *CONTACT_COLUMNS])


def draft_customers(
    db: Connection, file: CustomerFile, effective_ms: int | None, now_ms: int, locale: LocaleSettings
) -> Draft:
    table, read = file
    from_ms = now_ms if effective_ms is None else effective_ms
    meters = [customer.meter for customer in read]
    nodes, present = load_nodes(db), named_customers(db, meters, now_ms)
    spans = load_spans(db, present.keys(), min(from_ms, now_ms))
    absent = [field for column, field in _OPTIONAL_FIELDS.items() if column not in table]
    names, has_names = table.text("name", default=""), "name" in table
    filled = {column: table.filled(column).tolist() for column in ("node", "gateway")}
    accounts = AccountColumn(db, table, meters, effective_ms, now_ms)
    codes = file.calling_codes if isinstance(file, CustomerPart) else partial(calling_codes, table)
    contacts = ContactColumns(db, table, meters, accounts.given, locale, now_ms, codes)
    choices = OwnChoices(db)
    # A faulty cell was read as a stand-in, which is no change to show.
    faulty_rows = {problem.row for problem in table.problems}
    changed, unstated, differences = [], {}, []
    for index, given in enumerate(read):
        meter, row = given.meter, table.row_number(index)
        if row in faulty_rows:
            continue
        stored = present.get(meter)
        named = NamedCustomer(given, names[index])
        left_out = Unstated.RATING if given.rating_a is None else Unstated.NOTHING
        # The file's terms are compared with those that it would replace.
        then = None if stored is None else _as_of(stored, spans[meter], from_ms)
        if stored is not None and then is not None:
            customer = replace(given, **{field: getattr(then.customer, field) for field in absent})
            named = NamedCustomer(customer, named.name if has_names else stored.name)
        named = accounts.with_account(index, named, stored)
        if stored is not None and then is not None:
            as_before = _agreement(named.customer) == _agreement(then.customer) == _agreement(stored.customer)
            if as_before and not accounts.hands_over(meter):
                left_out |= Unstated.TERMS
        needed = [column for column in filled if stored is None or column in table]
        try:
            _check_row(named, [column for column in needed if not filled[column][index]], nodes)
            revision = revise(spans.get(meter, ()), named.customer, left_out, from_ms, now_ms)
        except InputError as error:
            table.reject(index, str(error))
            continue
        if found := accounts.shown_in(_difference(row, stored, then, named, revision, now_ms), row, named):
            changed.append(named)
            unstated[meter] = left_out
            if not accounts.hands_over(meter) and (overruled := choices.overruled_by(meter, revision)):
                found = dataclasses.replace(found, warning=f"{overruled} {found.warning or ''}".strip())
        if found := contacts.shown_in(found, index, stored is None, accounts.hands_over(meter)):
            differences.append(found)
    changes = Changes(
        customers=changed, effective_ms=effective_ms, unstated=unstated, contacts=contacts.changes
    )
    return checked(db, Draft(table, changes, differences), now_ms)


def _as_of(stored: NamedCustomer, spans: Sequence[Span], at_ms: int) -> NamedCustomer:
    """Under the terms of that time, or under today's if it had none then."""
    for span in spans:
        if span.from_ms <= at_ms < span.until_ms:
            terms = span.terms
            customer = replace(
                stored.customer,
                customer_class=terms.customer_class,
                offer_a=terms.offer_a,
                floor_a=terms.floor_a,
                rating_a=terms.rating_a,
            )
            return replace(stored, customer=customer)
    return stored


def _agreement(terms: Customer | Terms) -> tuple[object, ...]:
    return terms.customer_class, terms.offer_a, terms.floor_a


def _check_row(named: NamedCustomer, lacking: list[str], nodes: Container[str]) -> None:
    if lacking:
        raise InputError(f'meter "{named.customer.meter}" needs a {" and a ".join(lacking)}')
    if named.customer.node not in nodes:
        raise InputError(f'node "{named.customer.node}" is not in the network; import the nodes first')
    if len(named.name) > MAX_NAME_LENGTH or any(c < " " or c == "\x7f" for c in named.name):
        raise InputError(f"a name is one line of {MAX_NAME_LENGTH} characters at most")


def _difference(
    row: int,
    stored: NamedCustomer | None,
    then: NamedCustomer | None,
    named: NamedCustomer,
    revision: Revision,
    now_ms: int,
) -> Difference | None:
    meter = named.customer.meter
    after = {**_cells(named), "rating_a": revision.after[0].terms.rating_a}
    if stored is None or then is None:
        return difference(row, meter, None, after)
    found = difference(row, meter, _cells(then), after)
    if not found.after:
        if not revision.changed:
            return None
        found = difference(row, meter, _cells(stored), after)
    if not found.after:
        # All that is left to change is a rating that was only assumed, or not stated, at some time.
        found = Difference(row, meter, {"rating_a": None}, {"rating_a": after["rating_a"]})
    if (ends_ms := revision.life_support_ends_ms(now_ms)) is not None:
        warning = f"Life support ends at {utc_text(ends_ms)}, and the home can then be cut off."
        return dataclasses.replace(found, ends_life_support=True, warning=warning)
    return dataclasses.replace(found, warning=_fate_of_schedule(revision, now_ms))


def _fate_of_schedule(revision: Revision, now_ms: int) -> str | None:
    for span in revision.after[1:]:
        if span.from_ms > now_ms and span.terms.life_support:
            return f"Life support from {utc_text(span.from_ms)} stays."
    kept = {(span.from_ms, _agreement(span.terms)) for span in revision.after}
    for span in revision.before[1:]:
        if span.from_ms > now_ms and (span.from_ms, _agreement(span.terms)) not in kept:
            return f"Replaces the terms that were scheduled for {utc_text(span.from_ms)}."
    return None


def _cells(named: NamedCustomer) -> Cells:
    customer = named.customer
    return {
        "name": named.name,
        "class": customer.customer_class,
        "gateway": customer.gateway,
        "node": customer.node,
        "phase": "+".join(customer.phases),
        "offer_a": customer.offer_a,
        "floor_a": customer.floor_a,
        "rating_a": customer.rating_a,
    }

"""The `phone`, `email` and `language` columns of a file of customers."""

import dataclasses
from collections.abc import Callable, Sequence, Set
from functools import cache

from sqlalchemy import Connection

from fairamp_backend.files import Table
from fairamp_backend.files.spelling import is_missing
from fairamp_backend.installation.locale_settings import LocaleSettings
from fairamp_backend.registry.accounts.holdings import holders_at
from fairamp_backend.registry.contacts.changes import ContactChange
from fairamp_backend.registry.contacts.countries import agreed_region
from fairamp_backend.registry.contacts.phones import NoCountryError, phone_region, read_email, read_phone
from fairamp_backend.registry.contacts.store import Contact, find_contacts
from fairamp_backend.registry.drafts import Difference
from fairamp_shared.errors import InputError

CONTACT_COLUMNS = ("phone", "email", "language")
_PERSONAL = ("phone", "email")
_LANGUAGE_NAMES = {
    "en": ("English", "en-GB", "en-US", "انگلیسی"),
    "fa": ("Persian", "Farsi", "fa-IR", "فارسی", "فارسي"),
}
_ERASED = "The household had its phone number and mail address erased, so they are not imported."


class ContactColumns:
    """An empty cell leaves the contact as it is. Differences and faults never show a number or an address."""

    def __init__(
        self,
        db: Connection,
        table: Table,
        meters: Sequence[str],
        accounts: Sequence[str | None],
        locale: LocaleSettings,
        now_ms: int,
        calling_codes: Callable[[], Set[int]],
    ) -> None:
        """`accounts` are those that the rows name. `calling_codes` gives those of the whole file."""
        self.changes: list[ContactChange] = []
        self._table = table
        self._given: dict[int, dict[str, str]] = {}
        self._doubts: dict[int, str] = {}
        self._agreed_region = cache(lambda: agreed_region(db, calling_codes()))
        self._read(locale)
        self._meters = meters
        self._holders = holders_at(db, [meters[index] for index in self._given], now_ms)
        self._first_rows: dict[tuple[str, str], int] = {}
        self._accounts = accounts
        named = [account for index in self._given if (account := accounts[index]) is not None]
        self._stored = find_contacts(db, [*named, *self._holders.values()])

    def shown_in(
        self, found: Difference | None, index: int, is_new: bool, handed_over: bool
    ) -> Difference | None:
        """The row's difference, with that of its contact, which is added to `changes`."""
        if (given := self._given.get(index)) is None:
            return found
        meter, account, row = self._meters[index], self._accounts[index], self._table.row_number(index)
        holder = None if handed_over else self._holders.get(meter)
        if account is None and holder is None and not is_new:
            self._table.reject(index, f'nobody holds meter "{meter}"; a contact needs an account')
            return found
        if (owner := account or holder) is not None:
            self._check_agreement(owner, index)
        stored = self._stored.get(account or "") or self._stored.get(holder or "") or Contact()
        fields = {name: value for name, value in given.items() if value != getattr(stored, name)}
        warning = self._doubts.get(index) if "phone" in fields else None
        if stored.erased_ms is not None and not fields.keys().isdisjoint(_PERSONAL):
            fields, warning = {name: fields[name] for name in fields if name not in _PERSONAL}, _ERASED
        if not fields and warning is None:
            return found
        if fields:
            self.changes.append(ContactChange(meter, account, fields))
        found = found or Difference(row, meter, {}, {})
        before = {name: _shown(name, getattr(stored, name), "on file") for name in fields}
        return dataclasses.replace(
            found,
            before=None if found.before is None else {**found.before, **before},
            after={**found.after, **{name: _shown(name, value, "new") for name, value in fields.items()}},
            warning=" ".join(filter(None, (found.warning, warning))) or None,
        )

    def _read(self, locale: LocaleSettings) -> None:
        table = self._table
        for column in _PERSONAL:
            cells = table.column(column, optional=True)
            for index, text in enumerate(cells.spread(cells.texts()) if column in table else ()):
                # Billing systems write a zero for "none".
                if not is_missing(text) and text != "0":
                    self._read_cell(index, column, text, locale)
        spellings = {code: code for code in locale.languages}
        spellings |= {name: code for code, names in _LANGUAGE_NAMES.items() for name in names}
        for index, language in enumerate(table.choices("language", spellings, default=None)):
            if language is not None:
                self._given.setdefault(index, {})["language"] = language

    def _read_cell(self, index: int, column: str, text: str, locale: LocaleSettings) -> None:
        try:
            value, doubts = self._read_phone(text, locale) if column == "phone" else (read_email(text), [])
        except InputError as error:
            self._table.reject(index, f"{column} {error}")
            return
        self._given.setdefault(index, {})[column] = value
        if doubts:
            self._doubts[index] = " ".join(doubts)

    def _read_phone(self, text: str, locale: LocaleSettings) -> tuple[str, list[str]]:
        doubts = []
        try:
            phone = read_phone(text, phone_region(locale))
        except NoCountryError:
            if (region := self._agreed_region()) is None:
                raise
            phone = read_phone(text, region)
            doubts.append(
                f"The phone number names no country, and is taken to be in {region} like the others."
            )
        if phone.doubt is not None:
            doubts.append(f"The phone number {phone.doubt}, and may get no SMS.")
        return phone.e164, doubts

    def _check_agreement(self, account: str, index: int) -> None:
        for name, value in self._given[index].items():
            first = self._first_rows.setdefault((account, name), index)
            if self._given[first][name] != value:
                row = self._table.row_number(first)
                self._table.reject(index, f'account "{account}" has another {name} in row {row}')


def _shown(name: str, value: str | None, in_its_place: str) -> str | None:
    return in_its_place if name in _PERSONAL and value is not None else value

"""The country of numbers that name none, when the settings do not say: that of all the other numbers."""

from collections.abc import Set

from sqlalchemy import Connection, func, select

from fairamp_backend.files import Table
from fairamp_backend.registry.contacts.phones import calling_code
from fairamp_backend.registry.contacts.schema import contacts


def calling_codes(table: Table) -> set[int]:
    typed = table.column("phone", optional=True).texts()
    return {code for text in typed if (code := calling_code(text)) is not None}


def agreed_region(db: Connection, in_file: Set[int]) -> str | None:
    """None unless the file's international numbers and the stored ones all have one calling code."""
    from phonenumbers import SUPPORTED_REGIONS, region_code_for_country_code

    # If the first and the last in order have one code, so have all between.
    ends = db.execute(select(func.min(contacts.c.phone), func.max(contacts.c.phone))).one()
    codes = {*in_file, *(calling_code(phone) or 0 for phone in ends if phone is not None)}
    region = region_code_for_country_code(codes.pop()) if len(codes) == 1 else None
    return region if region in SUPPORTED_REGIONS else None

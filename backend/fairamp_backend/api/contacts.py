"""Routes for households' phone numbers and languages. Only who may edit the registry may read them."""

from datetime import datetime

from fastapi import APIRouter
from pydantic import BaseModel, Field

from fairamp_backend.access import audit
from fairamp_backend.api.account_bodies import PathAccount
from fairamp_backend.api.fields import Body, from_ms
from fairamp_backend.api.guard import Context, Registrar
from fairamp_backend.api.uploads import MayRegister
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.messages.choosing import channel_of
from fairamp_backend.registry.accounts.store import load_account
from fairamp_backend.registry.contacts.phones import phone_region, read_email, read_phone
from fairamp_backend.registry.contacts.store import change_contact, erase_contact, load_contact
from fairamp_shared.errors import InputError

router = APIRouter(tags=["contacts"])


class ContactChange(Body):
    """Keys that are left out stay as they are. Null takes an address away, or restores a default."""

    phone: str | None = Field(None, max_length=64, description="As people type it.")
    email: str | None = Field(None, max_length=300)
    language: str | None = Field(None, max_length=16)
    channel: str | None = Field(None, max_length=32)
    opted_out: bool = Field(False, strict=True)


class AccountContact(BaseModel):
    phone: str | None
    email: str | None
    language: str | None = Field(description="Null is the utility's.")
    channel: str | None = Field(description="The household's choice. Null is the first that can reach it.")
    opted_out: bool
    erased: datetime | None
    reached_by: str | None = Field(description="The channel that its messages take now.")
    languages: list[str] = Field(description="To choose from.")
    channels: list[str] = Field(description="To choose from.")


@router.get("/accounts/{account:id}/contact")
def read_contact(account: PathAccount, _: MayRegister, backend: Context) -> AccountContact:
    contact, settings = backend.database.ask(load_contact, account), backend.settings
    return AccountContact(
        phone=contact.phone,
        email=contact.email,
        language=contact.language,
        channel=contact.channel,
        opted_out=contact.opted_out,
        erased=from_ms(contact.erased_ms),
        reached_by=None if contact.opted_out else channel_of(settings.messages, contact),
        languages=list(settings.locale.languages),
        channels=settings.messages.channel_names,
    )


# It takes no Idempotency-Key: a repeat does no harm, and the hash of so short a body would betray the number.
@router.patch("/accounts/{account:id}/contact", status_code=204)
def edit_contact(account: PathAccount, body: ContactChange, caller: MayRegister, backend: Context) -> None:
    """A number or an address that is entered here ends an erasure. Safe to repeat."""
    fields = _checked(body, backend.settings)
    with backend.database.write() as db:
        before = load_contact(db, account)
        changed = {name: value for name, value in fields.items() if value != getattr(before, name)}
        if changed:
            entered = changed.get("phone") or changed.get("email")
            change_contact(db, account, **changed, **({"erased_ms": None} if entered else {}))
            subject = load_account(db, account).id
            audit.record(
                db, backend.clock.now_ms(), caller.name, "contact.change", subject, ", ".join(changed)
            )


@router.delete("/accounts/{account:id}/contact", status_code=204)
def erase(account: PathAccount, caller: Registrar, backend: Context) -> None:
    """Erase the number and the address, and keep imports from bringing them back. Rewards stay."""
    now_ms = backend.clock.now_ms()
    with backend.database.write() as db:
        erase_contact(db, account, now_ms)
        audit.record(db, now_ms, caller.name, "contact.erase", load_account(db, account).id)


def _checked(body: ContactChange, settings: BackendSettings) -> dict[str, str | int | None]:
    fields = body.model_dump(exclude_unset=True)
    readers = {
        "phone": lambda typed: read_phone(typed, phone_region(settings.locale)).e164,
        "email": read_email,
    }
    for name, read in readers.items():
        try:
            if name in fields:
                fields[name] = read(fields[name]) if (fields[name] or "").strip() else None
        except InputError as error:
            raise InputError(f"{name} {error}") from None
    for name, known in (
        ("language", settings.locale.languages),
        ("channel", settings.messages.channel_names),
    ):
        if fields.get(name) not in (None, *known):
            raise InputError(f"{name} must be one of: {', '.join([*known, 'null'])}")
    return fields

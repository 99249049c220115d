"""Routes for admins: users, API tokens and the audit trail."""

from datetime import datetime

from fastapi import APIRouter, Depends
from pydantic import BaseModel, Field, StrictBool

from fairamp_backend.access import audit, tokens, users
from fairamp_backend.access.persons import is_from_provider
from fairamp_backend.access.roles import Role, Scope
from fairamp_backend.api.fields import Body, Id, Page, Paging, PathId, Search, Time, from_ms, to_ms
from fairamp_backend.api.guard import Admin, AdminReader, Context, OutageCallers
from fairamp_backend.api.idempotency import shown_once
from fairamp_backend.api.session import NewPassword
from fairamp_shared.errors import InputError

router = APIRouter(tags=["users"])


class NewUser(Body):
    name: str = Field(pattern=users.NAME_PATTERN)
    role: Role
    password: NewPassword


class UserChange(Body):
    role: Role | None = None
    disabled: StrictBool | None = None
    password: NewPassword | None = None
    person: Id | None = Field(
        None,
        description="For a user from the provider: their local user, or their own name if they have none.",
    )


class User(BaseModel):
    name: str
    role: Role
    disabled: bool
    created: datetime
    from_provider: bool
    person: str = Field(description="Where a second person must approve, the user counts as this one.")


class NewToken(Body):
    name: Id
    scopes: list[Scope] = Field(min_length=1, max_length=20)
    expires: Time | None = None


class Token(BaseModel):
    id: str
    name: str
    scopes: list[Scope]
    created: datetime
    expires: datetime | None
    revoked: datetime | None
    person: str = Field(description="Who issued it. Where a second person must approve, it counts as them.")


class IssuedToken(BaseModel):
    id: str
    token: str = Field(description="Shown only now.")


class AuditEntry(BaseModel):
    time: datetime
    actor: str
    action: str
    subject: str
    detail: str


@router.get("/users")
def list_users(_: AdminReader, backend: Context, window: Paging) -> Page[User]:
    rows, total = backend.database.ask(users.page_of_users, window.offset, window.limit)
    return Page(items=[_user(row) for row in rows], total=total)


@router.post("/users", status_code=201)
def add_user(body: NewUser, caller: Admin, backend: Context) -> User:
    now_ms, password_hash = backend.clock.now_ms(), users.hash_password(body.password)
    with backend.database.write() as db:
        users.add_user(db, body.name, body.role, password_hash, now_ms)
        audit.record(db, now_ms, caller.name, "user.add", body.name, f"role {body.role}")
    return _user(users.UserRecord(body.name, body.role, disabled=False, created_ms=now_ms, person=body.name))


@router.patch("/users/{name:id}", status_code=204)
def change_user(
    name: PathId, body: UserChange, caller: Admin, backend: Context, outage_callers: OutageCallers
) -> None:
    """Users are disabled rather than deleted, so that a name in the audit trail stays one person's."""
    password_hash = None if body.password is None else users.hash_password(body.password)
    changes = [
        f"{key} {value}" for key, value in body.model_dump(exclude_none=True, exclude={"password"}).items()
    ]
    if password_hash is not None:
        changes.append("new password")
    with outage_callers.revoking(user=name), backend.database.write() as db:
        users.change_user(
            db, name, role=body.role, disabled=body.disabled, password_hash=password_hash, person=body.person
        )
        audit.record(db, backend.clock.now_ms(), caller.name, "user.change", name, ", ".join(changes))


@router.get("/tokens")
def list_tokens(_: AdminReader, backend: Context, window: Paging) -> Page[Token]:
    rows, total = backend.database.ask(tokens.page_of_tokens, window.offset, window.limit)
    found = [
        Token(
            id=row.id,
            name=row.name,
            scopes=row.scopes,
            created=from_ms(row.created_ms),
            expires=from_ms(row.expires_ms),
            revoked=from_ms(row.revoked_ms),
            person=row.person,
        )
        for row in rows
    ]
    return Page(items=found, total=total)


@router.post("/tokens", status_code=201, dependencies=[Depends(shown_once)])
def issue_token(body: NewToken, caller: Admin, backend: Context) -> IssuedToken:
    now_ms, expires_ms = backend.clock.now_ms(), to_ms(body.expires)
    if expires_ms is not None and expires_ms <= now_ms:
        raise InputError("expires: is in the past")
    with backend.database.write() as db:
        token_id, secret = tokens.issue_token(db, body.name, body.scopes, now_ms, expires_ms, caller.name)
        audit.record(
            db, now_ms, caller.name, "token.issue", token_id, f"{body.name}: {', '.join(body.scopes)}"
        )
    return IssuedToken(id=token_id, token=secret)


@router.delete("/tokens/{token_id:id}", status_code=204)
def revoke_token(token_id: PathId, caller: Admin, backend: Context, outage_callers: OutageCallers) -> None:
    now_ms = backend.clock.now_ms()
    with outage_callers.revoking(token_id=token_id), backend.database.write() as db:
        tokens.revoke_token(db, token_id, now_ms)
        audit.record(db, now_ms, caller.name, "token.revoke", token_id)


@router.get("/audit")
def read_audit_trail(
    _: AdminReader, backend: Context, window: Paging, search: Search = ""
) -> Page[AuditEntry]:
    """Newest first."""
    entries, total = backend.database.ask(audit.page_of_entries, search, window.offset, window.limit)
    return Page(
        items=[AuditEntry(time=from_ms(entry.time_ms), **vars(entry)) for entry in entries], total=total
    )


def _user(row: users.UserRecord) -> User:
    return User(created=from_ms(row.created_ms), from_provider=is_from_provider(row.name), **vars(row))

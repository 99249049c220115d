"""Tables of users, their credentials and the audit trail. No secret is stored as it is."""

from sqlalchemy import JSON, Boolean, Column, ForeignKey, Integer, LargeBinary, String, Table, Text

from fairamp_backend.database.schema import ID, SERIAL, TIME_MS, metadata

users = Table(
    "users",
    metadata,
    Column("name", ID, primary_key=True),
    Column("role", String(16), nullable=False),
    Column("password_hash", Text, nullable=False),
    Column("disabled", Boolean, nullable=False),
    Column("created_ms", TIME_MS, nullable=False),
    # Null for a local user. A user from the provider has an empty password_hash.
    Column("provider_subject", String(64), index=True, unique=True),
    # Whom an admin says that a user from the provider is: a local user, or the user's own name.
    Column("person", ID),
)

tokens = Table(
    "tokens",
    metadata,
    Column("id", ID, primary_key=True),
    Column("name", ID, nullable=False),
    Column("secret_hash", String(64), nullable=False, unique=True),
    Column("scopes", JSON, nullable=False),
    Column("created_ms", TIME_MS, nullable=False),
    Column("expires_ms", TIME_MS),
    Column("revoked_ms", TIME_MS),
    # An actor of the audit trail. Null: the token was made on the backend's own machine.
    Column("issued_by", Text),
)

sessions = Table(
    "sessions",
    metadata,
    Column("secret_hash", String(64), primary_key=True),
    Column("user_name", ID, ForeignKey("users.name")),
    Column("token_id", ID, ForeignKey("tokens.id")),
    Column("csrf_token", String(64), nullable=False),
    Column("expires_ms", TIME_MS, nullable=False),
    # For asking the provider about the session again. The token is encrypted.
    Column("refresh_token", Text),
    Column("recheck_ms", TIME_MS),
)

sign_in_attempts = Table(
    "sign_in_attempts",
    metadata,
    Column("id", SERIAL, primary_key=True),
    Column("name", ID, nullable=False),
    Column("address", String(64), nullable=False),
    Column("time_ms", TIME_MS, nullable=False, index=True),
)

audit_entries = Table(
    "audit_entries",
    metadata,
    Column("id", SERIAL, primary_key=True),
    Column("time_ms", TIME_MS, nullable=False),
    Column("actor", Text, nullable=False),
    Column("action", String(64), nullable=False),
    Column("subject", Text, nullable=False),
    Column("detail", Text, nullable=False),
)

idempotency_keys = Table(
    "idempotency_keys",
    metadata,
    Column("key_hash", String(64), primary_key=True),
    Column("request_hash", String(64), nullable=False),
    Column("created_ms", TIME_MS, nullable=False, index=True),
    Column("status", Integer),
    Column("body", LargeBinary),
)

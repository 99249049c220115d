"""The table of jobs. It holds their outcomes too, so that any worker can show them."""

from sqlalchemy import JSON, Column, Double, LargeBinary, String, Table, Text

from fairamp_backend.database.schema import ID, SERIAL, TIME_MS, metadata

OUTPUTS = ("result", "document", "export")

market_jobs = Table(
    "market_jobs",
    metadata,
    Column("id", SERIAL, primary_key=True),
    Column("model", String(32), nullable=False),
    Column("state", String(16), nullable=False, index=True),
    Column("progress", Double, nullable=False),
    Column("problem", Text),
    Column("files", JSON, nullable=False),
    Column("options", JSON, nullable=False),
    Column("worker", ID, nullable=False),
    Column("created_by", Text, nullable=False),
    Column("created_ms", TIME_MS, nullable=False),
    Column("finished_ms", TIME_MS),
    *(Column(name, LargeBinary) for name in OUTPUTS),
    sqlite_autoincrement=True,
)

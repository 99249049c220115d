"""Choosing the store."""

from pathlib import Path

from fairamp_backend.telemetry.settings import InfluxSettings
from fairamp_backend.telemetry.sqlite import SqliteStore
from fairamp_backend.telemetry.store import TelemetryStore

TELEMETRY_FILE = "telemetry.db"


def open_store(settings: InfluxSettings | None, data_folder: Path) -> TelemetryStore:
    """A store that is down opens all the same. Its calls raise StoreError until it is back."""
    if settings is None:
        return SqliteStore(data_folder / TELEMETRY_FILE)
    # Importing the client takes half a second and 20 MB, which an installation on SQLite is spared.
    from fairamp_backend.telemetry.influx import InfluxStore
    from fairamp_backend.telemetry.influx_api import InfluxApi

    return InfluxStore(InfluxApi(settings), data_folder / "influx-refused.lp")

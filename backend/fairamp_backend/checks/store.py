"""The telemetry store. Its own readings are only read; all else is tried on scratch data."""

import contextlib
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

from msgspec.structs import replace

from fairamp_backend.checks.files import scratch_folder
from fairamp_backend.checks.finding import Finding, failed, ok, remedy_for, warning
from fairamp_backend.checks.scratch_influx import ScratchInflux
from fairamp_backend.checks.store_trial import StoreTrial
from fairamp_backend.installation.settings import BackendSettings
from fairamp_backend.telemetry.influx import InfluxStore
from fairamp_backend.telemetry.influx_api import InfluxApi, Version
from fairamp_backend.telemetry.opening import TELEMETRY_FILE, open_store
from fairamp_backend.telemetry.settings import InfluxSettings
from fairamp_backend.telemetry.sqlite_file import FORMAT_VERSION
from fairamp_shared.errors import FairampError

# Baselines look back 48 days. A season of a year needs those, its own days, and 90 more.
_BASELINE_DAYS = 48
_SEASON_DAYS = 505
# Settings may allow a request minutes, which nobody at a terminal should wait for.
_WAITS_A_REQUEST = 6
_MAKE_DATABASE = "Make the database, or in 2.x the bucket and its DBRP mapping; see docs/telemetry.md."
_REMEDIES = {
    "credentials": "Correct the login in [influx], and let it read and write: GRANT ALL ON DATABASE TO USER",
    "database not found": _MAKE_DATABASE,
    "dbrp": _MAKE_DATABASE,
    "certificate": "Give influx.ca_file the authority of the server's certificate, which must name its host.",
    "does not answer": "See that InfluxDB runs, and that influx.url names its scheme, host and port.",
    "max-select": "Set that limit to 0 in InfluxDB's configuration.",
    "file limit": "Raise InfluxDB's --query-file-limit.",
    "not implemented": "This looks like InfluxDB 3; let /ping through to it, so that Fairamp can tell.",
    "points refused": "Remove the database's retention period, and its limits on series and tag values.",
}
_OTHERWISE = "See that influx.url leads to InfluxDB 1.x, 2.x, or 3 from 3.7, and read that server's log."


def check_store(settings: BackendSettings, wait_s: float) -> Iterator[Finding]:
    try:
        if settings.influx is None:
            yield from _check_sqlite(settings.data / TELEMETRY_FILE)
        else:
            timeout_s = min(settings.influx.timeout_s, _WAITS_A_REQUEST * wait_s)
            yield from _check_influx(replace(settings.influx, timeout_s=timeout_s))
    except (FairampError, OSError) as error:
        yield _failure("store", error)


def _check_sqlite(path: Path) -> Iterator[Finding]:
    yield _check_file(path) if path.exists() else ok("store", f"SQLite; the first start makes {path.name}")
    with scratch_folder() as scratch, contextlib.closing(open_store(None, scratch)) as store:
        yield from _run(StoreTrial(store, _now_ms()), maintained=True)


def _check_file(path: Path) -> Finding:
    try:
        with contextlib.closing(sqlite3.connect(path, timeout=30, isolation_level=None)) as db:
            db.execute("BEGIN IMMEDIATE")
            (version,) = db.execute("PRAGMA user_version").fetchone()
            db.execute("CREATE TABLE fairamp_check (id INTEGER)")
            db.execute("ROLLBACK")
    except sqlite3.Error as error:
        remedy = "Give the file to the backend's user; if it is damaged, restore it from a backup."
        return failed("store", f"{path}: {error}", remedy)
    if version > FORMAT_VERSION:
        return failed("store", f"{path} has format {version}, from a later Fairamp", "Upgrade Fairamp.")
    return ok("store", f"{path.name} opens and can be written; {path.stat().st_size / 1e6:,.0f} MB")


def _check_influx(settings: InfluxSettings) -> Iterator[Finding]:
    api = InfluxApi(settings)
    with contextlib.closing(InfluxStore(api)) as real:
        real.ping()
        version, maintained = api.version(), real.keeps_summaries()
    yield _judge_version(version)
    try:
        with _scratch_trial(settings) as trial:
            findings = list(_run(trial, maintained))
            yield from findings
            if all(finding.status == "ok" for finding in findings):
                yield _check_retention(trial)
    finally:
        # What cannot be removed now goes at the next check.
        with contextlib.suppress(FairampError), _scratch_trial(settings) as trial:
            trial.clear()


@contextlib.contextmanager
def _scratch_trial(settings: InfluxSettings) -> Iterator[StoreTrial]:
    with contextlib.closing(InfluxStore(ScratchInflux(settings))) as scratch:
        yield StoreTrial(scratch, _now_ms())


def _run(trial: StoreTrial, maintained: bool) -> Iterator[Finding]:
    """Each step needs the one before."""
    for check, step in trial.steps(maintained).items():
        try:
            yield ok(check, step())
        except FairampError as error:
            yield _failure(check, error)
            return


def _judge_version(version: Version) -> Finding:
    name = f"InfluxDB {version.text}"
    if version.major == 0:
        return warning("store", "the server does not state its version", "Let /ping through to InfluxDB.")
    if version.major < 3:
        return ok("store", name)
    if (version.major, version.minor) < (3, 7):
        return warning("store", f"{name} answers queries by code that is untried here", "Upgrade to 3.7.")
    detail = f"{name} cannot delete, so [retention] has no effect and nothing is summarised"
    return warning("store", detail, "Bound its disk with a retention period; see docs/telemetry.md.")


def _check_retention(trial: StoreTrial) -> Finding:
    check = "store retention"
    remedy = "Remove the database's retention period; on InfluxDB 3, make it a season plus 140 days."
    if trial.keeps(_SEASON_DAYS):
        return ok(check, f"InfluxDB keeps a point that is {_SEASON_DAYS} days old")
    if trial.keeps(_BASELINE_DAYS):
        return warning(check, f"InfluxDB drops points within {_SEASON_DAYS} days, owed for or not", remedy)
    return failed(check, f"InfluxDB drops points within the {_BASELINE_DAYS} days of a baseline", remedy)


def _failure(check: str, error: Exception) -> Finding:
    return failed(check, str(error), remedy_for(str(error), _REMEDIES, _OTHERWISE))


def _now_ms() -> int:
    return time.time_ns() // 1_000_000

"""InfluxDB's `/ping`, `/write` and `/query`, which versions 1, 2 and 3 all serve."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from fairamp_backend.telemetry.influx_answers import Piece, read_answer
from fairamp_backend.telemetry.influx_http import InfluxError, InfluxHttp, UnreachableError
from fairamp_backend.telemetry.settings import InfluxSettings

_NO_DATABASE = re.compile(r"database not found|Database \S+ not found")
# The wording has changed between releases of 3 Core.
_FILE_LIMIT = re.compile(r"exceeding the file limit|exceed file limit|parquet files, which exceeds", re.I)
# What a proxy that passes only writes and queries answers to `/ping`.
_PING_HIDDEN = (403, 404, 405, 501)
_TEXT = "text/plain; charset=utf-8"
_FORM = "application/x-www-form-urlencoded"


class FileLimitError(InfluxError):
    """The query's time range covers more files than InfluxDB 3 Core will open at once."""


class Version(NamedTuple):
    """As `/ping` states it. The numbers are 0 if it does not."""

    text: str
    major: int
    minor: int

    @classmethod
    def parse(cls, text: str) -> "Version":
        numbers = re.match(r"v?(?P<major>\d+)\.(?P<minor>\d+)", text)
        return cls(text, int(numbers["major"]), int(numbers["minor"])) if numbers else cls(text, 0, 0)


class InfluxApi:
    """Nothing is retried here. The caller still has its readings, and knows when to try again."""

    def __init__(self, settings: InfluxSettings) -> None:
        self._database = settings.database
        self._http = InfluxHttp(settings)
        self._version: Version | None = None

    def version(self) -> Version:
        version = self._version = self._version or self._ask_version()
        return version

    def write(self, body: bytes) -> None:
        try:
            self._write(body)
        except InfluxError as error:
            self._create_database_after(error)
            self._write(body)

    def query(self, statement: str) -> list[Piece]:
        """The whole answer, or InfluxError."""
        major = self.version().major
        # Only 3 sends nothing when there are no rows. From 1 or 2, that is an answer lost on its way.
        may_be_empty = major not in (1, 2)
        try:
            return self._query(statement, may_be_empty)
        except InfluxError as error:
            # 3 makes a database at the first write to it.
            if major >= 3 and _NO_DATABASE.search(str(error)):
                return []
            self._create_database_after(error)
            return self._query(statement, may_be_empty)

    def execute(self, statement: str) -> None:
        """A statement that gives no rows. 2.x answers a successful DELETE with an empty body."""
        self._query(statement, may_be_empty=True)

    def close(self) -> None:
        self._http.close()

    def _ask_version(self) -> Version:
        try:
            with self._http.request("GET", "/ping", {}, _TEXT) as response:
                return Version.parse(response.headers.get("X-Influxdb-Version", ""))
        except InfluxError as error:
            if error.status in _PING_HIDDEN:
                return Version.parse("")
            raise

    def _write(self, body: bytes) -> None:
        with self._post("/write", {"precision": "ms"}, _TEXT, body=body) as response:
            # A web server that is not InfluxDB answers 200, and has stored nothing.
            if response.status != 204:
                problem = f"answered a write with HTTP {response.status}; is this the right address?"
                raise self._http.error(problem)

    def _query(self, statement: str, may_be_empty: bool) -> list[Piece]:
        # In chunks, because 1.x cuts an unchunked answer off at max-row-limit and still says 200.
        options = {"epoch": "ms", "chunked": "true"}
        try:
            with self._post("/query", options, _FORM, post_params=[("q", statement)]) as response:
                # Each series is a chunk, and taking them one by one costs more than decoding them.
                answer = read_answer(response.read().splitlines())
            if answer.error:
                raise self._http.error(f"failed a query: {answer.error[:300]}")
        except msgspec.DecodeError as error:
            raise self._http.error(f"sent an answer that cannot be read: {error}") from None
        except InfluxError as error:
            if _FILE_LIMIT.search(str(error)):
                raise FileLimitError(str(error), error.status) from None
            raise
        if answer.partial or (answer.empty and not may_be_empty):
            raise self._http.error("cut an answer short")
        return answer.pieces

    @contextlib.contextmanager
    def _post(
        self, path: str, options: dict[str, str], content_type: str, **content: object
    ) -> Iterator[Any]:
        options = {"db": self._database, **options}
        try:
            with self._http.request("POST", path, options, content_type, **content) as response:
                yield response
        except UnreachableError:
            # It may come back as another version.
            self._version = None
            raise

    def _create_database_after(self, error: InfluxError) -> None:
        """Only 1.x can, and only for an admin. Otherwise the first error is the one to show."""
        if not _NO_DATABASE.search(str(error)):
            raise error
        try:
            self.execute(f'CREATE DATABASE "{self._database}" WITH SHARD DURATION 1d')
        except InfluxError:
            raise error from None

"""Stand-ins for InfluxDB 2.x and 3 Core. They are not those servers.

Each keeps its points in a real 1.x, which also evaluates the InfluxQL. In front of it, each behaves as these
files of influxdata/influxdb do:

2.x     http/legacy/write_handler.go, influxql/query/proxy_executor.go, v1/coordinator/statement_executor.go
3 Core  core/iox_v1_query_api/src/handler.rs and response/, core/iox_query_influxql/src/plan/planner.rs,
        influxdb3_server/src/http.rs, and the manual's "Duplicate points"
"""

import json
import re
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import httpx

from fairamp_backend.telemetry.settings import InfluxSettings
from tests.support.influx import ADMIN

TOKEN = "s3cret=="


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        url = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        status, answer = self.server.stand_in.answer(url.path, dict(parse_qsl(url.query)), self.headers, body)
        self.send_response(status)
        if url.path == "/ping" and status < 300:
            self.send_header("X-Influxdb-Version", self.server.stand_in.version)
        self.send_header("Content-Length", str(len(answer.encode())))
        self.end_headers()
        self.wfile.write(answer.encode())

    do_GET = do_POST  # noqa: N815

    def log_message(self, *_):
        pass


class _StandIn:
    """`with Influx2(influx) as server: open_store(server.settings, folder)`.

    `statements` lists what it was asked. Those that match the pattern `failing` end in an error.
    """

    failing = None

    def __init__(self, engine):
        self.statements = []
        self._engine_database = engine.new_database().database
        self._engine = httpx.Client(base_url=engine.url, auth=ADMIN, timeout=60, trust_env=False)
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.stand_in = self
        self.settings = InfluxSettings(f"http://127.0.0.1:{self._server.server_port}", token=TOKEN)

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,)).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
        self._engine.close()

    def answer(self, path, options, headers, body):
        signed_in = headers["Authorization"] == f"Token {TOKEN}"
        if path == "/ping":
            return self.ping(signed_in)
        if not signed_in:
            return 401, self.unauthorized
        if path == "/write":
            return self.write(options["db"], body)
        statement = dict(parse_qsl(body))["q"]
        self.statements.append(statement)
        if self.failing and re.search(self.failing, statement):
            return 200, _failure("timeout")
        return self.query(options["db"], statement)

    def _engine_write(self, body):
        options = {"db": self._engine_database, "precision": "ms"}
        return self._engine.post("/write", params=options, content=body)

    def _engine_query(self, statement):
        form = {"db": self._engine_database, "q": statement, "epoch": "ms", "chunked": "true"}
        return self._engine.post("/query", data=form).text


class Influx2(_StandIn):
    """It has one bucket, fairamp."""

    version = "v2.7.12"
    unauthorized = '{"code":"unauthorized","message":"Unauthorized"}'

    def ping(self, _signed_in):
        return 204, ""

    def write(self, database, body):
        if database != "fairamp":
            return 404, '{"code":"not found","message":"no dbrp mapping found"}'
        stored = self._engine_write(body)
        if stored.is_success:
            return 204, ""
        message = f"failure writing points to database: {stored.json()['error']}"
        return 422, json.dumps({"code": "unprocessable entity", "message": message})

    def query(self, database, statement):
        if statement.startswith("CREATE DATABASE"):
            return 200, _failure("not implemented: CREATE DATABASE") + "\n"
        if database != "fairamp":
            return 200, _failure(f"database not found: {database}") + "\n"
        answer = self._engine_query(statement)
        # A DELETE that succeeds sends no result, so in chunks there is nothing to write.
        return 200, "" if statement.startswith("DELETE") and '"error"' not in answer else answer


class Influx3(_StandIn):
    """Each table has a file for every ten minutes with points. Of two values for a field, the first stays.

    The real server may keep either value, and this is the choice that does the most harm.
    """

    version = "3.7.0"
    unauthorized = '{"error": "the request was not authenticated"}'
    file_limit = 432

    def __init__(self, engine):
        super().__init__(engine)
        self._files = defaultdict(set)
        self._written_fields = set()
        self._one_writer = threading.Lock()

    def ping(self, signed_in):
        return (200, json.dumps({"version": self.version})) if signed_in else (401, self.unauthorized)

    def write(self, _database, body):
        if not body:
            return 400, "incoming write was empty"
        with self._one_writer:
            stored = self._engine_write("\n".join(filter(None, map(self._new_fields, body.split("\n")))))
        if stored.is_success:
            return 204, ""
        return 400, json.dumps({"error": "parsing failed for write_lp endpoint", "data": stored.json()})

    def query(self, database, statement):
        if not self._files:
            return 200, _failure(f"Cannot retrieve database: External error: database not found: {database}")
        if unknown := re.match(r"DELETE|CREATE DATABASE|DROP MEASUREMENT", statement):
            return 200, _failure(f"datafusion error: This feature is not implemented: {unknown[0]}")
        if self._files_opened(statement) > self.file_limit:
            limit = f"Query would scan {self.file_limit} Parquet files, exceeding the file limit."
            return 200, _failure(f"datafusion error: External error: {limit}")
        # Buckets come from rows, not from fields, so a bucket's values may all be null.
        marked = statement.replace(" FROM readings", ", count(shape) FROM readings")
        with_marker = "fill(none)" in statement and marked != statement
        lines = self._engine_query(marked if with_marker else statement).splitlines()
        results = [result for line in lines for result in json.loads(line)["results"]]
        if errors := [result["error"] for result in results if "error" in result]:
            return 200, _failure(errors[0])
        all_series = [series for result in results for series in result.get("series", [])]
        for series in all_series if with_marker else ():
            series["columns"].pop()
            series["values"] = [row[:-1] for row in series["values"]]
        # A chunk for each series with nothing between them, and so no body at all without rows.
        return 200, "".join(_chunk(series, series is not all_series[-1]) for series in all_series)

    def _new_fields(self, line):
        key, fields, time_ms = line.split(" ")
        self._files[key.split(",")[0]].add(int(time_ms) // 600_000)
        named = {(key, time_ms, field.split("=")[0]): field for field in fields.split(",")}
        new = [field for name, field in named.items() if name not in self._written_fields]
        self._written_fields.update(named)
        return f"{key} {','.join(new)} {time_ms}" if new else ""

    def _files_opened(self, statement):
        asked = re.search(r"FROM (\w+) .*time >= (\d+) AND time < (\d+)", statement)
        if asked is None:
            return 0
        first, last = int(asked[2]) // 600_000_000_000, (int(asked[3]) - 1) // 600_000_000_000
        return sum(first <= file <= last for file in self._files.get(asked[1], ()))


def _failure(message):
    return _compact({"results": [{"statement_id": 0, "error": message}]})


def _chunk(series, partial):
    result = {"statement_id": 0, "series": [series]}
    return _compact({"results": [{**result, "partial": True} if partial else result]})


def _compact(document):
    return json.dumps(document, separators=(",", ":"), ensure_ascii=False)

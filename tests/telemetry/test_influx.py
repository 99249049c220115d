"""How InfluxDB fails: a real 1.x, and a scripted server that gives the failures of other versions."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import psutil
import pytest
from msgspec.structs import replace

from fairamp_backend.telemetry import influx_summaries, influx_writer
from fairamp_backend.telemetry.series import METERS
from fairamp_backend.telemetry.settings import InfluxSettings
from fairamp_backend.telemetry.store import SLOT_MS, Keeping, StoreError
from fairamp_shared.clock import DAY_MS
from fairamp_shared.errors import InputError
from fairamp_shared.settings import convert_settings
from fairamp_shared.wire import Reading
from tests.support.influx import ADMIN, Influx

NOW_MS = time.time_ns() // 1_000_000
ALWAYS = (0, 2**53)


def readings(count, time_ms=NOW_MS):
    return [Reading(f"m{i % 7}", time_ms + i, (float(i),)) for i in range(count)]


def test_the_shipped_file_listens_only_on_loopback(influx):
    listening = [c.laddr.ip for c in psutil.Process(influx.process.pid).net_connections() if not c.raddr]
    assert listening == ["127.0.0.1"] * 2


@pytest.mark.parametrize("login", [{"password": "wrong"}, {"username": None, "password": None}])
def test_wrong_credentials_are_named(influx, opened, login):
    store = opened(replace(influx.new_database(), **login))
    for call in (store.ping, lambda: store.write(readings(1)), lambda: store.count(*ALWAYS)):
        with pytest.raises(StoreError, match="credentials"):
            call()


def test_only_an_admin_gets_a_missing_database_made(influx, opened):
    settings = replace(influx.new_database(), database="new-one")
    with pytest.raises(StoreError, match="database not found"):
        opened(settings).write(readings(3))
    store = opened(replace(settings, username=ADMIN[0], password=ADMIN[1]))
    store.ping()
    store.write(readings(3))
    assert store.count(*ALWAYS) == 3


def test_a_refused_reading_is_set_aside_and_can_be_sent_again(influx, opened, tmp_path):
    settings = influx.new_database(retention="7d")
    store, too_old = opened(settings), Reading("old", NOW_MS - 90 * DAY_MS, (1.0,))
    store.write([*readings(40), too_old, *readings(99)[40:]])
    assert (store.count(*ALWAYS), store.refused_points) == (99, 2)  # The reading, and its slot's stamp.
    influx.run(f"ALTER RETENTION POLICY autogen ON {settings.database} DURATION INF")
    lines = (tmp_path / "influx-refused.lp").read_bytes()
    url = f"{influx.url}/write?db={settings.database}&precision=ms"
    httpx.post(url, content=lines, auth=ADMIN, timeout=60, trust_env=False).raise_for_status()
    assert store.read(["old"], *ALWAYS) == {"old": [too_old]}


def test_many_refused_readings_hold_up_nothing_and_fill_no_disk(influx, opened, tmp_path, monkeypatch):
    monkeypatch.setattr(influx_writer, "MAX_REFUSED_BYTES", 1000)
    store = opened(influx.new_database(retention="7d"))
    mixed = zip(readings(500), readings(500, NOW_MS - 90 * DAY_MS), strict=True)
    store.write([reading for pair in mixed for reading in pair])
    assert store.count(*ALWAYS) == 500
    assert 1000 <= (tmp_path / "influx-refused.lp").stat().st_size < 5000


def test_limits_of_the_server_and_its_death_lose_nothing(tmp_path, opened):
    limits = {
        "INFLUXDB_HTTP_MAX_ROW_LIMIT": "10",
        "INFLUXDB_HTTP_MAX_BODY_SIZE": "2000",
        "INFLUXDB_COORDINATOR_MAX_SELECT_BUCKETS": "50",
    }
    with Influx(tmp_path, **limits) as server:
        settings = server.new_database()
        before = opened(settings)
        before.write(readings(200))
        server.kill()
        store = opened(settings)
        for call in (before.ping, store.ping, lambda: store.write(readings(1))):
            with pytest.raises(StoreError, match="does not answer"):
                call()
        server.start()
        found = store.read([f"m{i}" for i in range(7)], *ALWAYS)
        assert sum(map(len, found.values())) == before.count(*ALWAYS) == 200
        with pytest.raises(StoreError, match="max-select-buckets"):
            store.history("m0", NOW_MS, NOW_MS + DAY_MS, 1000)


def test_every_meter_is_summarised_though_no_query_may_take_them_all(tmp_path, opened, monkeypatch):
    monkeypatch.setattr(influx_summaries, "_NAMES_AT_A_TIME", 150)
    limits = {"INFLUXDB_HTTP_MAX_ROW_LIMIT": "10", "INFLUXDB_COORDINATOR_MAX_SELECT_SERIES": "100"}
    meters, slot_ms = [f"m {i}" for i in range(333)], NOW_MS // SLOT_MS * SLOT_MS - 3 * DAY_MS
    written = []
    with Influx(tmp_path, **limits) as server:
        store = opened(server.new_database())
        for i, meter in enumerate(meters):
            # Most have few points, which the backend reduces; then so many that the server does.
            offsets_ms = range(i % (11 if i < 60 else 30) + 1)
            sure = [Reading(meter, slot_ms + k, (i + k,), cap_a=(k,) if k % 2 else None) for k in offsets_ms]
            written += [Reading(meter, slot_ms, (999,), time_unsure=True)] if i == 7 else sure
        store.write(written)
        assert store.count(*ALWAYS) == len(written)
        from_points = store.levels(meters, slot_ms, slot_ms + SLOT_MS)
        while store.maintain(NOW_MS + DAY_MS, Keeping(NOW_MS)):
            pass
        assert store.read(meters, *ALWAYS) == {}
        levels = store.levels(meters, slot_ms, slot_ms + SLOT_MS)
        assert levels == from_points
        assert (len(levels), levels["m 2"][0].load_a, levels["m 329"][0].load_a) == (332, 3, 343.5)
        store.close()
        with pytest.raises(StoreError, match="stopping"):
            store.ping()


def test_summaries_that_are_put_off_wait_within_their_slot_but_hold_up_no_stop(influx, opened, monkeypatch):
    monkeypatch.setattr(influx_summaries, "_NAMES_AT_A_TIME", 3)
    store, slot_ms = opened(influx.new_database()), NOW_MS // SLOT_MS * SLOT_MS
    store.write(readings(7, slot_ms))
    store.put_off_summaries(3600)
    with ThreadPoolExecutor(1) as thread:
        summarising = thread.submit(store.summarise, METERS, slot_ms)
        try:
            with pytest.raises(TimeoutError):
                summarising.result(timeout=0.5)
        finally:
            store.close()
        with pytest.raises(StoreError, match="stopping"):
            summarising.result(timeout=30)


def test_a_point_that_is_only_partly_written_is_no_reading_yet(influx, opened):
    store = opened(influx.new_database())
    store.write(readings(1))
    store._write([f"readings_v1,meter={meter} i1=5 {NOW_MS + 9}".encode() for meter in ("m0", "m1")])
    assert store.read(["m0", "m1"], *ALWAYS) == {"m0": readings(1)}


@pytest.fixture
def scripted():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            server.logins.append(self.headers["Authorization"])
            status, answer, *length = server.answer(body)
            self.send_response(status)
            self.send_header("Content-Length", str(length[0] if length else len(answer)))
            self.end_headers()
            self.wfile.write(answer.encode())

        def do_GET(self):
            self.send_response(204 if server.version else 404)
            self.send_header("X-Influxdb-Version", server.version)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.logins, server.version = [], ""
        server.settings = InfluxSettings(f"http://127.0.0.1:{server.server_port}", token="s3cret")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    "refusal",
    [
        (400, '{"code":"invalid","message":"unable to parse \'x\': invalid field format"}'),
        (422, '{"code":"unprocessable entity","message":"partial write: field type conflict dropped=1"}'),
        (400, '{"error":"partial write of line protocol occurred","data":[]}'),
        (400, '{"error":"parsing failed for write_lp endpoint","data":{}}'),
    ],
)
def test_a_server_that_takes_all_or_nothing_gets_all_the_good_lines(scripted, opened, refusal):
    taken = []
    scripted.answer = lambda body: (
        refusal if b"=bad " in body else taken.extend(body.split(b"\n")) or (204, "")
    )
    store = opened(scripted.settings)
    store.write([*readings(20), Reading("bad", NOW_MS)])
    assert (sum(line.startswith(b"readings") for line in taken), store.refused_points) == (20, 1)
    assert set(scripted.logins) == {"Token s3cret"}


@pytest.mark.parametrize(
    "answer",
    [
        (200, "<html>a web site</html>"),
        (400, "Client sent an HTTP request to an HTTPS server."),
        (400, '{"error":"partial write: shard is pending deletion dropped=1"}'),
        (
            422,
            '{"error":"partial write","data":[{"error_message":"would exceed limit of 5"}]}',
        ),
        (404, '{"message":"no dbrp mapping found"}'),
        (413, ""),
        (429, ""),
        (500, '{"error":"engine: cache-max-memory-size exceeded"}'),
        (503, ""),
    ],
)
def test_other_failures_are_never_taken_for_stored(scripted, opened, answer):
    scripted.answer = lambda _: answer
    store = opened(scripted.settings)
    with pytest.raises(StoreError):
        store.write(readings(2))
    assert store.refused_points == 0


_PIECE = '{"results":[{"series":[{"values":[[0,5]]%s}]%s}]}\n'


@pytest.mark.parametrize(
    "answer",
    [
        (200, _PIECE % (',"partial":true', "")),
        (200, _PIECE % ("", ',"partial":true')),
        (200, _PIECE % ("", "") + '{"results":[{"error":"max-select-point limit exceeded"}]}'),
        (200, _PIECE % ("", ""), 9999),
        (200, (_PIECE % ("", ""))[:30]),
        (200, _PIECE.strip() % ("", "") + '{"error":"json: unsupported value: +Inf"}'),
        (200, _PIECE.strip() % ("", ',"partial":true') * 2),
        (200, '{"status":"ok"}'),
        (500, "Query would scan 433 Parquet files, exceeding the file limit"),
    ],
)
def test_part_of_an_answer_never_passes_as_whole(scripted, opened, answer):
    store = opened(scripted.settings)
    scripted.answer = lambda _: (200, _PIECE % ("", ""))
    assert store.count(*ALWAYS) == 5
    scripted.answer = lambda _: answer
    with pytest.raises(StoreError):
        store.count(*ALWAYS)


@pytest.mark.parametrize("separator", ["", "\n", "\r\n"])
def test_chunks_are_read_with_any_separator_or_none(scripted, opened, separator):
    chunks = [_PIECE.strip() % ("", partial) for partial in (',"partial":true', ',"partial":true', "")]
    scripted.answer = lambda _: (200, separator.join(chunks) + separator)
    assert opened(scripted.settings).count(*ALWAYS) == 15


def test_an_empty_answer_means_no_rows_except_from_a_version_that_never_sends_one(scripted, opened):
    scripted.answer = lambda _: (200, "")
    for scripted.version in ("3.7.0", ""):
        assert opened(scripted.settings).count(*ALWAYS) == 0
    for scripted.version in ("1.11.8", "v2.7.12"):
        with pytest.raises(StoreError, match="cut an answer short"):
            opened(scripted.settings).count(*ALWAYS)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"url": "localhost:8086"}, "must look like"),
        ({"url": "http://localhost:port"}, "port"),
        ({"url": "http://a:b@localhost"}, "password"),
        ({"username": "a"}, "go together"),
        ({"username": "a", "password": "b", "token": "c"}, "either"),
        ({"token": "a\n"}, "token"),
        ({"database": 'a"b'}, "database"),
        ({"ca_file": "ca.pem"}, "https"),
    ],
)
def test_settings_that_cannot_work_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        convert_settings(table, InfluxSettings, "fairamp.toml")

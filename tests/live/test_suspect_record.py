import logging

import pytest

from fairamp_backend.curtailment.results import Doubt, SuspectReading
from fairamp_backend.database.engine import DatabaseError
from fairamp_backend.records import suspects
from fairamp_backend.records.suspects import SuspectRecord, forget_spans_before, suspect_spans
from fairamp_shared.logs import ErrorCounts


def frozen(meter, *times_s):
    return [SuspectReading(meter, time_s * 1000, Doubt.FROZEN) for time_s in times_s]


def spans_s(database, meters=None, start_s=0, end_s=10_000):
    found = database.ask(suspect_spans, meters, start_s * 1000, end_s * 1000)
    return [(span.meter, span.from_ms // 1000, span.to_ms // 1000, span.doubt) for span in found]


async def test_suspect_readings_join_into_spans_that_grow_and_are_forgotten(database):
    record = SuspectRecord(database, ErrorCounts(logging.getLogger()), lambda _: 35_000)
    record.add([*frozen("a", 10, 20), *frozen("b", 15), SuspectReading("a", 25_000, Doubt.SPIKE)])
    await record.flush()
    record.add(frozen("a", 30, 20, 100))
    await record.flush()
    assert spans_s(database) == [
        ("a", 10, 30, "frozen"),
        ("a", 25, 25, "spike"),
        ("a", 100, 100, "frozen"),
        ("b", 15, 15, "frozen"),
    ]
    assert spans_s(database, ["a"], start_s=30, end_s=100) == [("a", 10, 30, "frozen")]
    assert spans_s(database, []) == []
    database.run(forget_spans_before, 30_000)
    assert spans_s(database) == [("a", 10, 30, "frozen"), ("a", 100, 100, "frozen")]


async def test_spans_wait_for_the_database_up_to_a_limit(database, monkeypatch):
    errors = ErrorCounts(logging.getLogger())
    record = SuspectRecord(database, errors, lambda _: 35_000)
    monkeypatch.setattr(suspects, "MAX_SPANS_IN_MEMORY", 2)

    def fail(*_):
        raise DatabaseError("away")

    with monkeypatch.context() as outage:
        outage.setattr(database, "run", fail)
        record.add([*frozen("a", 10), *frozen("b", 10), *frozen("c", 10), *frozen("a", 20)])
        with pytest.raises(DatabaseError):
            await record.flush()
    await record.flush()
    assert spans_s(database) == [("a", 10, 20, "frozen"), ("b", 10, 10, "frozen")]
    assert errors.counts == {"suspect_record_full": 1}

"""Statements that carry thousands of values, and writes that wait for a better moment."""

import logging

from sqlalchemy import BigInteger, Boolean, Column, Double, MetaData, Table, Text, select

from fairamp_backend.curtailment.results import CapChange
from fairamp_backend.database.rows import one_of, upsert
from fairamp_backend.records import caps
from fairamp_shared.logs import ErrorCounts

AWKWARD = ["NULL", "None", "", " a ", 'a"b', "a\\", '\\"', "{a,b}", "a\nb", "'%s'", ":x", "نام‌ها"]


def test_any_text_and_number_comes_back_from_a_large_statement(database):
    kinds = {"note": Text, "count": BigInteger, "share": Double, "flag": Boolean, "unset": Text}
    columns = [Column(name, kind) for name, kind in kinds.items()]
    table = Table("things", MetaData(), Column("id", Text, primary_key=True), *columns)
    rows = [
        {
            "id": name,
            "note": [None, *AWKWARD][n % 13],
            "count": [None, -(2**62), n][n % 3],
            "share": [None, 0.1 + 0.2, 1e-300, 3, float("inf")][n % 5],
            "flag": [None, True, False][n % 3],
            "unset": None,
        }
        for n, name in enumerate([*AWKWARD, *map(str, range(600))])
    ]
    with database.write() as db:
        table.create(db)
        upsert(db, table, [rows[0] | {"note": "replaced"}, *rows])
        assert {row.id: row._asdict() for row in db.execute(select(table))} == {
            row["id"]: row for row in rows
        }
        for ids in ([], [""], ["NULL", "1"], AWKWARD):
            assert set(db.scalars(select(table.c.id).where(one_of(db, table.c.id, ids)))) == set(ids)


async def test_a_flood_of_caps_is_recorded_late_but_cannot_put_the_record_off_for_ever(database, monkeypatch):
    monkeypatch.setattr(caps, "_CHANGES_PER_WRITE", 2)
    monkeypatch.setattr(caps, "_FLOOD", 2)
    record, recorded = caps.CapRecord(database, ErrorCounts(logging.getLogger())), []
    for now_ms in range(10_000, 15_000, 1000):
        record.add(now_ms, [CapChange(f"m{n}", (now_ms / 1000 + n,), ()) for n in range(3)])
        await record.flush(now_ms)
        recorded.append(len(database.ask(caps.changes_until, "m2", now_ms, 9)))
    assert recorded == [0, 0, 0, 4, 4]
    await record.flush()
    changes = database.ask(caps.changes_until, "m2", 15_000, 9)
    assert [change.cap_a for _, change in changes] == [(16,), (15,), (14,), (13,), (12,)]

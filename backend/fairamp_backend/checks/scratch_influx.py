"""InfluxDB as the store uses it, but on measurements that hold nothing of value."""

import re

from fairamp_backend.telemetry.influx_answers import Piece
from fairamp_backend.telemetry.influx_api import InfluxApi
from fairamp_shared.errors import FairampError

SUFFIX = "_check"
_MEASUREMENT_OF_LINE = re.compile(r"^(\w+)_v\d+\b", re.MULTILINE)
_MEASUREMENT_OF_STATEMENT = re.compile(r"\b(FROM \w+)_v\d+\b")


class ScratchInflux(InfluxApi):
    """`readings_v1` becomes `readings_check`, and so on. What cannot be redirected is not sent."""

    def write(self, body: bytes) -> None:
        lines, redirected = _MEASUREMENT_OF_LINE.subn(rf"\1{SUFFIX}", body.decode())
        if redirected != body.count(b"\n") + 1:
            raise FairampError("the check will not write to a measurement that it cannot redirect")
        super().write(lines.encode())

    def query(self, statement: str) -> list[Piece]:
        return super().query(_redirected(statement))

    def execute(self, statement: str) -> None:
        # The backend would make a missing database too.
        harmless = statement.startswith("CREATE DATABASE")
        super().execute(statement if harmless else _redirected(statement))


def _redirected(statement: str) -> str:
    changed, count = _MEASUREMENT_OF_STATEMENT.subn(rf"\1{SUFFIX}", statement)
    if count == 0 or count != statement.count("FROM "):
        raise FairampError(f"the check will not send a statement that it cannot redirect: {statement[:80]}")
    return changed

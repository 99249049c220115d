"""Writing lines so that a point that InfluxDB will never take does not hold up the others."""

import logging
import os
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from fairamp_backend.telemetry.influx_api import InfluxApi
from fairamp_backend.telemetry.influx_http import RefusedError, TooLargeError
from fairamp_backend.telemetry.store import StoreError
from fairamp_shared.logs import ErrorCounts

MAX_REFUSED_BYTES = 256 * 2**20
_LINES_PER_REQUEST = 12_000
# Enough to single out a few bad points among the lines of a request. With more, whole groups are set aside.
_MAX_SPLITS = 50


class LineWriter:
    """Refused lines go to a file, from which they can be sent again once the cause is mended."""

    def __init__(self, api: InfluxApi, refused_path: Path | None) -> None:
        self._api = api
        self._refused_path = refused_path
        self._errors = ErrorCounts(logging.getLogger(__name__))

    def write(self, lines: Sequence[bytes]) -> int:
        """Returns how many lines were set aside."""
        starts = range(0, len(lines), _LINES_PER_REQUEST)
        waiting = deque(lines[start : start + _LINES_PER_REQUEST] for start in starts)
        splits = refused = 0
        while waiting:
            group = waiting.popleft()
            try:
                self._api.write(b"\n".join(group))
            except (RefusedError, TooLargeError) as error:
                splits += isinstance(error, RefusedError)
                if len(group) > 1 and (splits <= _MAX_SPLITS or isinstance(error, TooLargeError)):
                    waiting += group[: len(group) // 2], group[len(group) // 2 :]
                elif isinstance(error, TooLargeError):
                    raise
                else:
                    self._set_aside(group, error)
                    refused += len(group)
        return refused

    def _set_aside(self, lines: Sequence[bytes], refusal: RefusedError) -> None:
        path, fate = self._refused_path, "they are dropped"
        if path is not None:
            try:
                with path.open("ab") as file:
                    if file.tell() < MAX_REFUSED_BYTES:
                        file.write(b"\n".join(lines) + b"\n")
                        file.flush()
                        os.fsync(file.fileno())
                        fate = f"they are kept in {path}"
                    else:
                        fate = f"they are dropped, as {path} is full"
            except OSError as error:
                raise StoreError(f"{refusal}, and {path} cannot keep them: {error.strerror}") from None
        self._errors.add("points_refused", f"{fate}. {refusal}", len(lines))

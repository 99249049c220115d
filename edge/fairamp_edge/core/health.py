"""The faults that stand now, and when the backend is told of them."""

import logging
import math
from collections.abc import Iterable

from msgspec.structs import replace

from fairamp_shared.wire import Fault

log = logging.getLogger("fairamp.edge")

HEALTH_S = 60.0
MAX_FAULTS = 100
_CHECK_S = 2.0
_DETAIL_CHARACTERS = 300
# When there are too many faults to list, these are the ones that must get through.
_MOST_URGENT = ("relay_stuck", "switched_off", "dark_too_long", "limiter_failed")


class ActiveFaults:
    def __init__(self) -> None:
        self._faults: list[Fault] = []
        self._check_s = self._send_s = -math.inf

    def send_now(self) -> None:
        self._check_s = self._send_s = -math.inf

    def is_check_due(self, now_s: float) -> bool:
        return now_s >= self._check_s

    def update(self, found: Iterable[Fault], now_s: float) -> bool:
        """True if health should be published."""
        faults = [replace(fault, detail=fault.detail[:_DETAIL_CHARACTERS]) for fault in found]
        before = {(fault.meter, fault.kind): fault for fault in self._faults}
        after = {(fault.meter, fault.kind): fault for fault in faults}
        for key, fault in after.items():
            if key not in before:
                log.warning("%s: %s: %s", fault.meter or "gateway", fault.kind, fault.detail)
        for meter, kind in before.keys() - after.keys():
            log.info("%s: %s is over", meter or "gateway", kind)
        self._faults = faults
        self._check_s = now_s + _CHECK_S
        if now_s < self._send_s and before.keys() == after.keys():
            return False
        self._send_s = now_s + HEALTH_S
        return True

    @property
    def listed(self) -> tuple[Fault, ...]:
        faults = sorted(
            self._faults, key=lambda fault: (fault.meter is not None, fault.kind not in _MOST_URGENT)
        )
        if len(faults) > MAX_FAULTS:
            more = len(faults) - MAX_FAULTS + 1
            faults[MAX_FAULTS - 1 :] = [Fault("more_faults", f"{more} more; see the gateway's log")]
        return tuple(faults)

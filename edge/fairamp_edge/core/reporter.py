"""Choosing which polls are reported, and gathering them into batches."""

import math

from fairamp_edge.core.timekeeper import on_grid_ms
from fairamp_edge.devices.ports import Sample
from fairamp_shared.wire import PhaseCaps, Reading, SupplyState

# Half the protocol's limit, so that the longest ids and numbers still fit in one message.
BATCH_READINGS = 250
_LONGEST_WAIT_S = 2.0
# A poll that was due at the start of a round belongs to that round, whatever the rounding.
_EARLY_S = 0.005


class Reporter:
    """Reports each meter's first poll in every round, and any poll that shows a change of state."""

    def __init__(self, meters: int, report_s: float, started_s: float) -> None:
        self._meters = meters
        self._report_s = report_s
        self._started_s = started_s
        self._last: dict[str, tuple[int, SupplyState, int]] = {}
        self._gathered: list[Reading] = []
        self._send_s = math.inf

    def report_all_again(self) -> None:
        self._last = {meter: (-1, state, time_ms) for meter, (_, state, time_ms) in self._last.items()}

    def offer(
        self, meter: str, sample: Sample, cap_a: PhaseCaps | None, state: SupplyState, now_s: float
    ) -> None:
        this_round = int((now_s - self._started_s + _EARLY_S) / self._report_s)
        last_round, last_state, last_ms = self._last.get(meter, (-1, state, -1))
        if this_round == last_round and state is last_state:
            return
        if (time_ms := on_grid_ms(now_s)) == last_ms:
            return
        self._last[meter] = this_round, state, time_ms
        reading = Reading(
            meter,
            time_ms,
            current_a=sample.current_a,
            voltage_v=sample.voltage_v,
            power_w=sample.power_w,
            import_wh=sample.import_wh,
            export_wh=sample.export_wh,
            cap_a=cap_a,
            state=state,
            direction_unsure=sample.direction_unsure,
        )
        self._gathered.append(reading)
        # The other meters get a moment to join the batch, and a dead one holds it up no longer than that.
        waits = state is last_state and len(self._gathered) < self._meters
        wait_s = min(self._report_s / 4, _LONGEST_WAIT_S) if waits else 0.0
        self._send_s = min(self._send_s, now_s + wait_s)

    def take(self, now_s: float) -> list[list[Reading]]:
        """The batches that are due, with times on the monotonic clock."""
        if now_s < self._send_s:
            return []
        gathered = self._gathered
        self._gathered = []
        self._send_s = math.inf
        return [gathered[first : first + BATCH_READINGS] for first in range(0, len(gathered), BATCH_READINGS)]

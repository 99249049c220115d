"""A feeder head's measurements as readings of the node's head meter. No I/O."""

from collections.abc import Sequence

from fairamp_backend.curtailment.topology.model import Node
from fairamp_backend.iec104.master.conversion import customer_currents_a
from fairamp_backend.iec104.master.measurements import Measurements, UnusableError
from fairamp_backend.installation.substation_settings import HeadSettings
from fairamp_shared.wire import MAX_CURRENT_A, Reading


class Head:
    def __init__(self, settings: HeadSettings) -> None:
        self.settings = settings
        self._measured: list[float] = []
        self._current_a: tuple[float, ...] = ()

    def reading(
        self, meter: str, measurements: Measurements, homes_a: Sequence[float], now_ms: int
    ) -> Reading:
        """Raises UnusableError unless every one of its addresses is good."""
        head = self.settings
        measured_a = [measurements.value(address, now_ms) for address in head.current_a]
        power_kw = None if head.power_kw is None else measurements.value(head.power_kw, now_ms)
        # A head that stands still must be seen to, and its split among the phases would move with the homes.
        if (measured := measured_a or [power_kw or 0]) != self._measured:
            self._measured = measured
            self._current_a = customer_currents_a(head, measured_a, power_kw, homes_a)
        if max(map(abs, self._current_a)) > MAX_CURRENT_A or abs(power_kw or 0) > MAX_CURRENT_A:
            raise UnusableError("it comes to more than any feeder carries; check its scales and primary_v")
        return Reading(
            meter,
            now_ms,
            current_a=tuple(round(current_a, 3) for current_a in self._current_a),
            power_w=None if power_kw is None else round(power_kw * 1000, 1),
        )


def head_meter_of(node: Node) -> str:
    if node.head_meter is None:
        raise UnusableError("the node has no head_meter; give it one of any name, with no head_gateway")
    # Two sources would take turns, and every difference between them would look like a change of load.
    if node.head_gateway is not None:
        raise UnusableError(f'its head meter reports through gateway "{node.head_gateway}"; keep one source')
    return node.head_meter

"""What one master has been told, and the ASDUs that tell it the rest."""

from collections.abc import Mapping

from hat.drivers import iec104

from fairamp_backend.iec104.asdus import Cause, packed
from fairamp_backend.iec104.outstation.values import Value, is_worth_sending
from fairamp_backend.iec104.time_tags import to_time_tag
from fairamp_backend.installation.iec104_settings import Iec104Settings


class Reporting:
    """Some masters take a point either with time tags or without. Changes go out both ways, in the end."""

    def __init__(self, settings: Iec104Settings) -> None:
        self._settings = settings
        self._spontaneous: dict[int, Value] = {}
        self._scanned: dict[int, Value] = {}
        self._scanned_ms = 0

    def forget(self) -> None:
        self._spontaneous, self._scanned = {}, {}

    def changes(self, values: Mapping[int, Value], time_ms: int) -> list[bytes]:
        sent = self._spontaneous
        changed = {at: value for at, value in values.items() if is_worth_sending(value, sent.get(at))}
        sent.update(changed)
        asdus = self.asdus(changed, time_ms, Cause.SPONTANEOUS)
        every_ms = self._settings.background_s * 1000
        if every_ms and time_ms - self._scanned_ms >= every_ms:
            drifted = {at: value for at, value in values.items() if value != self._scanned.get(at)}
            self._scanned, self._scanned_ms = dict(values), time_ms
            asdus += self.asdus(drifted, time_ms, Cause.BACKGROUND_SCAN)
        return asdus

    def answer(self, values: Mapping[int, Value], time_ms: int, cause: Cause, originator: int) -> list[bytes]:
        """To an interrogation or a read."""
        self._scanned.update(values)
        # The master now shows these, so deadbands must count from them.
        for address, value in values.items():
            if self._spontaneous.get(address) != value:
                self._spontaneous.pop(address, None)
        return self.asdus(values, time_ms, cause, originator)

    def asdus(
        self, values: Mapping[int, Value], time_ms: int, cause: Cause, originator: int = 0
    ) -> list[bytes]:
        settings = self._settings
        tagged = settings.time_tags == "always" or (
            settings.time_tags == "spontaneous" and cause is Cause.SPONTANEOUS
        )
        time_tag = to_time_tag(time_ms, settings.zone) if tagged else None
        messages = (
            iec104.DataMsg(
                is_test=False,
                originator_address=originator,
                asdu_address=settings.common_address,
                io_address=address,
                data=_data(value),
                time=time_tag,
                cause=cause.value,
            )
            for address, value in values.items()
        )
        return list(packed(messages))


def _data(value: Value) -> iec104.Data:
    flags = value.quality._asdict()
    if isinstance(value.value, bool):
        return iec104.SingleData(
            iec104.SingleValue(int(value.value)), iec104.IndicationQuality(**flags, blocked=False)
        )
    return iec104.FloatingData(
        iec104.FloatingValue(value.value), iec104.MeasurementQuality(**flags, blocked=False, overflow=False)
    )

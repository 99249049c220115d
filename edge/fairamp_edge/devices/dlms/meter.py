"""A DLMS meter's registers."""

import math

from msgspec.structs import replace

from fairamp_edge.devices import obis
from fairamp_edge.devices.dlms.encoding import Data
from fairamp_edge.devices.dlms.messages import CLOCK, Cosem
from fairamp_edge.devices.dlms.session import DeclinedError, Session
from fairamp_edge.devices.ports import Sample
from fairamp_edge.devices.samples import make_sample
from fairamp_shared.clock import monotonic_s

SURVEY_AFTER_S = 600.0
CLOCK_CHECK_S = 60.0
UNIT_NAMES = {27: "W", 28: "VA", 29: "var", 30: "Wh", 33: "A", 35: "V"}
_VALUE, _SCALER_AND_UNIT = 2, 3
_TEMPORARY_FAILURE = 2


def register(code: obis.Code) -> Cosem:
    return Cosem(3, bytes([1, 0, *code, 255]))


def scale_and_unit(data: Data) -> tuple[float, str | None]:
    exponent, unit = (item.number() for item in data.items(2))
    known = abs(exponent) <= 127 and unit in UNIT_NAMES
    return (10.0**exponent, UNIT_NAMES[int(unit)]) if known else (1.0, None)


class DlmsMeter:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._scales: dict[obis.Code, float] = {}
        self._survey_at_s = 0.0
        self._clock_shown: Data | int | None = None
        self._clock_due_s = 0.0
        self._clock_stopped = False

    async def read(self) -> Sample:
        async with self._session.associated():
            if not self._scales or monotonic_s() >= self._survey_at_s:
                self._scales = await self._survey()
                self._survey_at_s = monotonic_s() + SURVEY_AFTER_S
            found: dict[obis.Code, float | None] = dict.fromkeys(self._scales)
            for code, data in (await self._fetch(list(self._scales), _VALUE)).items():
                if data.value is not None and not math.isnan(data.number()):
                    found[code] = data.number() * self._scales[code]
            if monotonic_s() >= self._clock_due_s:
                await self._check_clock()
        sample = make_sample(obis.by_slot(found), obis.count_phases(found))
        return replace(sample, clock_stopped=self._clock_stopped)

    async def _check_clock(self) -> None:
        (shown,) = await self._session.get_each([(CLOCK, _VALUE)])
        self._clock_stopped = isinstance(shown, Data) and shown == self._clock_shown
        self._clock_shown, self._clock_due_s = shown, monotonic_s() + CLOCK_CHECK_S

    async def _survey(self) -> dict[obis.Code, float]:
        """The registers that this meter has, with the factor of each."""
        scales = {}
        for code, data in (await self._fetch(list(obis.UNITS), _SCALER_AND_UNIT)).items():
            scale, unit = scale_and_unit(data)
            if unit == obis.UNITS[code]:
                scales[code] = scale
        if not scales:
            raise DeclinedError(
                f'{self._session.name}: shows this client no registers; check "client_address" and "security"'
            )
        return {code: scale for code, scale in scales.items() if not obis.is_redundant(code, scales)}

    async def _fetch(self, codes: list[obis.Code], attribute: int) -> dict[obis.Code, Data]:
        results = await self._session.get_each([(register(code), attribute) for code in codes])
        if _TEMPORARY_FAILURE in results:
            raise self._session.declined("read the registers", _TEMPORARY_FAILURE)
        return {code: data for code, data in zip(codes, results, strict=True) if isinstance(data, Data)}
